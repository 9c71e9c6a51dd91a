"""The first answer for a set of independent blocks, from one of the papers' algorithms."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.genospectrum import HETEROZYGOUS, from_penalties, genotype_costs
from haplotool.core.workers import Workers
from haplotool.model.first_answer.parts import BlockBatch, evidence_of
from haplotool.model.first_answer.selection import select_fragments
from haplotool.model.options import Algorithm, ModelOptions

MAX_HMCIH_COVERAGE = 100  # its time grows with the square of the coverage, and polishing uses every fragment anyway


def solve_parts(
    evidence: Evidence,
    parts: list[BlockBatch],
    solved: Array,
    penalties: Array,
    options: ModelOptions,
    workers: Workers,
) -> Array:
    """(2, sites) haplotypes. Sites outside the mask `solved` are left out, and get allele 0 on both."""
    haplotypes, places = np.zeros((2, len(penalties)), np.int8), np.full(len(penalties), -1, np.int32)

    def solve_part(part: BlockBatch) -> None:
        if len(sites := part.sites[solved[part.sites]]):
            haplotypes[:, sites] = solve(evidence_of(evidence, part.rows, sites, places), penalties[sites], options)

    list(workers.map(solve_part, parts))
    return haplotypes


def solve(evidence: Evidence, penalties: Array, options: ModelOptions) -> Array:
    """(2, sites) haplotypes. `penalties` holds, per site, those of its two homozygous genotypes."""
    n_sites = len(penalties)
    if options.algorithm == Algorithm.HMCIH:
        from haplotool.solvers.correction.hmcih import solve_hmcih

        if np.bincount(evidence.columns).max(initial=0) > MAX_HMCIH_COVERAGE:
            evidence = evidence.take_rows(select_fragments(evidence, n_sites, MAX_HMCIH_COVERAGE))
        genotypes = np.full(n_sites, HETEROZYGOUS, np.int8)
        return solve_hmcih(evidence.matrix(n_sites), genotypes, greedy_start=True).haplotypes
    from haplotool.solvers.correction.wmlf_gs import solve_wmlf_gs

    relative = np.concatenate([penalties.T, np.zeros((1, n_sites))])
    costs = genotype_costs(from_penalties(relative - relative.min(0)), options.genotype_weight)
    chosen = evidence.take_rows(select_fragments(evidence, n_sites, options.max_coverage))
    return solve_wmlf_gs(chosen.matrix(n_sites), costs).haplotypes
