"""More than two copies of a stretch: setting an extra one aside, and finding where more remain."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.model.pileup import N_SCORES, TOP_SCORE
from haplotool.model.polishing import DiploidModel
from haplotool.model.site_model import INFORMATIVE_SNV
from haplotool.model.third_haplotype import SHARED_ALLELES, find_third_haplotype
from haplotool.model.trust import CHANCE_COUPLING

# All set by hand, on the real SMN sets and on simulated duplications and subclones.
MIN_ANCHOR = 0.9  # the heterozygosity of a site that tells whether a fragment follows a haplotype
MISFIT = 0.01  # the probability that a haplotype's own fragment has the other allele, beyond what its score allows for
OWN_ALLELE_COST = 1.6  # nats; alleles of their own are some five times as dense in copies as in subclones
MIN_FOLLOWING = 2.0  # nats, for the average fragment of a subclone over being of an extra copy

MIN_COUPLING = 6.0  # nats; with less, a split site may be errors that chance put on one haplotype
COLLAPSED_SITES, COLLAPSED_REACH = 4, 5000  # so many split sites within so many bases are too many for somatic variants
# In a collapsed stretch, the odds that a site's allele is of another copy than its neighbours': if all reads of each
# haplotype agree there, and if those of one are split. The real SMN sets have 22 changes of copy in 332 sites, nearly
# all at split ones.
OTHER_COPY_ODDS = (0.003, 0.1)


class ExtraCopies:
    """The entries of the fragments that are set aside stay in the pileup, with a score of zero."""

    def __init__(self, model: DiploidModel, kinds: Array, penalties: Array) -> None:
        self._model, pileup = model, model.pileup
        self._labels = find_third_haplotype(model, kinds, penalties)
        self._labels[~pileup.is_molecule] = 0
        self._entries = _entries_of(self._labels > 0, model)
        self._sites = pileup.offsets.searchsorted(self._entries, "right") - 1
        self._bins = pileup.bins[self._entries]
        pileup.bins[self._entries] += TOP_SCORE - self._bins % N_SCORES
        self.covered = np.bincount(self._sites, minlength=len(kinds)) > 0
        if len(self._entries):
            model.on_parts(lambda order: model.fit_unphased(order[self.covered[order]]))

    @property
    def set_aside(self) -> Array:
        """A mask of the rows of the evidence."""
        mask = np.empty(len(self._labels), np.bool_)
        mask[self._model.pileup.originals] = self._labels > 0
        return mask

    def release_subclones(self) -> None:
        """Somatic variants in cis look like a copy too, but they are few, and their fragments follow a haplotype."""
        if not len(self._entries):
            return
        states, p_allele1 = self._model.posteriors.sites.take(self._sites), self._model.p_allele1[self._bins]
        anchored = (states["heterozygosity"] > MIN_ANCHOR) & (self._model.couplings[self._sites] > CHANCE_COUPLING)
        as_copy = SHARED_ALLELES * p_allele1 + (1 - SHARED_ALLELES) * (1 - p_allele1)
        on_first = MISFIT + (1 - 2 * MISFIT) * np.where(states["first_allele"], p_allele1, 1 - p_allele1)
        rows, inverse = np.unique(self._model.pileup.rows[self._entries], return_inverse=True)
        first, second = (
            np.bincount(inverse, np.where(anchored, np.log(own / as_copy), -OWN_ALLELE_COST * p_allele1))
            for own in (on_first, 1 - on_first)
        )
        margins = np.bincount(self._labels[rows], np.logaddexp(first, second) - np.log(2) - MIN_FOLLOWING)
        self._labels[rows[margins[self._labels[rows]] > 0]] = 0
        released = self._labels[rows][inverse] == 0
        self.covered = np.bincount(self._sites[~released], minlength=len(self.covered)) > 0
        self._restore(released)

    def restore(self, sites: Array) -> None:
        """Give the entries in this mask of sites their scores back."""
        self._restore(sites[self._sites])

    def _restore(self, which: Array) -> None:
        if not which.any():
            return
        self._model.pileup.bins[self._entries[which]] = self._bins[which]
        changed = np.bincount(self._sites[which], minlength=len(self.covered)) > 0
        self._model.on_parts(lambda order: self._model.refit(order[changed[order]]))


def _entries_of(fragments: Array, model: DiploidModel) -> Array:
    """Those of a mask of fragments."""
    if not fragments.any():
        return np.empty(0, np.int64)
    rows = model.pileup.rows
    shares = model.workers.share(lambda own: own.start + np.flatnonzero(fragments[rows[own]]), len(rows), rows.nbytes)
    return np.concatenate(shares)


def mark_collapsed(model: DiploidModel, in_duplication: Array) -> None:
    """Set `is_collapsed` and `other_copy_odds` at the sites of stretches in which a haplotype is still several copies.

    That is so where its reads split at several sites, or at any site in a known duplication. Reads that all agree at
    two sites link them however many copies they come from, so the doubt is each site's own and does not add up.
    """
    positions, states = model.pileup.positions, model.posteriors.sites
    p_split = states["p_split"]
    if not (is_split := p_split > 0.5).any():
        return
    n_near = _count_near(positions, is_split & (model.couplings > MIN_COUPLING) & (model.classes == INFORMATIVE_SNV))
    is_inside = n_near >= np.where(in_duplication, 1, COLLAPSED_SITES)
    states["is_collapsed"] = is_inside | (is_split & (_count_near(positions, is_inside) > 0))
    states["other_copy_odds"] = states["is_collapsed"] * np.interp(p_split, (0, 1), OTHER_COPY_ODDS)


def _count_near(positions: Array, counted: Array) -> Array:
    """For each site, how many of those in a mask lie within COLLAPSED_REACH."""
    others = positions[counted]
    return others.searchsorted(positions + COLLAPSED_REACH) - others.searchsorted(positions - COLLAPSED_REACH)
