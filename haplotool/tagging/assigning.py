"""Assigning the fragments of one stretch to haplotypes, by the likelihood of their alleles.

Here a fragment is an alignment, or two mates that lie together. It has likelihoods in each block that it touches, to
which the other parts of a split read and the other reads of a barcoded molecule add.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, distinct, join_records
from haplotool.core.qualities import NATS_PER_PHRED
from haplotool.evidence.reads.libraries.barcode_checks import are_molecules
from haplotool.evidence.reads.libraries.kinds import BARCODES, CONCATEMERS, LIGATION_PAIRS, MAX_FRAGMENT_BASES
from haplotool.evidence.reads.libraries.recognition import MIN_BARCODED_SHARE, MIN_READS
from haplotool.evidence.reads.libraries.tags import NO_TAG
from haplotool.evidence.reads.molecules import rows_of
from haplotool.formats.alignments.bam_records import PAIRED, REVERSE, SUPPLEMENTARY
from haplotool.model.read_haplotypes import ReadBlockLikelihoods
from haplotool.tagging.assignments import ASSIGNMENT, BARCODED, PART, PIECE, READ, stretch_of, stretches_between
from haplotool.tagging.grouping import best_of_each, chain, extremes, number_groups, sum_rows
from haplotool.tagging.identities import MAX_MATE_GAP, is_mate
from haplotool.tagging.options import MAX_DISTANCE, HaplotagOptions, Supplementary
from haplotool.tagging.phased_sites import PhasedSites
from haplotool.tagging.scoring import Scored

STRAY_SHARE = 1e-3  # of the reads with a barcode, or parts of a read, that are from another molecule than those near
MIXED_SHARE = 0.01  # of the molecules that are several: chimeras, or near each other and with one barcode by chance
MIN_COMPARED_CONFIDENCE = 10  # phred, of a fragment by its own alleles, for it to test its barcode
MAX_ALIGNMENT_BASES = 1 << 20  # a record is looked up by its start, which may be so far before the part that is near


class FragmentAssignments(NamedTuple):
    """Arrays with an element per fragment that shows a phased site."""

    assignments: Array  # ASSIGNMENT
    identities: Array  # IDENTITY, of its first alignment
    alignments: Array  # the number of that alignment
    n_sites: Array  # in the block of the assignment
    first_sites: Array
    last_sites: Array


def assign(
    scored: Scored, sites: PhasedSites, libraries: Array, sample: int, options: HaplotagOptions
) -> tuple[FragmentAssignments, Array, Array]:
    """The fragments' assignments, those of the barcoded molecules, and the read groups whose barcodes are not used.

    `libraries` has a LIBRARY per read group, and `sample` is a number that keeps two samples' barcodes apart.
    """
    alignments, groups = scored.identities, scored.found.alignments["group"]
    alone = np.isin(libraries["kind"], (LIGATION_PAIRS, CONCATEMERS))[groups]  # a ligation may join the two homologs
    alone |= (alignments["flag"] & PAIRED != 0) & ~is_mate(alignments["flag"])  # mostly an artefact
    keys = np.where(alone, alignments["own"], alignments["pair"])
    leaders = _leaders(keys, alignments)
    evidence, firsts = rows_of(scored.found, leaders)
    likelihoods = sites.phase.likelihoods(evidence)

    own = firsts[likelihoods.fragments]
    fragments, assignments = alignments.take(own), np.zeros(len(own), ASSIGNMENT)
    assignments["key"], assignments["name"], assignments["start"] = keys[own], fragments["name"], fragments["start"]
    assignments["end"] = extremes(leaders, alignments["start"], alignments["end"])[1][own]
    assignments["kind"] = np.where(alone[own], PIECE, np.where(fragments["flag"] & SUPPLEMENTARY, PART, READ))
    assignments["is_reverse"], assignments["block"] = (
        fragments["flag"] & REVERSE != 0,
        sites.blocks.take(likelihoods.blocks),
    )
    assignments["block"]["contig"] = fragments["contig"]

    may_have_barcodes = (libraries["kind"] == BARCODES) | (libraries["n_sampled"] < MIN_READS / MIN_BARCODED_SHARE)
    has_barcode = may_have_barcodes[groups[own]] & (fragments["barcode"] != NO_TAG) & (assignments["kind"] == READ)
    has_barcode &= not options.ignore_linked_read
    fits, is_kept = likelihoods.log_likelihoods.copy(), has_barcode.copy()
    for needs_proof in (False, True):
        if len(tested := np.flatnonzero(has_barcode & (libraries["needs_proof"] == needs_proof)[groups[own]])):
            found = _concordance(assignments.take(tested), fragments["barcode"][tested], fits[tested], options)
            is_kept[tested] = are_molecules(*found, needs_proof)
    barcoded = np.flatnonzero(is_kept)
    if options.tag_supplementary == Supplementary.BY_PLACE:
        fits += _from_parts(assignments, likelihoods, options.supplementary_distance)
    molecules, support = _from_barcodes(
        assignments.take(barcoded), fragments["barcode"][barcoded] ^ sample, likelihoods, barcoded, options
    )
    fits[barcoded] += support
    assignments["haplotype"], assignments["confidence"] = best_haplotypes(fits)
    best = best_of_each(likelihoods.fragments, assignments["confidence"])
    assigned = FragmentAssignments(
        assignments.take(best), fragments.take(best), own[best], *(each[best] for each in likelihoods[3:])
    )
    return assigned, molecules, distinct(groups[own[has_barcode & ~is_kept]])


def distribute(
    assigned: FragmentAssignments, molecules: Array, length: int, options: HaplotagOptions
) -> tuple[Array, Array]:
    """Each assignment as often as there are stretches that may hold a record that needs it, and those stretches."""
    assignments, fragments = join_records([assigned.assignments, molecules], ASSIGNMENT), assigned.identities
    kinds, contigs = assignments["kind"], assignments["block"]["contig"]
    reach = np.where(kinds == BARCODED, options.linked_read_distance_cutoff, options.supplementary_distance)
    reach *= kinds != PIECE
    is_short = np.r_[fragments["flag"] & PAIRED != 0, np.zeros(len(molecules), np.bool_)]
    firsts = stretch_of(contigs, assignments["start"] - reach - np.where(is_short, MAX_MATE_GAP, MAX_ALIGNMENT_BASES))
    ends = np.minimum(
        assignments["end"] + reach + MAX_MATE_GAP, np.maximum(min(length, MAX_DISTANCE), assignments["end"])
    )
    lasts = stretch_of(contigs, ends)
    rows, stretches = stretches_between(firsts, lasts)
    mates, own = stretch_of(fragments["mate_contig"], fragments["mate_start"]), slice(len(fragments))
    far = np.flatnonzero(is_short[own] & (kinds[own] == READ) & ((mates < firsts[own]) | (mates > lasts[own])))
    return assignments.take(np.r_[rows, far]), np.r_[stretches, mates[far]]


def _leaders(keys: Array, alignments: Array) -> Array:
    """For each alignment, the first of its fragment. Only mates have one key, unless a record is there twice."""
    order = np.lexsort((alignments["flag"], alignments["start"], keys))
    follows = (keys[order[1:]] == keys[order[:-1]]) & (np.diff(alignments["start"][order]) <= MAX_MATE_GAP)
    firsts = np.flatnonzero(np.r_[True, ~follows])
    leaders = np.empty(len(order), np.int64)
    leaders[order] = np.repeat(np.minimum.reduceat(order, firsts), np.diff(np.r_[firsts, len(order)]))
    return leaders


def _from_parts(assignments: Array, likelihoods: ReadBlockLikelihoods, max_gap: int) -> Array:
    """What the nearby parts of a read, on its strand, add to the log-likelihoods of its primary alignment."""
    support, kinds = np.zeros_like(likelihoods.log_likelihoods), assignments["kind"]
    split = np.flatnonzero(np.isin(assignments["name"], assignments["name"][kinds == PART]) & (kinds != PIECE))
    parts, is_primary = assignments.take(split), kinds[split] == READ
    reads = chain(parts["name"] ^ parts["is_reverse"], parts["start"], parts["end"], max_gap)
    pools, _ = number_groups(reads, likelihoods.blocks[split])
    log_ratios = _log_ratios(likelihoods.log_likelihoods[split])
    is_sole_primary = is_primary & (np.bincount(pools, is_primary)[pools] == 1)  # else several reads have that name
    support[split[is_sole_primary]] = _support(sum_rows(pools, log_ratios)[pools] - log_ratios)[is_sole_primary]
    return support


def _concordance(assignments: Array, barcodes: Array, fits: Array, options: HaplotagOptions) -> tuple[float, int]:
    """For `are_molecules`: whether fragments that follow each other in a barcode and a block have one haplotype."""
    haplotypes, confidences = best_haplotypes(fits)
    order = np.flatnonzero(confidences >= MIN_COMPARED_CONFIDENCE)
    phase_sets = assignments["block"]["phase_set"]
    order = order[np.lexsort((assignments["start"][order], phase_sets[order], barcodes[order]))]
    left, right = order[:-1], order[1:]
    gaps = assignments["start"][right] - assignments["end"][left]
    compared = (barcodes[left] == barcodes[right]) & (phase_sets[left] == phase_sets[right])
    compared &= (gaps > MAX_FRAGMENT_BASES) & (gaps <= options.linked_read_distance_cutoff)
    agrees, chance = (haplotypes[left] == haplotypes[right])[compared], 1 / fits.shape[1]
    return float((agrees - chance).sum() / (1 - chance)), len(agrees)


def _from_barcodes(
    assignments: Array, barcodes: Array, likelihoods: ReadBlockLikelihoods, chosen: Array, options: HaplotagOptions
) -> tuple[Array, Array]:
    """An ASSIGNMENT for each molecule and block, and what its other reads add to each of the chosen likelihoods."""
    chains = chain(barcodes, assignments["start"], assignments["end"], options.linked_read_distance_cutoff)
    pools, firsts = number_groups(chains, likelihoods.blocks[chosen])
    log_ratios = _log_ratios(likelihoods.log_likelihoods[chosen])
    molecules, totals = assignments.take(firsts), sum_rows(pools, log_ratios)
    molecules["key"], molecules["name"], molecules["kind"] = ~molecules["key"], barcodes[firsts], BARCODED
    molecules["start"], molecules["end"] = extremes(pools, assignments["start"], assignments["end"])
    molecules["haplotype"], molecules["confidence"] = best_haplotypes(_support(totals))
    return molecules, _support(totals[pools] - log_ratios)


def _log_ratios(fits: Array) -> Array:
    """The log-likelihood of each haplotype for a fragment's molecule, over the mean of all haplotypes."""
    likelihoods = np.exp(fits - fits.max(axis=1, keepdims=True))
    return np.log((1 - STRAY_SHARE) * likelihoods / likelihoods.mean(axis=1, keepdims=True) + STRAY_SHARE)


def _support(sums: Array) -> Array:
    """The log-prior that a molecule gives one more read, from its summed log-ratios. It is flat if they conflict."""
    posteriors = np.logaddexp(sums + np.log1p(-MIXED_SHARE), np.log(MIXED_SHARE))
    return np.log(np.exp(posteriors - posteriors.max(axis=1, keepdims=True)) + STRAY_SHARE)


def best_haplotypes(fits: Array) -> tuple[Array, Array]:
    """The best haplotype, and its odds against the others together. They are at most even where two are alike."""
    ordered = np.sort(fits, axis=1)
    odds = (ordered[:, -1] - np.logaddexp.reduce(ordered[:, :-1], axis=1)) / NATS_PER_PHRED
    return fits.argmax(axis=1) + 1, odds.clip(min=0)
