"""Haplotype assembly under any of the models."""

import dataclasses
from functools import partial

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.blocks import find_blocks
from haplotool.core.errors import UsageError
from haplotool.core.fragments import HOLE, FragmentMatrix
from haplotool.core.genospectrum import genotype_costs
from haplotool.solvers import models
from haplotool.solvers.correction import choice as correction
from haplotool.solvers.correction.branch_and_bound import solve_by_branching
from haplotool.solvers.correction.dc_wmlf import solve_dc_wmlf
from haplotool.solvers.correction.genetic import solve_genetically
from haplotool.solvers.correction.hmcih import solve_hmcih
from haplotool.solvers.correction.hmec import solve_hmec
from haplotool.solvers.correction.partition import ROUNDING, Assembly, consensus, known_genotype_costs
from haplotool.solvers.deadline import Deadline
from haplotool.solvers.models import AssembleOptions
from haplotool.solvers.removal.choice import all_optima, remove_fragments, remove_sites
from haplotool.solvers.removal.feasibility import two_colour, without_fragments, without_sites
from haplotool.solvers.solution import Solution

_LETTERS = np.frombuffer(b"01-", np.uint8)  # HOLE indexes the last


def assemble(
    matrix: FragmentMatrix, options: AssembleOptions, *, genotype: str | None = None, genospectrum: Array | None = None
) -> Solution:
    """Solve a model. Those that correct entries use the weights of the matrix, and those that remove ignore them.

    mec-gi needs `genotype`, with 0, 1 or 2 (heterozygous) for each site. wmlf-gs needs `genospectrum`, the
    (3, sites) likelihoods of those genotypes.
    """
    options.check_inputs(genotype=genotype is not None, genospectrum=genospectrum is not None)
    deadline = Deadline.after(options.time_limit)
    if options.model not in models.CORRECTING_MODELS:
        return _by_removal(matrix._replace(weights=np.ones(len(matrix.columns))), options, deadline)
    if not (np.isfinite(matrix.weights) & (matrix.weights >= 0)).all():
        raise UsageError("Weights must be finite, and 0 or more.")
    costs = np.zeros((3, matrix.n_sites))
    if genotype is not None:
        costs = known_genotype_costs(_genotype_codes(genotype, matrix.n_sites))
    if genospectrum is not None:
        costs = _genospectrum_costs(np.asarray(genospectrum, np.float64), matrix.n_sites, options.genotype_weight)
    found = _correct(matrix, costs, options, deadline)
    if options.algorithm in models.HEURISTICS:
        return dataclasses.replace(_describe(matrix, found, costs), optimal=False, bound=None)
    return _describe(matrix, found.proven() if found.bound >= found.cost * (1 - ROUNDING) else found, costs)


def _genotype_codes(codes: str, n_sites: int) -> Array:
    for site, code in enumerate(codes, 1):
        if code not in "012":
            raise UsageError(f"--genotype has {code!r} for site {site}. Write 0, 1, or 2 for heterozygous.")
    if len(codes) != n_sites:
        raise UsageError(f"--genotype has {len(codes)} sites, but the matrix has {n_sites}. Give one for each.")
    return np.array(list(codes), np.int8)


def _genospectrum_costs(genospectrum: Array, n_sites: int, weight: float | None) -> Array:
    if genospectrum.shape != (3, n_sites) or not ((genospectrum >= 0) & (genospectrum <= 1)).all():
        raise UsageError(f"The GenoSpectrum must have 3 rows of {n_sites} likelihoods, each from 0 to 1.")
    return genotype_costs(genospectrum, models.DEFAULT_GENOTYPE_WEIGHT if weight is None else weight)


def _correct(matrix: FragmentMatrix, costs: Array, options: AssembleOptions, deadline: Deadline) -> Assembly:
    random = np.random.default_rng(options.seed)
    match options.algorithm:
        case models.P_WMLF_GS:
            return correction.solve_by_columns(matrix, costs, deadline)
        case models.BRANCH_AND_BOUND:
            return correction.solve_apart(matrix, costs, partial(solve_by_branching, deadline=deadline))
        case models.GENETIC:
            return correction.solve_apart(matrix, costs, partial(solve_genetically, random=random, deadline=deadline))
        case models.HMEC:
            return solve_hmec(matrix)
        case models.HMCIH:
            return solve_hmcih(matrix, costs.argmin(axis=0))
        case models.DC_WMLF:
            return solve_dc_wmlf(matrix, random)
    return correction.solve_exactly(matrix, costs, deadline)


def _by_removal(matrix: FragmentMatrix, options: AssembleOptions, deadline: Deadline) -> Solution:
    of_fragments = options.model in ("mfr", "misr")
    remove, without = (remove_fragments, without_fragments) if of_fragments else (remove_sites, without_sites)
    removal, cost = remove(matrix, options.model, options.algorithm, deadline)
    kept, free = without(matrix, removal.removed), np.zeros((3, matrix.n_sites))
    found = consensus(kept, two_colour(kept), free)._replace(cost=cost, optimal=removal.optimal, bound=removal.bound)
    solution, removed = _describe(kept, found, free), np.flatnonzero(removal.removed)
    if not of_fragments:
        return dataclasses.replace(solution, removed_sites=removed)
    solution = dataclasses.replace(solution, removed_fragments=removed)
    if (
        options.all_optima
        and removal.optimal
        and (optima := all_optima(matrix, removal.removed, options.algorithm, deadline))
    ):
        return dataclasses.replace(solution, core=optima.core, optima=optima.removals, optima_complete=optima.complete)
    return solution


def _shown_haplotypes(matrix: FragmentMatrix, found: Assembly, costs: Array) -> Array:
    """The haplotypes, with a hole wherever neither the genotype nor a fragment shows the allele."""
    rows = matrix.entry_rows()
    shown = np.tile(costs.max(axis=0) > costs.min(axis=0), (2, 1))
    shown[found.sides[rows], matrix.columns] = True
    haplotypes = np.where(shown, found.haplotypes, HOLE)
    # A fragment with no heterozygous site could be on either side, so two of them show both haplotypes.
    is_bound = np.bincount(rows, (haplotypes.sum(axis=0) == 1)[matrix.columns], matrix.n_fragments) > 0
    shared = np.bincount(matrix.columns[~is_bound[rows]], minlength=matrix.n_sites) > 1
    return np.where(shared & ~shown, haplotypes[::-1], haplotypes)


def _describe(matrix: FragmentMatrix, found: Assembly, costs: Array) -> Solution:
    rows, haplotypes = matrix.entry_rows(), _shown_haplotypes(matrix, found, costs)
    first, second = (_LETTERS[haplotype].tobytes().decode() for haplotype in haplotypes)
    heterozygous = haplotypes.sum(axis=0) == 1
    links = without_sites(matrix, ~heterozygous)
    flipped = haplotypes[found.sides[rows], matrix.columns] != matrix.alleles
    return Solution(
        haplotypes=(first, second),
        cost=found.cost,
        optimal=found.optimal,
        bound=found.bound,
        sides=np.where(lengths_of(matrix.offsets) > 0, found.sides, -1),
        blocks=np.where(heterozygous, find_blocks(links.offsets, links.columns, matrix.n_sites), -1),
        corrections=np.column_stack([rows[flipped], matrix.columns[flipped]]),
        removed_fragments=np.zeros(0, np.int64),
        removed_sites=np.zeros(0, np.int64),
    )
