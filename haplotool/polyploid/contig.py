"""Phasing one sample's polyploid sites on one contig. Sites of different ploidies never share a block."""

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import Evidence
from haplotool.core.genospectrum import PL_CAP
from haplotool.core.phasing import HOMOZYGOUS, NO_LINK, PHASED, UNPHASED, UNRELATED
from haplotool.core.variants import kinds_of
from haplotool.core.workers import Workers
from haplotool.formats.variants.polyploid_calls import PolyploidCalls
from haplotool.model.options import ModelOptions
from haplotool.polyploid.confidence import settle
from haplotool.polyploid.overlaps import drop_overlaps
from haplotool.polyploid.pileup import Fragments
from haplotool.polyploid.result import WRONG_DOSAGE, PolyploidPhasing
from haplotool.polyploid.solving import solve
from haplotool.polyploid.sweep import Solution

# Beside a repeat whose length the calls miss, all reads lean a little to one allele. Taking this much off every score
# keeps many weak ones from adding up to a wrong dosage.
SHARED_BIAS = np.float32(2)  # phred
MAX_REGENOTYPED_ODDS = 0.25  # a genotype changes only on odds of four to one
MIN_REGENOTYPED_CLARITY = 0.8  # and only where the average read tells the alleles apart
MAX_PENALTY = 300.0  # phred, after weighting: keeps every prior above 0

_NATS_PER_PHRED = np.float32(np.log(10) / 10)


def phase_sites(evidence: Evidence, calls: PolyploidCalls, options: ModelOptions, workers: Workers) -> PolyploidPhasing:
    """The evidence is about the columns of `calls`."""
    result = PolyploidPhasing.unphased(calls.sites)
    if not len(evidence.columns):
        return result
    kinds = np.maximum.reduceat(kinds_of(calls.variants.sites), calls.sites["column"])
    penalties = np.minimum(calls.penalties, PL_CAP, dtype=float) * options.genotype_weight / PL_CAP
    priors = 10 ** (np.minimum(penalties, MAX_PENALTY) / -10)
    may_change = _is_clear(evidence, calls) if options.regenotype else result.regenotyped.copy()
    for ploidy in np.unique(calls.sites["ploidy"]).tolist():
        fragments, order, components = _fragments_of(evidence, calls, ploidy)
        if not len(order):
            continue
        sites = calls.sites[order]
        solution = solve(fragments, sites, kinds[order], priors, workers)
        reasons, result.regenotyped[order] = _judge_genotypes(solution, sites, may_change[order])
        drop_overlaps(calls.variants, sites, solution, reasons)
        reasons[(reasons == PHASED) & (np.bincount(components)[components] == 1)] = NO_LINK
        firsts, result.site_qualities[order], result.link_qualities[order] = settle(
            solution, sites["start"], components, reasons, options
        )
        result.haplotypes[order, :ploidy], result.reasons[order] = solution.haplotypes, reasons
        result.blocks[order] = np.where(firsts == UNPHASED, UNPHASED, order[firsts])
    return result


def _fragments_of(evidence: Evidence, calls: PolyploidCalls, ploidy: int) -> tuple[Fragments, Array, Array]:
    """The entries at the sites of one ploidy, those sites in their new order, and each one's connected component."""
    column_sites = calls.column_sites().astype(np.int32)
    kept = (calls.sites["ploidy"] == ploidy)[column_sites][evidence.columns] & (np.abs(evidence.scores) > SHARED_BIAS)
    offsets, columns, scores = offsets_of(kept)[evidence.offsets], evidence.columns[kept], evidence.scores[kept]
    rows, entry_sites = np.flatnonzero(np.diff(offsets)), column_sites[columns]
    offsets = np.append(offsets[rows], len(columns))
    components = find_blocks(offsets, entry_sites, len(calls.sites))
    covered = np.flatnonzero(np.bincount(entry_sites, minlength=len(calls.sites)))
    order, places = covered[np.argsort(components[covered], kind="stable")], np.empty(len(calls.sites), np.int32)
    places[order] = np.arange(len(order))
    alleles, odds = (
        calls.column_alleles()[columns],
        np.exp((scores - np.copysign(SHARED_BIAS, scores)) * _NATS_PER_PHRED),
    )
    own = Evidence(offsets, places[entry_sites], scores, evidence.marks[kept], evidence.rows.take(rows))
    return Fragments(own, alleles, odds), order, components[order]


def _is_clear(evidence: Evidence, calls: PolyploidCalls) -> Array:
    clarities = np.tanh(np.abs(evidence.scores) * _NATS_PER_PHRED / 2)  # the difference of the two alleles' chances
    return (
        np.bincount(calls.column_sites()[evidence.columns], clarities - MIN_REGENOTYPED_CLARITY, len(calls.sites)) >= 0
    )


def _judge_genotypes(solution: Solution, sites: Array, may_change: Array) -> tuple[Array, Array]:
    """Why each site cannot be phased as a call, if so; and whether its genotype is corrected."""
    found, states = np.sort(solution.haplotypes), solution.states
    homozygous = found[:, 0] == found[:, -1]
    unrelated = (states["unrelated_odds"] > 1) & ~homozygous
    wrong = (found != np.sort(sites["alleles"][:, : found.shape[1]])).any(axis=1)
    corrected = wrong & ~unrelated & (states["dosage_odds"] <= MAX_REGENOTYPED_ODDS) & may_change
    reasons = np.select([homozygous, unrelated, wrong & ~corrected], [HOMOZYGOUS, UNRELATED, WRONG_DOSAGE], PHASED)
    return reasons.astype(np.uint8), corrected
