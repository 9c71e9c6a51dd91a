"""Phasing one sample's sites on one contig: blocks, trusted sites, solver, polish, confidence."""

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.blocks import find_blocks
from haplotool.core.calls import kinds_of
from haplotool.core.evidence import EXTRA_COPY, USED, Evidence
from haplotool.core.genospectrum import ALLELES_OF, HETEROZYGOUS, PL_CAP
from haplotool.core.memory import release_freed
from haplotool.core.phasing import HOMOZYGOUS, NO_LINK, NO_READS, PHASED, UNRELATED, PhasedContig
from haplotool.core.qualities import quality_of_odds
from haplotool.core.workers import Workers
from haplotool.model.confidence import MIN_HETEROZYGOSITY, accept, prune, site_quality_of
from haplotool.model.copies import ExtraCopies, mark_collapsed
from haplotool.model.first_answer.parts import split_into_parts
from haplotool.model.first_answer.solving import solve_parts
from haplotool.model.followers import attach_followers
from haplotool.model.genotypes import find_absences, lose_alleles, may_gain_allele
from haplotool.model.options import Algorithm, ModelOptions
from haplotool.model.pileup import Transposer
from haplotool.model.polishing import DiploidModel
from haplotool.model.site_model import levels_of

# Both set by hand.
SURE_CALL = 30.0  # phred; an allele of an extra copy is real, so it is removed only if the caller doubted it too
MAX_HOMOZYGOUS_NOISE = 0.2  # only picks the reason that a doubtful site is given


def phase_diploid(
    evidence: Evidence, sites: Array, phasing: PhasedContig, options: ModelOptions, workers: Workers
) -> Array:
    """Fill in an unphased result. `sites` has a CALL for each column. Returns each row's SET_ASIDE_REASONS code."""
    set_aside = np.full(evidence.n_fragments, USED, np.uint8)
    if len(evidence.columns):
        states, genotypes, extra_rows = _solve(evidence, sites, phasing, options, workers)
        set_aside[extra_rows], phased = EXTRA_COPY, (phasing.reasons == PHASED).nonzero()[0]
        phasing.genotypes[:] = sites["numbers"][np.arange(len(sites))[:, None], ALLELES_OF[genotypes]]
        phasing.flip(states["first_allele"] == 1)
        phasing.site_qualities[:] = site_quality_of(states)
        phasing.join(phased, states["block"][phased], quality_of_odds(states["switch_odds"][phased]))
    stays = (sites["homozygous_for"] >= 0) & (phasing.reasons != PHASED)
    phasing.reasons[stays], phasing.genotypes[stays] = HOMOZYGOUS, phasing.called[stays]
    return set_aside


def _solve(
    evidence: Evidence, sites: Array, phasing: PhasedContig, options: ModelOptions, workers: Workers
) -> tuple[Array, Array, Array]:
    """Returns each site's SITE_STATE and genotype, and the rows of extra copies. The rest of the model is let go."""
    kinds, positions, called = kinds_of(sites), np.ascontiguousarray(sites["start"]), sites["homozygous_for"]
    penalties = sites["penalties"].astype(float)
    weighted = penalties * options.genotype_weight / PL_CAP
    transposer = Transposer(evidence, sites, workers)
    pileup = transposer.pileup
    depths, blocks = lengths_of(pileup.offsets), find_blocks(evidence.offsets, evidence.columns, len(sites))
    parts = split_into_parts(evidence, pileup.originals, blocks, depths)
    levels = levels_of(weighted, called)
    model = DiploidModel(transposer, kinds, levels, [part.sites for part in parts], workers)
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
    phasing.reasons[:] = np.where(depths == 0, NO_READS, np.where(np.bincount(blocks)[blocks] == 1, NO_LINK, PHASED))
    genotypes = _polish(model, copies, sites, phasing, options) if copies else _keep(model, haplotypes, phasing)
    return model.posteriors.sites, genotypes, np.flatnonzero(copies.set_aside if copies else [])


def _polish(
    model: DiploidModel, copies: ExtraCopies, sites: Array, phasing: PhasedContig, options: ModelOptions
) -> Array:
    """Fills in the reasons, heterozygosity and carrier shares. Returns the genotypes, in the papers' codes."""
    states, reasons = model.posteriors.sites, phasing.reasons
    model.learn()
    copies.release_subclones()
    model.polish()
    phasing.heterozygosity[:] = np.minimum(states["heterozygosity"] + states["partiality"], 1)
    reasons[(sites["homozygous_for"] >= 0) & ~may_gain_allele(model)] = HOMOZYGOUS
    whole, genuine = states["heterozygosity"] >= MIN_HETEROZYGOSITY, phasing.heterozygosity >= MIN_HETEROZYGOSITY
    partial, false = ((reasons == PHASED) & genuine & ~whole).nonzero()[0], (~genuine).nonzero()[0]
    mark_collapsed(model, copies.covered)
    release_freed(model.posteriors.messages.nbytes)
    model.on_parts(lambda order: prune(model, order, reasons, options))
    phasing.carrier_shares[:] = attach_followers(model, reasons, partial, options)
    copies.restore(sites["penalties"][:, 0] >= SURE_CALL)
    genotypes = np.full(len(sites), HETEROZYGOUS)
    if len(false):
        absences = find_absences(model, false)
        genotypes[false] = lose_alleles(model, false, absences)
        one_allele = (absences.sum(1) > 0.5) & (model.strands.minor_shares[false] < MAX_HOMOZYGOUS_NOISE)
        reasons[false[one_allele & (reasons[false] == UNRELATED)]] = HOMOZYGOUS
    return genotypes


def _keep(model: DiploidModel, haplotypes: Array, phasing: PhasedContig) -> Array:
    """The same for the solver's answer as it is."""
    homozygous = (haplotypes[0] == haplotypes[1]) & (phasing.reasons == PHASED)
    phasing.heterozygosity[:] = ~homozygous
    model.on_parts(lambda order: accept(model, order, homozygous, phasing.reasons))
    return np.where(homozygous, haplotypes[0], HETEROZYGOUS)
