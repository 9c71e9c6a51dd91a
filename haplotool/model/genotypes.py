"""What reads and GenoSpectrum together make of each call, for `--regenotype`."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.model.polishing import DiploidModel
from haplotool.model.site_model import RATES

# All set by hand, so that no true genotype of the real sets is changed.
MIN_ABSENCE = 0.8  # an allele is removed only on odds of four to one
MIN_GAINED_HETEROZYGOSITY = 0.95  # and added only on far better ones, since most homozygous calls get a try
# Where reads can hardly tell the alleles apart, as in long homopolymers, a small bias in each adds up to a false
# certainty. Such a site keeps its genotype.
MIN_INFORMATION = 0.8
STRAND_BIAS = 5.0  # an allele that is this much more common on one strand is an error of that strand

_LOW, _HIGH = np.minimum.outer(RATES, RATES), np.maximum.outer(RATES, RATES)
_LACKS_1 = ((RATES[0] == _LOW) | (_HIGH >= STRAND_BIAS * _LOW)) & (_LOW + _HIGH <= 1)
_LACKS_OTHER = np.array([_LACKS_1, _LACKS_1[::-1, ::-1]])  # by the allele that remains, and the two strands' rates


def find_absences(model: DiploidModel, sites: Array) -> Array:
    """(sites, 2): if a site is unrelated to the haplotypes, the chance that the sample has only allele 0, or only 1.

    Being unrelated is not enough: an allele that clean reads of both strands show is there, whatever its cause.
    """
    fits, classes = model.strands.fits[sites], model.classes[sites]
    weights = np.empty((2, len(sites), 2))
    for own in set(classes.tolist()):
        chosen, rates = classes == own, model.priors.rates[own]
        for side in range(2):
            for at, cells in enumerate((rates[side] * _LACKS_OTHER[side], rates[side])):
                weights[at, chosen, side] = ((fits[chosen, 0] @ cells) * fits[chosen, 1]).sum(1)
    lacking, everything = weights * model.false_odds()[sites]
    return lacking / np.maximum(everything.sum(1, keepdims=True), 1e-300)


def lose_alleles(model: DiploidModel, sites: Array, absences: Array) -> Array:
    """The genotype of each of these sites, in the papers' codes."""
    states = model.posteriors.sites[sites]
    absent = (1 - states["heterozygosity"] - states["partiality"]) * absences.max(1) >= MIN_ABSENCE
    return np.where(absent & (model.strands.information[sites] >= MIN_INFORMATION), absences.argmax(1), HETEROZYGOUS)


def may_gain_allele(model: DiploidModel) -> Array:
    """A mask of the sites that would be made heterozygous if they were called homozygous."""
    sure = model.posteriors.sites["heterozygosity"] >= MIN_GAINED_HETEROZYGOSITY
    return sure & (model.strands.information >= MIN_INFORMATION)
