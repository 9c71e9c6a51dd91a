"""Phasing one sample's sites on one contig: blocks, trusted sites, solver, polish, confidence."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import Evidence
from haplotool.core.genospectrum import HETEROZYGOUS, PL_CAP
from haplotool.core.memory import release_freed
from haplotool.core.phasing import EXTRA_COPY, HOMOZYGOUS, NO_LINK, NO_READS, PHASED, UNPHASED, UNRELATED, USED, Phasing
from haplotool.core.variants import kinds_of
from haplotool.core.workers import Workers
from haplotool.model.calibration import no_counts
from haplotool.model.confidence import MIN_HETEROZYGOSITY, accept, prune, quality_of, site_quality_of
from haplotool.model.copies import ExtraCopies, crowding_odds
from haplotool.model.first_answer.parts import split_into_parts
from haplotool.model.first_answer.solving import solve_parts
from haplotool.model.followers import attach_followers
from haplotool.model.genotypes import find_absences, lose_alleles, may_gain_allele
from haplotool.model.options import Algorithm, ModelOptions
from haplotool.model.pileup import pile_up
from haplotool.model.polishing import Model
from haplotool.model.site_model import levels_of

SURE_CALL = 30.0  # phred; an allele of an extra copy is real, so it is removed only if the caller doubted it too
MAX_HOMOZYGOUS_NOISE = 0.2  # only picks the reason that a doubtful site is given


def phase_sites(evidence: Evidence, sites: Array, options: ModelOptions, workers: Workers) -> Phasing:
    """`sites` has a VARIANT for each column of the evidence."""
    phasing, called = Phasing.unphased(len(sites)), sites["homozygous_for"]
    if len(evidence.columns):
        phasing = _phase(evidence, sites, options, workers)
    stays = (called >= 0) & (phasing.reasons != PHASED)
    phasing.reasons[stays], phasing.genotypes[stays] = HOMOZYGOUS, called[stays]
    return phasing


def _phase(evidence: Evidence, sites: Array, options: ModelOptions, workers: Workers) -> Phasing:
    kinds, positions, called = kinds_of(sites), np.ascontiguousarray(sites["start"]), sites["homozygous_for"]
    penalties = sites["penalties"].astype(float)
    weighted = penalties * options.genotype_weight / PL_CAP
    pileup = pile_up(evidence, positions, kinds, np.ascontiguousarray(sites["morgans"]), workers)
    depths, blocks = np.diff(pileup.offsets), find_blocks(evidence.offsets, evidence.columns, len(sites))
    parts = split_into_parts(evidence, pileup.originals, blocks, depths)
    levels = levels_of(weighted, called)
    model = Model(pileup, kinds, levels, no_counts(evidence.rows), [part.sites for part in parts], workers)
    copies = ExtraCopies(model, kinds, weighted) if options.polish else None
    trusted = model.find_trusted(positions, blocks, ~copies.covered if copies else depths > 0)
    if copies:
        usable = ~copies.set_aside
        parts, solved = [part._replace(rows=part.rows[usable[part.rows]]) for part in parts], trusted
    else:
        solved = (called < 0) | (options.algorithm == Algorithm.WMLF_GS)  # HMCIH takes genotypes as given
    haplotypes = solve_parts(evidence, parts, solved, penalties, options, workers)
    release_freed(2 * evidence.scores.nbytes)
    model.start_from(haplotypes[0] == 1, trusted & (haplotypes[0] != haplotypes[1]), blocks)
    reasons = np.select([depths == 0, np.bincount(blocks)[blocks] == 1], [NO_READS, NO_LINK], PHASED).astype(np.uint8)
    phasing = Phasing.unphased(len(sites))._replace(reasons=reasons)
    if copies:
        _polish(model, copies, sites, phasing, options)
        phasing = phasing._replace(set_aside=np.where(copies.set_aside, EXTRA_COPY, USED).astype(np.uint8))
    else:
        _keep(model, haplotypes, phasing)
    states = model.beliefs.sites
    return phasing._replace(
        first_alleles=states["first_allele"].astype(np.int8),
        blocks=np.where(reasons == PHASED, states["block"], UNPHASED),
        site_qualities=site_quality_of(states),
        link_qualities=quality_of(states["switch_odds"]),
    )


def _polish(model: Model, copies: ExtraCopies, sites: Array, phasing: Phasing, options: ModelOptions) -> None:
    """Fills in the reasons, genotypes, heterozygosity and carrier shares."""
    states, reasons = model.beliefs.sites, phasing.reasons
    model.learn()
    copies.release_subclones()
    model.polish()
    phasing.heterozygosity[:] = np.minimum(states["heterozygosity"] + states["partiality"], 1)
    reasons[(sites["homozygous_for"] >= 0) & ~may_gain_allele(model)] = HOMOZYGOUS
    whole, genuine = states["heterozygosity"] >= MIN_HETEROZYGOSITY, phasing.heterozygosity >= MIN_HETEROZYGOSITY
    partial, false = np.flatnonzero((reasons == PHASED) & genuine & ~whole), np.flatnonzero(~genuine)
    states["least_odds"] = crowding_odds(model, sites["start"], copies.covered)
    release_freed(model.beliefs.votes.nbytes)
    model.on_parts(lambda order: prune(model, order, reasons, options))
    phasing.carrier_shares[:] = attach_followers(model, reasons, partial, options)
    copies.restore(sites["penalties"][:, 0] >= SURE_CALL)
    absences = find_absences(model, false)
    phasing.genotypes[false] = lose_alleles(model, false, absences)
    one_allele = (absences.sum(1) > 0.5) & (model.strands.minorities[false] < MAX_HOMOZYGOUS_NOISE)
    reasons[false[one_allele & (reasons[false] == UNRELATED)]] = HOMOZYGOUS


def _keep(model: Model, haplotypes: Array, phasing: Phasing) -> None:
    """The solver's answer as it is."""
    homozygous = (haplotypes[0] == haplotypes[1]) & (phasing.reasons == PHASED)
    phasing.genotypes[:], phasing.heterozygosity[:] = np.where(homozygous, haplotypes[0], HETEROZYGOUS), ~homozygous
    model.on_parts(lambda order: accept(model, order, homozygous, phasing.reasons))
