"""How often the molecules of each source and read group change haplotype, learnt from the contig's own blocks.

Between two of its entries a molecule switches with a probability that is a sum of three terms: one for any step, one
for the distance, and one for a join between two alignments. Each term has a generic value, and a factor that is learnt.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import N_KINDS
from haplotool.core.evidence import NEW_ALIGNMENT, SWITCH_PER_ENTRY, SWITCH_PER_JOIN
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.model.pileup import MAX_DISTANCE, N_SCORES, Pileup, entries_at
from haplotool.model.posteriors import Posteriors, apply_transition, backward_of, backward_pass, combine, row_of

# The shape and rate of each factor's gamma prior. Set by hand to be wide: real fosmid pools need a factor of 150.
PRIOR_SWITCHES = 0.03
ROUNDS = 30  # at most, of the fixed-point iteration

# Steps are counted in a histogram, by half powers of two of their distance term and of the odds of no switch.
N_DISTANCES, N_ODDS = 56, 97
_DISTANCE_TERMS = 2 ** (-np.arange(N_DISTANCES) / 2)
_AGREEMENTS = 2 / (1 + 2 ** ((N_ODDS // 2 - np.arange(N_ODDS)) / 2)) - 1  # P(same haplotype) - P(other)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


def count_steps(pileup: Pileup, order: Array, posteriors: Posteriors, n_groups: int) -> Array:
    """(groups, join or not, distance term, odds): the steps within the blocks that `order` lists one after another."""
    counts = np.zeros((n_groups, 2, N_DISTANCES, N_ODDS), np.float32)
    others = posteriors._replace(messages=np.empty_like(posteriors.messages))  # pages that stay untouched cost nothing
    _count_steps(pileup, order, posteriors, others, np.empty(len(order)), counts)
    return counts


def learn_factors(counts: Array) -> Array:
    """(groups, 3): the posterior mean of each factor, but at least 1.

    Where many molecules can be checked against each other, none may switch; but a link that rests on a single one is
    the more likely to rest on a chimera.
    """
    factors = np.ones((len(counts), 3))
    _learn_factors(counts, np.empty((2, 3)), factors)
    return factors


@lean_kernel
def _learn_factors(counts: Array, scratch: Array, factors: Array) -> None:
    switched, kept = scratch[0], scratch[1]
    for group, own in enumerate(factors):
        for _ in range(ROUNDS):
            switched[:] = kept[:] = 0.0
            for cell in range(2 * N_DISTANCES):
                join, distance = divmod(cell, N_DISTANCES)
                terms = (SWITCH_PER_ENTRY, _DISTANCE_TERMS[distance], join * SWITCH_PER_JOIN)
                p_switch = min(own[0] * terms[0] + own[1] * terms[1] + own[2] * terms[2], 0.5)
                rising, falling = _slopes(counts[group, join, distance], p_switch)
                for at, term in enumerate(terms):
                    switched[at], kept[at] = switched[at] + term * rising, kept[at] + term * falling
            is_fixed = True
            for at in range(3):
                updated = max((own[at] * switched[at] + PRIOR_SWITCHES) / (kept[at] + PRIOR_SWITCHES), 1.0)
                own[at], is_fixed = updated, is_fixed and updated == own[at]
            if is_fixed:
                break


@leaf
def _slopes(n_steps: Array, p_switch: float) -> tuple[float, float]:
    """The log-likelihood's slope in `p_switch`: what the steps that favour a switch add, and what others take."""
    rising = falling = 0.0
    has_steps = False
    for odds in range(N_ODDS):
        has_steps |= n_steps[odds] != 0
    for odds in range(N_ODDS if has_steps else 0):
        slope = 2 * n_steps[odds] * _AGREEMENTS[odds] / (1 + (1 - 2 * p_switch) * _AGREEMENTS[odds])
        rising, falling = rising + max(-slope, 0.0), falling + max(slope, 0.0)
    return rising, falling


@leaf
def _half_octaves(value: float) -> int:
    """2 log2(value), rounded. It is read from a float's exponent, which is far quicker than a logarithm."""
    return int(np.float64(value * value * np.sqrt(2.0)).view(np.int64) >> _MANTISSA_BITS) - _EXPONENT_BIAS


@leaf
def _leave_out(pileup: Pileup, order: Array, posteriors: Posteriors, messages: Array) -> None:
    """Each entry's message, summed over its site's two orientations as the other fragments weigh them."""
    backward_pass(pileup, order, posteriors)
    for site in order:
        state = posteriors.sites[site]
        for entry in entries_at(pileup, site):
            row, hazard = row_of(pileup, posteriors, entry), pileup.hazards[entry]
            forward = apply_transition(row.p_first, hazard - row.hazard) if row.block == 2 * state.block + 1 else 0.5
            message = np.float64(posteriors.messages[entry])
            own = (2 * combine(forward, backward_of(posteriors, entry)) - 1) * (2 * message - 1)
            flip_odds = state.flip_odds * (1 + own) / (1 - own)
            messages[entry] = apply_transition(message, flip_odds / (1 + flip_odds))
            row.block, row.p_first, row.hazard = 2 * state.block + 1, combine(forward, message), hazard


@lean_kernel
def _count_steps(
    pileup: Pileup, order: Array, given: Posteriors, posteriors: Posteriors, switch_odds: Array, counts: Array
) -> None:
    """A molecule shows a switch only against the phase that the other molecules give: leave-one-out.

    `posteriors` are those `given` with room for other messages. `switch_odds` is scratch, for those of the links summed
    up to each site.
    """
    _leave_out(pileup, order, given, posteriors.messages)
    backward_pass(pileup, order, posteriors)
    total = 0.0
    for at, site in enumerate(order):
        state = posteriors.sites[site]
        total += min(state.switch_odds, 1.0) * (at > 0 and posteriors.sites[order[at - 1]].block == state.block)
        switch_odds[at] = total
        for entry in entries_at(pileup, site):
            fragment, message = pileup.rows[entry], np.float64(posteriors.messages[entry])
            row, hazard, forward = posteriors.rows[fragment], pileup.hazards[entry], 0.5
            if row.block == 2 * state.block + 1 and pileup.is_molecule[fragment]:
                forward, before = apply_transition(row.p_first, hazard - row.hazard), int(row.link)
                backward = combine(message, backward_of(posteriors, entry))
                agreement = (2 * row.p_first - 1) * (2 * backward - 1)
                own = (2 * forward - 1) * (2 * backward - 1)
                others = (total - switch_odds[before]) * (1 + own) / (1 - own)
                agreement *= (1 - others) / (1 + others) * (1 - 1e-9)
                distance = min(pileup.positions[site] - pileup.positions[order[before]], MAX_DISTANCE)
                term = max(distance, 1) * pileup.kinds[pileup.originals[fragment]].switch_per_base + 1e-30
                counts[
                    pileup.bins[entry] // (N_KINDS * N_SCORES),
                    int(pileup.marks[entry] & NEW_ALIGNMENT != 0),
                    max(0, min(-_half_octaves(term), N_DISTANCES - 1)),
                    max(0, min(N_ODDS // 2 + _half_octaves((1 + agreement) / (1 - agreement)), N_ODDS - 1)),
                ] += state.weight
            row.block, row.p_first, row.hazard, row.link = 2 * state.block + 1, combine(forward, message), hazard, at
