"""How the units of a window stand to each other, by a beam search over the ways to turn them.

Once the units' turns are given, so are the two haplotypes, and each copies from the templates on its own. A path is
one choice of turns, with the two beliefs that follow from it. It forks at each new unit. Some way after its last
marker a unit is settled: the paths vote on it, and those that differ in nothing else become one.
"""

from typing import NamedTuple

import numpy as np

from haplotool.bridges.panel.markers import HOMOZYGOUS
from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.population.copying import Model, advance

STEP = np.dtype(
    [
        ("unit", np.int32),  # or HOMOZYGOUS. Units are numbered in the order of their last markers.
        ("n_passed", np.int32),  # the units below this number have no marker after this step
        ("n_settled", np.int32),  # and those below this one are settled after it at the latest
        ("allele", np.int32),  # of the first haplotype, if the unit is not turned
        ("jump", np.float32),  # as in the copying model, from here to the next step
        ("mismatch", np.float32),
    ]
)

LEAST_WEIGHT = 1e-5  # of a path that is kept, against all
_MOST_LOST = 1e-3  # the weight that may go at one step for want of room
_MAX_OPEN = 62  # units with a bit in a path's turns
_NEARER_FIRST = 1.1  # a partner one unit further on must be surer by this factor


class Votes(NamedTuple):
    partners: Array  # per unit: one with a greater number, or itself if there is none
    against: Array  # per unit: the chance that one of the two must be turned
    log_likelihood: float

    def turns(self) -> Array:
        """For each unit, whether to turn it."""
        turns, partners = self.against > 0.5, self.partners
        for _ in range(len(turns).bit_length()):
            turns, partners = turns ^ turns[partners], partners[partners]
        return turns


class _Beam(NamedTuple):
    order: Array  # the places of the paths in the other arrays: first those in use
    weights: Array
    turns: Array  # a bit for each unit that is open
    beliefs: Array  # float32 [place, haplotype, template]
    bits: Array  # per unit: its bit, or 0 while it has none


def search(steps: Array, copied: Array, max_paths: int) -> Votes:
    """`copied` is int8 [step, template]. The last step must settle every unit."""
    n_units, places, n_templates = steps["n_settled"][-1], 2 * max_paths, copied.shape[1]
    beliefs = np.empty((places, 2, n_templates), np.float32)
    beliefs[0] = 1 / n_templates
    beam = _Beam(np.arange(places), np.ones(places), np.zeros(places, np.int64), beliefs, np.zeros(n_units, np.int64))
    votes = Votes(np.arange(n_units), np.full(n_units, 0.5), 0.0)
    return votes._replace(log_likelihood=_search(steps, copied, beam, votes))


@lean_kernel
def _search(steps: Array, copied: Array, beam: _Beam, votes: Votes) -> float:
    n_paths, n_settled, open_bits, log_likelihood = 1, 0, 0, 0.0
    for number in range(len(steps)):
        step, bit = steps[number], 0
        if step.unit != HOMOZYGOUS:
            bit = beam.bits[step.unit]
            if not bit:
                bit = beam.bits[step.unit] = ~open_bits & (open_bits + 1) & (1 << _MAX_OPEN) - 1
                n_paths = _fork(beam, n_paths, bit) if bit and open_bits else n_paths
                open_bits |= bit
        if bit or step.unit == HOMOZYGOUS:
            model, total = Model(step.jump, step.mismatch), 0.0
            for place in beam.order[:n_paths]:
                first = step.allele ^ (beam.turns[place] & bit != 0)
                for side in range(2):
                    allele = first ^ (side == 1 and bit != 0)
                    beam.weights[place] *= advance(beam.beliefs[place, side], copied[number], allele, model)
                total += beam.weights[place]
            log_likelihood += np.log(total)
        n_paths = _rank(beam, n_paths)
        while n_settled < (step.n_passed if _is_crowded(beam, n_paths) else step.n_settled):
            if beam.bits[n_settled]:
                open_bits ^= beam.bits[n_settled]
                _vote(beam, n_paths, n_settled, open_bits, votes)
                n_paths = _rank(beam, _merge(beam, n_paths, open_bits))
            n_settled += 1
        n_paths = min(n_paths, len(beam.order) // 2)
    return log_likelihood


@leaf
def _fork(beam: _Beam, n_paths: int, bit: int) -> int:
    for at in range(n_paths):
        old, new = beam.order[at], beam.order[n_paths + at]
        beam.weights[new], beam.turns[new] = beam.weights[old], beam.turns[old] | bit
        for side in range(2):
            source, target = beam.beliefs[old, side], beam.beliefs[new, side]
            for template in range(len(source)):
                target[template] = source[template]
    return 2 * n_paths


@shared_leaf
def _rank(beam: _Beam, n_paths: int) -> int:
    """Sort the paths, the heaviest first, scale their weights to a sum of 1, and return how many to keep."""
    order, weights, total = beam.order, beam.weights, 0.0
    for at in range(n_paths):
        place = order[at]
        total += weights[place]
        while at and weights[order[at - 1]] < weights[place]:
            order[at], at = order[at - 1], at - 1
        order[at] = place
    n_kept = 0
    for place in order[:n_paths]:
        weights[place] /= total
        n_kept += weights[place] >= LEAST_WEIGHT
    return n_kept


@leaf
def _is_crowded(beam: _Beam, n_paths: int) -> bool:
    """Whether paths that matter would be lost. To settle a unit early leaves doubt, where that would hide it."""
    lost = 0.0
    for place in beam.order[len(beam.order) // 2 : n_paths]:
        lost += beam.weights[place]
    return lost > _MOST_LOST


@leaf
def _vote(beam: _Beam, n_paths: int, unit: int, open_bits: int, votes: Votes) -> None:
    """Link a unit with the open one against which it is surest."""
    least, handicap, other = np.inf, 1.0, unit
    while open_bits:
        other += 1
        if beam.bits[other]:
            open_bits ^= beam.bits[other]
            total = against = 0.0
            for place in beam.order[:n_paths]:
                differ = (beam.turns[place] & beam.bits[unit] == 0) != (beam.turns[place] & beam.bits[other] == 0)
                total, against = total + beam.weights[place], against + differ * beam.weights[place]
            doubt = (min(against, total - against) / total + LEAST_WEIGHT) * handicap
            if doubt < least:
                least, votes.partners[unit], votes.against[unit] = doubt, other, against / total
            handicap *= _NEARER_FIRST


@leaf
def _merge(beam: _Beam, n_paths: int, open_bits: int) -> int:
    """Paths with the same or the opposite turns become one, with the beliefs of the heavier."""
    n_kept = 0
    for at in range(n_paths):
        place, twin = as_int(beam.order[at]), 0
        beam.turns[place] &= open_bits
        while twin < n_kept and 0 < beam.turns[beam.order[twin]] ^ beam.turns[place] < open_bits:
            twin += 1
        if twin < n_kept:
            beam.weights[beam.order[twin]] += beam.weights[place]
        else:
            beam.order[n_kept], beam.order[at] = place, beam.order[n_kept]
            n_kept += 1
    return n_kept
