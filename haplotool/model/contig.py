"""Phasing one sample's sites on one contig: blocks, solver, polish, confidence."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import Evidence
from haplotool.core.genospectrum import HETEROZYGOUS, PL_CAP
from haplotool.core.memory import release_freed
from haplotool.core.phasing import EXTRA_COPY, NO_LINK, NO_READS, PHASED, UNPHASED, USED, Phasing
from haplotool.core.variants import kinds_of
from haplotool.core.workers import Workers
from haplotool.model.calibration import no_counts
from haplotool.model.confidence import accept, prune, quality_of, regenotype
from haplotool.model.options import ModelOptions
from haplotool.model.parts import Part, evidence_of, split_into_parts
from haplotool.model.pileup import pile_up
from haplotool.model.polishing import Model
from haplotool.model.site_model import generic_false_odds
from haplotool.model.solving import solve
from haplotool.model.third_haplotype import find_third_haplotype, silence_others


def phase_sites(evidence: Evidence, sites: Array, options: ModelOptions, workers: Workers) -> Phasing:
    """`sites` has a VARIANT for each column of the evidence."""
    if not len(evidence.columns):
        return Phasing.unphased(len(sites))
    kinds, penalties = kinds_of(sites), sites["penalties"].astype(float)
    weighted = penalties * options.genotype_weight / PL_CAP
    pileup = pile_up(evidence, np.ascontiguousarray(sites["start"]), kinds)
    usable = np.ones(evidence.n_fragments, np.bool_)
    if options.polish:
        in_third = find_third_haplotype(pileup, kinds, generic_false_odds(weighted[:, 0]))
        usable = ~(in_third & evidence.rows["is_molecule"])
        silence_others(pileup, usable)
    depths = np.diff(pileup.offsets)
    blocks = find_blocks(evidence.offsets, evidence.columns, len(sites))
    parts = split_into_parts(evidence, usable, blocks, depths)
    haplotypes = _solve_parts(evidence, parts, penalties, options, workers)
    release_freed(2 * evidence.scores.nbytes)
    model = Model(pileup, kinds, weighted, no_counts(evidence.rows), [part.sites for part in parts], workers)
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
    return Phasing.unphased(len(sites))._replace(
        first_alleles=states["first_allele"].astype(np.int8),
        blocks=np.where(reasons == PHASED, states["block"], UNPHASED),
        site_qualities=quality_of(states["flip_odds"]),
        link_qualities=quality_of(states["switch_odds"]),
        reasons=reasons,
        genotypes=genotypes.astype(np.int8),
        heterozygosity=heterozygosity,
        set_aside=np.where(usable, USED, EXTRA_COPY).astype(np.uint8),
    )


def _solve_parts(
    evidence: Evidence, parts: list[Part], penalties: Array, options: ModelOptions, workers: Workers
) -> Array:
    haplotypes, places = np.empty((2, len(penalties)), np.int8), np.empty(len(penalties), np.int32)

    def solve_part(part: Part) -> None:
        haplotypes[:, part.sites] = solve(evidence_of(part, evidence, places), penalties[part.sites], options)

    list(workers.map(solve_part, parts))
    return haplotypes
