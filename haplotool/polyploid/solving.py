"""Finding the haplotypes of sites of one ploidy by sweeps over parts of them, while learning the priors."""

from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array, distinct
from haplotool.core.calls import N_KINDS
from haplotool.core.workers import Workers
from haplotool.polyploid.misfits import find_stretches
from haplotool.polyploid.pileup import Fragments, SlotLayout, depths_of, lay_out, pile_up
from haplotool.polyploid.shares import SharePrior, learn_share_prior
from haplotool.polyploid.solution import STATE, UNRELATED, PolyploidPriors, PolyploidSolution
from haplotool.polyploid.split_merge import Stretch, split_and_merge
from haplotool.polyploid.sweep import IMPROVE, STORE_ODDS, sweep

# The schedule, chosen by hand. Sweeps and rounds stop early once nothing moves.
PART_SITES = 2048  # fixed, so that the thread count cannot change a result
MAX_FURTHER_SWEEPS = 6
MAX_ROUNDS = 6  # of solving misfits again; each sets aside at most one copy of a stretch
SAMPLES_PER_TURNOVER = 2  # sites at which the shares are looked at, for each replacement of all the fragments

# The prior of each of NOISES before learning, and how many sites it counts for. Chosen by hand, as round numbers.
GENERIC_NOISES = np.array([0.9, 0.07, 0.02, 0.01])
GENERIC_SITES = 30


def solve(
    fragments: Fragments, sites: Array, kinds: Array, genotype_priors: Array, workers: Workers
) -> tuple[PolyploidSolution, Array]:
    """Returns the solution, and a mask of the fragments of extra copies. `sites` has a CALL for each column."""
    solver = _Solver(fragments, sites, kinds, genotype_priors, workers)
    every = np.arange(-(-len(sites) // PART_SITES))
    solver.sweep_parts(every, IMPROVE, is_first=True)
    solver.learn_priors()
    solver.converge(every)
    changed = np.ones(len(sites), np.bool_)
    for _ in range(MAX_ROUNDS):
        changed = solver.solve_misfits(changed)
        if not changed.any():
            break
        changed[1:] |= changed[:-1]  # the link after a stretch may need a switch
        solver.converge(distinct(np.flatnonzero(changed) // PART_SITES))
    solver.sweep_parts(every, STORE_ODDS)
    return solver.solution, solver.set_aside


class _Solver:
    def __init__(
        self, fragments: Fragments, sites: Array, kinds: Array, genotype_priors: Array, workers: Workers
    ) -> None:
        self._fragments, self._sites, self._workers, self._ploidy = fragments, sites, workers, int(sites["ploidy"][0])
        self._layout = lay_out(fragments.evidence, len(sites), self._ploidy)
        self._priors = PolyploidPriors(genotype_priors, np.tile(GENERIC_NOISES, (N_KINDS, 1)), SharePrior())
        states = np.zeros(len(sites), STATE)
        states["priors_at"], states["kind"], states["is_sampled"] = sites["penalties_at"], kinds, self._sample_sites()
        states["noise"] = UNRELATED  # a site is uninformative until it is phased, so the first sweep is greedy
        self.solution = PolyploidSolution.of(sites["genotype"][:, : self._ploidy], states)
        self.set_aside = np.zeros(fragments.evidence.n_fragments, np.bool_)

    def _sample_sites(self) -> Array:
        """Neighbouring sites share their fragments, so they are not independent observations of the shares."""
        (firsts, lasts), n_sites = self._fragments.ends(self._layout.rows), len(self._sites)
        turnover = np.bincount(firsts, minlength=n_sites) / depths_of(firsts, lasts + 1, n_sites)[:-1].clip(1)
        return np.diff(np.floor(SAMPLES_PER_TURNOVER * np.cumsum(turnover)), prepend=0) > 0

    def converge(self, parts: Array) -> None:
        """Sweep these parts, learn from the result, and sweep them on until nothing moves."""
        parts = self.sweep_parts(parts, IMPROVE)
        self.learn_priors()
        for _ in range(MAX_FURTHER_SWEEPS):
            parts = self.sweep_parts(parts, IMPROVE)

    def solve_misfits(self, pending: Array) -> Array:
        """Solve the stretches of misfits that touch this mask of sites. Returns a mask of those that changed."""
        changed, used = np.zeros(len(pending), np.bool_), np.flatnonzero(~self.set_aside)
        used = used[np.argsort(self._fragments.ends(used)[0], kind="stable")]
        firsts, lasts = self._fragments.ends(used)
        reaches = np.maximum.accumulate(lasts)
        for start, end in find_stretches(self.solution, *self._fragments.ends(self._layout.rows)):
            if pending[start:end].any():
                near = slice(reaches.searchsorted(start), firsts.searchsorted(end))
                rows = used[near][(lasts[near] >= start) & ~self.set_aside[used[near]]]
                layout = self._layout.over(start, end)
                layout = SlotLayout(*(column[~self.set_aside[layout.rows]] for column in layout))
                pileup = pile_up(self._fragments, layout, self._sites, start, end)
                stretch = Stretch(start, pileup, self.solution.window(start, end), self._fragments, rows)
                changed[start:end], extra = split_and_merge(stretch, self._priors)
                self.set_aside[extra] = True
        if self.set_aside[used].any():
            used = np.flatnonzero(~self.set_aside)
            layout = lay_out(self._fragments.evidence.take_rows(used), len(pending), self._ploidy)
            self._layout = layout._replace(rows=used[layout.rows])
        return changed

    def sweep_parts(self, parts: Array, task: int, is_first: bool = False) -> Array:
        """Returns the parts in which something moved. Even parts go before odd, or two would undo one switch."""
        moved = []
        for parity in range(2):
            own = parts[parts % 2 == parity].tolist()
            results = list(self._workers.map(lambda part: self._sweep_part(part, task, is_first), own))
            moved += [part for part, (n_moves, _) in zip(own, results, strict=True) if n_moves]
            self._reorder(own, [order for _, order in results])
        return np.array(sorted(moved), np.int64)

    def _sweep_part(self, part: int, task: int, is_first: bool) -> tuple[int, Array]:
        start, end = part * PART_SITES, min((part + 1) * PART_SITES, len(self._sites))
        near = self._layout.over(start, end)
        low = max(near.firsts.min(initial=start), start - PART_SITES)
        high = end if is_first else min(near.reaches.max(initial=end - 1) + 1, end + PART_SITES)
        pileup = pile_up(self._fragments, self._layout, self._sites, low, high)
        return sweep(pileup, self._priors, start - low, end - low, task, self.solution.window(low, high))

    def _reorder(self, parts: Sequence[int], orders: Sequence[Array]) -> None:
        """Carry each part's switches through all later sites."""
        haplotypes = self.solution.haplotypes
        order, ends = np.arange(haplotypes.shape[1]), [(part + 1) * PART_SITES for part in parts]
        for own, start, end in zip(orders, ends, [*ends[1:], None], strict=False):
            order = own[order]
            haplotypes[start:end] = haplotypes[start:end, order]

    def learn_priors(self) -> None:
        states, heterozygous = self.solution.states, self.solution.is_heterozygous
        for kind, priors in enumerate(self._priors.noises):
            counts = states["noise_posterior"][heterozygous & (states["kind"] == kind)].sum(axis=0, dtype=float)
            priors[:] = (counts + GENERIC_SITES * GENERIC_NOISES) / (counts.sum() + GENERIC_SITES)
        factors = states["log_share_factors"][states["is_sampled"]].astype(float)
        self._priors = self._priors._replace(shares=learn_share_prior(factors, 1 / SAMPLES_PER_TURNOVER))
