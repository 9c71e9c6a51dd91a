"""Phasing one sample's sites on one contig: blocks, solver, polish, confidence."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import SCAFFOLD, Evidence
from haplotool.core.genospectrum import HETEROZYGOUS, PL_CAP
from haplotool.core.memory import release_freed
from haplotool.core.phasing import NO_LINK, NO_READS, PHASED, UNPHASED, Phasing
from haplotool.core.workers import Workers
from haplotool.phasing.calibration import no_counts
from haplotool.phasing.confidence import accept, prune, quality_of, regenotype
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.parts import Part, evidence_of, split_into_parts
from haplotool.phasing.pileup import kinds_of, pile_up
from haplotool.phasing.polishing import Model
from haplotool.phasing.site_model import generic_doubts
from haplotool.phasing.solving import solve
from haplotool.phasing.third_haplotype import find_foreign, silence_others


def phase_sites(evidence: Evidence, sites: Array, options: PhaseOptions, workers: Workers) -> Phasing:
    """`sites` has a VARIANT for each column of the evidence."""
    if not len(evidence.columns):
        return _nothing_phased(len(sites))
    kinds, penalties = kinds_of(sites), sites["penalties"].astype(float)
    weighted = penalties * options.genotype_weight / PL_CAP
    pileup = pile_up(evidence, np.ascontiguousarray(sites["start"]), kinds)
    usable = np.ones(evidence.n_fragments, np.bool_)
    if options.polish:
        usable = ~find_foreign(pileup, kinds, generic_doubts(weighted[:, 0])) | (evidence.groups <= SCAFFOLD)
        silence_others(pileup, usable)
    depths = np.diff(pileup.offsets)
    blocks = find_blocks(evidence.offsets, evidence.columns, len(sites))
    parts = split_into_parts(evidence, usable, blocks, depths)
    haplotypes = _solve_parts(evidence, parts, penalties, options, workers)
    release_freed(2 * evidence.scores.nbytes)
    model = Model(pileup, kinds, weighted, no_counts(evidence.groups), [part.sites for part in parts], workers)
    model.start_from(haplotypes, blocks)
    states = model.beliefs.sites
    reasons = np.select([depths == 0, np.bincount(blocks)[blocks] == 1], [NO_READS, NO_LINK], PHASED).astype(np.uint8)
    if options.polish:
        model.polish()
        genotypes, heterozygosity = regenotype(model), states["heterozygosity"].copy()
        model.on_parts(lambda order: prune(model, order, reasons, options))
    else:
        homozygous = (haplotypes[0] == haplotypes[1]) & (reasons == PHASED)
        genotypes, heterozygosity = np.where(homozygous, haplotypes[0], HETEROZYGOUS), 1.0 - homozygous
        model.on_parts(lambda order: accept(model, order, homozygous, reasons))
    return Phasing(
        states["first_allele"].astype(np.int8),
        np.where(reasons == PHASED, states["block"], UNPHASED),
        quality_of(states["flip_odds"]),
        quality_of(states["switch_odds"]),
        reasons,
        genotypes.astype(np.int8),
        heterozygosity,
    )


def _solve_parts(
    evidence: Evidence, parts: list[Part], penalties: Array, options: PhaseOptions, workers: Workers
) -> Array:
    haplotypes, places = np.empty((2, len(penalties)), np.int8), np.empty(len(penalties), np.int32)

    def solve_part(part: Part) -> None:
        haplotypes[:, part.sites] = solve(evidence_of(part, evidence, places), penalties[part.sites], options)

    list(workers.map(solve_part, parts))
    return haplotypes


def _nothing_phased(n_sites: int) -> Phasing:
    values = (
        (0, np.int8),
        (UNPHASED, int),
        (0, int),
        (0, int),
        (NO_READS, np.uint8),
        (HETEROZYGOUS, np.int8),
        (1, float),
    )
    return Phasing(*(np.full(n_sites, value, dtype) for value, dtype in values))
