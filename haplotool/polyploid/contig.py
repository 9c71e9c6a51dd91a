"""Phasing one sample's sites of one ploidy above 2 on one contig."""

import numpy as np

from haplotool.core.arrays import Array, lengths_of, offsets_of
from haplotool.core.blocks import find_blocks
from haplotool.core.calls import SNV, Calls, kinds_of
from haplotool.core.evidence import EXTRA_COPY, USED, Evidence
from haplotool.core.phasing import HOMOZYGOUS, NO_LINK, PHASED, UNPHASED, UNRELATED, WRONG_DOSAGE, PhasedContig
from haplotool.core.qualities import NATS_PER_PHRED
from haplotool.core.workers import Workers
from haplotool.model.genotypes import MIN_ABSENCE, MIN_INFORMATION
from haplotool.model.options import ModelOptions
from haplotool.polyploid.confidence import settle
from haplotool.polyploid.genotype_priors import genotype_priors
from haplotool.polyploid.pileup import Fragments
from haplotool.polyploid.solution import PolyploidSolution
from haplotool.polyploid.solving import solve

# Beside a repeat whose length the calls miss, all reads are a little biased to one allele. Taking this much off every
# score keeps many weak ones from adding up to a wrong dosage. Chosen by hand.
SHARED_BIAS = np.float32(2)  # phred

# Reads with a base that the record lacks fit neither allele, yet all favour the same one a little, and would prove it.
# So at an SNV an entry is left out if it is this far below the mean of its read group there. Chosen by hand on captured
# reads of a tetraploid kiwifruit, where 15 and 25 left as few errors.
MAX_SHORTFALL = 20.0  # phred


def phase_polyploid(
    evidence: Evidence, calls: Calls, phasing: PhasedContig, options: ModelOptions, workers: Workers
) -> Array:
    """Fill in an unphased result, and return each row's SET_ASIDE_REASONS code. The columns are those of `calls`."""
    fragments, rows, order, components = _fragments_of(evidence, calls)
    set_aside = np.full(evidence.n_fragments, USED, np.uint8)
    if not len(order):
        return set_aside
    sites, columns = calls.sites, calls.columns
    kinds = np.maximum.reduceat(kinds_of(columns), np.flatnonzero(columns["allele"] == 1))
    priors, sites["penalties_at"] = genotype_priors(sites, calls.genotype_penalties, options.genotype_weight)
    sites = sites.take(order)
    solution, is_extra = solve(fragments, sites, kinds[order], priors, workers)
    reasons, corrected = _judge_genotypes(solution, sites, _is_informative(evidence, calls)[order] & options.regenotype)
    reasons[(reasons == PHASED) & (np.bincount(components)[components] == 1)] = NO_LINK
    firsts, phasing.site_qualities[order], links = settle(solution, sites["start"], components, reasons, options)
    phasing.haplotypes[order] = np.take_along_axis(calls.allele_numbers()[order], solution.haplotypes, 1)
    phasing.genotypes[order[corrected]] = np.sort(phasing.haplotypes[order[corrected]])
    phasing.heterozygosity[order], phasing.reasons[order] = 1 / (1 + solution.states["unrelated_odds"]), reasons
    phased = firsts != UNPHASED
    phasing.join(order[phased], firsts[phased], links[phased])
    set_aside[rows[is_extra]] = EXTRA_COPY
    return set_aside


def _fragments_of(evidence: Evidence, calls: Calls) -> tuple[Fragments, Array, Array, Array]:
    """The entries by site; the rows and the sites that have any, the latter in their new order; their components."""
    column_sites, kept = calls.column_sites().astype(np.int32), _usable_entries(evidence, calls)
    offsets, columns, scores = offsets_of(kept)[evidence.offsets], evidence.columns[kept], evidence.scores[kept]
    rows, entry_sites, n_sites = np.flatnonzero(lengths_of(offsets)), column_sites[columns], len(calls.site_rows)
    offsets = np.append(offsets[rows], len(columns))
    components = find_blocks(offsets, entry_sites, n_sites)
    covered = np.flatnonzero(np.bincount(entry_sites, minlength=n_sites))
    order, places = covered[np.argsort(components[covered], kind="stable")], np.empty(n_sites, np.int32)
    places[order] = np.arange(len(order))
    odds = np.exp((scores - np.copysign(SHARED_BIAS, scores)) * np.float32(NATS_PER_PHRED))
    own = Evidence(offsets, places[entry_sites], scores, evidence.marks[kept], evidence.rows.take(rows))
    return Fragments(own, calls.columns["allele"][columns], odds), rows, order, components[order]


def _usable_entries(evidence: Evidence, calls: Calls) -> Array:
    """A mask of the entries that are neither within SHARED_BIAS of 0, nor far weaker than is usual at their SNV."""
    sizes, groups = np.abs(evidence.scores), evidence.rows["group"]
    cells = evidence.columns  # one for each column and read group
    if groups.any():
        cells = np.unique(cells * (np.int64(groups.max()) + 1) + groups[evidence.entry_rows()], return_inverse=True)[1]
    least = np.bincount(cells, sizes) / np.bincount(cells).clip(1) - MAX_SHORTFALL
    return (sizes > SHARED_BIAS) & ((sizes > least[cells]) | (kinds_of(calls.columns) != SNV)[evidence.columns])


def _is_informative(evidence: Evidence, calls: Calls) -> Array:
    """A mask of the sites at which the average read tells the alleles apart."""
    information = np.tanh(np.abs(evidence.scores) * np.float32(NATS_PER_PHRED / 2))
    return np.bincount(calls.column_sites()[evidence.columns], information - MIN_INFORMATION, len(calls.site_rows)) >= 0


def _judge_genotypes(solution: PolyploidSolution, sites: Array, may_change: Array) -> tuple[Array, Array]:
    """Why each site cannot be phased as a call, if so; and whether its genotype is corrected."""
    found, states = np.sort(solution.haplotypes), solution.states
    homozygous = found[:, 0] == found[:, -1]
    unrelated = (states["unrelated_odds"] > 1) & ~homozygous
    wrong = (found != sites["genotype"][:, : found.shape[1]]).any(axis=1)
    corrected = wrong & ~unrelated & (1 / (1 + states["dosage_odds"]) >= MIN_ABSENCE) & may_change
    reasons = np.select([homozygous, unrelated, wrong & ~corrected], [HOMOZYGOUS, UNRELATED, WRONG_DOSAGE], PHASED)
    return reasons.astype(np.uint8), corrected
