"""What forward-backward keeps for each site, fragment and entry, and the steps that all passes over the sites share.

Along a fragment, its haplotype is a two-state Markov chain. Each entry sends it a message: the probability of the first
haplotype that this entry alone gives.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.kernels.vectors import Vector
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.site_model import N_NOISES

Probability = TypeVar("Probability", float, Vector)

SEED_WEIGHT = 0.9  # of the solver's answer in the first messages; set by hand, and only steadies the iteration
MIN_SWITCH = 1e-13  # keeps a probability away from 0 and 1 in double precision

SITE_STATE = np.dtype(
    [
        ("first_allele", np.int64),  # on the first haplotype
        ("block", np.int64),
        ("has_reads", np.bool_),  # and not only the claims of a pedigree or scaffold
        ("moved", np.bool_),  # the latest sweep gained notably by a flip or a switch here
        ("is_collapsed", np.bool_),  # a haplotype is several copies here
        ("weight", np.float32),  # in what is learnt
        ("heterozygosity", np.float64),  # the posterior probability that each haplotype has its own allele
        ("partiality", np.float64),  # that allele 1 is on only part of a haplotype
        ("p_split", np.float64),  # that the reads of one haplotype, and only one, show both alleles
        ("flip_odds", np.float64),  # that the site alone is the wrong way round, given that it is either of those
        ("switch_odds", np.float64),  # that it and the rest of its block are
        ("other_copy_odds", np.float64),  # that its allele is of another copy than its neighbours'
        ("noise_fits", np.float64, N_NOISES),  # likelihoods, scaled
        ("noise_scale", np.float64),  # the logarithm of what was divided out
    ],
    align=True,
)
ROW_STATE = np.dtype(
    [
        ("block", np.int64),  # for which the rest holds: twice its number, plus 1 in a forward pass
        ("p_first", np.float64),  # the running probability that the fragment is on the first haplotype
        ("hazard", np.float64),  # at its latest entry
        ("link", np.float64),  # its odds against a switch after that entry
    ]
)


class Posteriors(NamedTuple):
    sites: Array  # SITE_STATE
    rows: Array  # ROW_STATE
    messages: Array  # float32, per entry: that its fragment is on the first haplotype, by this entry alone
    backward: Array  # float32, per entry: the same, by the fragment's later entries; see `backward_of`


def empty_posteriors(pileup: Pileup) -> Posteriors:
    sites = np.zeros(len(pileup.offsets) - 1, SITE_STATE)
    return Posteriors(sites, np.zeros(pileup.n_fragments, ROW_STATE), *np.empty((2, len(pileup.rows)), np.float32))


@lean_kernel
def seed_messages(pileup: Pileup, p_allele1: Array, order: Array, posteriors: Posteriors) -> None:
    """Messages from each site's first allele and heterozygosity alone."""
    for site in order:
        state = posteriors.sites[site]
        trust = SEED_WEIGHT * state.heterozygosity * (1 if state.first_allele else -1)
        for entry in entries_at(pileup, site):
            posteriors.messages[entry] = 0.5 + trust * (p_allele1[pileup.bins[entry]] - 0.5)


@leaf
def row_of(pileup: Pileup, posteriors: Posteriors, entry: int) -> Any:
    """The ROW_STATE of an entry's fragment."""
    return posteriors.rows[np.uint32(pileup.rows[entry])]


@leaf
def combine(one: Probability, other: Probability) -> Probability:
    """A probability, from two independent ones."""
    both = one * other
    return both / (both + (1 - one) * (1 - other))


@leaf
def apply_transition(p_first: float, switch: float) -> float:
    return p_first + max(MIN_SWITCH, min(switch, 0.5)) * (1 - 2 * p_first)


@leaf
def backward_of(posteriors: Posteriors, entry: int) -> float:
    """Stored as a margin: the smaller of the probability and its complement, negative if that is the complement."""
    margin = np.float64(posteriors.backward[entry])
    is_complement = margin <= 0
    return abs(is_complement - abs(margin))  # with no branch, which would be mispredicted for every other fragment


@leaf
def backward_pass(pileup: Pileup, order: Array, posteriors: Posteriors) -> None:
    for site in order:
        for entry in entries_at(pileup, site):
            row_of(pileup, posteriors, entry).block = -1
    for at in range(len(order) - 1, -1, -1):
        site = order[at]
        block = posteriors.sites[site].block
        for entry in entries_at(pileup, site):
            row, hazard = row_of(pileup, posteriors, entry), pileup.hazards[entry]
            backward = apply_transition(row.p_first, row.hazard - hazard) if row.block == 2 * block else 0.5
            posteriors.backward[entry] = backward - (backward >= 0.5)
            row.block, row.p_first, row.hazard = (
                2 * block,
                combine(backward, np.float64(posteriors.messages[entry])),
                hazard,
            )
