"""`explain` at calls of ploidy above 2. Two sites are in cis if a haplotype has another allele than 0 at both."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import REFERENCE_MISMATCH, UNPHASED
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.evaluation.calibration import error_chances
from haplotool.evaluation.explain.calls import MAX_FLANK, Call
from haplotool.evaluation.explain.neighbourhood import FIRST_STRIDE, Surveyor, records_between
from haplotool.evaluation.explain.pair import MIN_PROBABILITY
from haplotool.evaluation.explain.results import (
    CIS,
    TRANS,
    UNKNOWN,
    Column,
    Matrix,
    Pair,
    Phase,
    Read,
    Site,
    SpanningRead,
)
from haplotool.evaluation.explain.site import EXPLANATIONS, describe_site
from haplotool.evaluation.matching import best_matching
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.formats.inputs import decode
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.phased_calls import NO_BLOCK, ChunkTable, PhasedCalls
from haplotool.formats.variants.polyploid_calls import ABOVE_LIMIT, PolyploidCalls, PolyploidCollector
from haplotool.formats.variants.reader import Chunk
from haplotool.polyploid.contig import phase_sites
from haplotool.polyploid.given_phase import PolyploidPhase, SitePhase
from haplotool.polyploid.result import REASONS, PolyploidPhasing
from haplotool.tagging.given_phase import site_errors
from haplotool.tagging.options import HaplotagOptions

_EXPLANATIONS = EXPLANATIONS | {
    "homozygous": "The reads of every haplotype show one allele, so the call is probably not heterozygous.",
    "wrong_dosage": "The reads make {} likelier than the call. `phase --regenotype` corrects it where they are clear.",
    ABOVE_LIMIT: f"Its ploidy is above the limit of {MAX_PLOIDY}.",
}


class _Stretch(NamedTuple):
    first_record: int  # in the chunk; the records below are counted from it
    calls: PolyploidCalls
    in_vcf: PhasedCalls
    evidence: Evidence
    names: list[bytes]
    phasing: PolyploidPhasing

    def site_of(self, call: Call) -> int | None:
        found = np.flatnonzero(self.calls.sites["record"] == call.record - self.first_record)
        return int(found[0]) if len(found) else None

    def rows_over(self, site: int) -> Array:
        entries = np.flatnonzero(self.calls.column_sites()[self.evidence.columns] == site)
        return np.unique(self.evidence.offsets.searchsorted(entries, "right") - 1)


def examine(surveyor: Surveyor, chunks: dict[str, Chunk], calls: list[Call]) -> tuple[list[Site], Pair | None]:
    """At least one of the calls is polyploid."""
    if len(calls) == 1:
        return [_describe_alone(surveyor, chunks, calls[0])], None
    explanation = "They are on different contigs." if len(chunks) == 2 else "Their calls differ in ploidy."
    if len(chunks) == 1 and calls[0].ploidy == calls[1].ploidy:
        (chunk,), explanation = chunks.values(), "The block of the first ends before the second."
        if _may_share_block(surveyor, chunk, *calls):
            near = _survey(surveyor, chunk, *surveyor.bounds(chunk.contig, calls))
            sites = [_describe(near, call) for call in calls]
            return sites, _describe_pair(near, calls, sites)
    sites = [_describe_alone(surveyor, chunks, call) for call in calls]
    return sites, Pair(UNKNOWN, 0.5, explanation, _relation_in_vcf(*sites))


def _describe_alone(surveyor: Surveyor, chunks: dict[str, Chunk], call: Call) -> Site:
    if call.ploidy <= 2:
        return describe_site(surveyor.around(chunks[call.contig], [call]), call)
    return _describe(_survey(surveyor, chunks[call.contig], *surveyor.bounds(call.contig, [call])), call)


def _may_share_block(surveyor: Surveyor, chunk: Chunk, left: Call, right: Call) -> bool:
    """False as soon as the block of `left` ends, so that the rest is never read."""
    stride = FIRST_STRIDE
    while (end := left.position + stride) < right.position:
        near = _survey(surveyor, chunk, left.position - MAX_FLANK, end)
        site, blocks = near.site_of(left), near.phasing.blocks
        if (
            site is None
            or blocks[site] == UNPHASED
            or near.calls.sites["start"][blocks == blocks[site]][-1] < end - MAX_FLANK
        ):
            return False
        stride *= 2
    return True


def _survey(surveyor: Surveyor, whole: Chunk, start: int, end: int) -> _Stretch:
    first_record, chunk = records_between(whole, start, end)
    site_filter = SiteFilter(surveyor.options.only_snvs, surveyor.options.include_filtered)
    diploid = VariantCollector(surveyor.column, site_filter)
    collector = PolyploidCollector(diploid, site_filter)
    diploid.add(chunk)
    collector.add(chunk)
    calls, evidence, names, contradicted = collector.calls(), Evidence.concatenate([]), [], []
    if prepared := surveyor.reads.prepare(surveyor.sample, chunk.contig, calls.variants, surveyor.workers):
        found = prepared.extract(surveyor.workers, keep_names=True)
        evidence, names = found.evidence, found.names
        contradicted = calls.column_sites()[prepared.windows.table["method"] == UNUSABLE].tolist()
    phasing = phase_sites(evidence, calls, surveyor.options, surveyor.workers)
    phasing.reasons[contradicted] = REFERENCE_MISMATCH
    in_vcf = ChunkTable(chunk).calls(surveyor.column, polyploid=True)
    _follow_the_vcf(phasing, SitePhase.of(calls, in_vcf), calls.sites)
    return _Stretch(first_record, calls, in_vcf, evidence, names, phasing)


def _follow_the_vcf(phasing: PolyploidPhasing, given: SitePhase, sites: Array) -> None:
    """Number the haplotypes of each block so that they agree best with the VCF's."""
    for first in np.unique(phasing.blocks[phasing.blocks != UNPHASED]).tolist():
        members, ploidy = phasing.blocks == first, sites["ploidy"][first]
        shared = members & (given.blocks != NO_BLOCK)
        order = best_matching(given.haplotypes[shared, :ploidy], phasing.haplotypes[shared, :ploidy])
        phasing.haplotypes[members, :ploidy] = phasing.haplotypes[members][:, order]


def _describe(near: _Stretch, call: Call) -> Site:
    heading = (call.contig, call.position, call.alleles[0], ",".join(call.alleles[1:]), call.genotype)
    if (site := near.site_of(call)) is None:
        reason = dict(near.calls.excluded).get(call.record - near.first_record, "not_heterozygous")
        return Site(*heading, reason, _EXPLANATIONS.get(reason, ""))
    given, phasing, row = SitePhase.of(near.calls, near.in_vcf), near.phasing, near.calls.sites[site]
    own = SitePhase(phasing.blocks, phasing.haplotypes, phasing.site_qualities)
    in_vcf = from_reads = None
    if given.blocks[site] != NO_BLOCK:
        at = near.in_vcf.records.searchsorted(row["record"])
        qualities = (float(each[at]) for each in (near.in_vcf.site_qualities, near.in_vcf.link_qualities))
        known = [None if math.isnan(quality) else quality for quality in qualities]
        in_vcf = Phase.of(_spell(given.haplotypes[site]), decode(near.in_vcf.labels[at]), *known)
    if (first := own.blocks[site]) != UNPHASED:
        link = None if first == site else int(phasing.link_qualities[site])
        label = str(near.calls.sites["start"][first] + 1)
        from_reads = Phase.of(_spell(own.haplotypes[site]), label, int(own.site_qualities[site]), link)
    reason, likeliest = REASONS[phasing.reasons[site]], sorted(row["numbers"][own.haplotypes[site, : row["ploidy"]]])
    return Site(
        *heading,
        reason,
        _EXPLANATIONS.get(reason, "").format("/".join(map(str, likeliest))),
        in_vcf,
        from_reads,
        alleles=[call.alleles[number] for number in row["numbers"][: row["n_alleles"]]],
        matrix=_matrix(near, site, given, own),
    )


def _spell(alleles: Array) -> str:
    return "".join(str(allele) for allele in alleles.tolist() if allele >= 0)


def _alleles_shown(near: _Stretch, rows: Array, sites: Array) -> list[tuple[str, list[int]]]:
    """For each row, its likeliest allele at each of the sites, and the phred-scaled odds of that against the next."""
    evidence = near.evidence.take_rows(rows)
    entry_sites, owners = (
        near.calls.column_sites()[evidence.columns],
        np.repeat(np.arange(len(rows)), np.diff(evidence.offsets)),
    )
    scores = np.where(np.arange(MAX_PLOIDY + 1) < near.calls.sites["n_alleles"][sites, None], 0, -np.inf)
    scores, own = np.tile(scores, (len(rows), 1, 1)), np.isin(entry_sites, sites)
    alleles = near.calls.column_alleles()[evidence.columns]
    scores[owners[own], sites.searchsorted(entry_sites[own]), alleles[own]] = evidence.scores[own]
    weights = np.diff(np.sort(scores)[..., -2:])[..., 0].round().astype(int)
    letters = np.where(weights > 0, scores.argmax(axis=2).astype(str), "-")
    return list(zip(map("".join, letters), weights.tolist(), strict=True))


def _matrix(near: _Stretch, site: int, given: SitePhase, own: SitePhase) -> Matrix:
    """The site has no say in the haplotypes of its reads, so that they can speak for or against it."""
    if not len(rows := near.rows_over(site)):
        return Matrix()
    evidence, sites, ploidy = near.evidence.take_rows(rows), near.calls.sites, near.calls.sites["ploidy"][site]
    entry_sites = near.calls.column_sites()[evidence.columns]
    shown = np.unique(entry_sites[sites["ploidy"][entry_sites] == ploidy])
    uses_vcf = (given.blocks[shown] != NO_BLOCK).any() and (
        given.blocks[site] != NO_BLOCK or own.blocks[site] == UNPHASED
    )
    phase = given if uses_vcf else own
    phased = shown[phase.blocks[shown] != NO_BLOCK]
    block = phase.blocks[phased[np.abs(phased - site).argmin()]] if len(phased) else NO_BLOCK
    inside = (phase.blocks == block) & (block != NO_BLOCK)
    by_column = PolyploidPhase.of_sites(near.calls, phase)
    fits = by_column.fits(evidence, site_errors(by_column.site_qualities))[:, :ploidy]
    fits = np.add.reduceat(fits * (inside[entry_sites] & (entry_sites != site))[:, None], evidence.offsets[:-1])
    reads = [
        _read(near.names[row], own_fits, *alleles)
        for row, own_fits, alleles in zip(rows, fits, _alleles_shown(near, rows, shown), strict=True)
    ]
    return Matrix(
        None if block == NO_BLOCK else "vcf" if uses_vcf else "reads",
        int(shown.searchsorted(site)),
        [Column.of(int(sites["start"][at]) + 1, _spell(phase.haplotypes[at]) if inside[at] else None) for at in shown],
        sorted(reads, key=lambda read: (not read.candidates, len(read.candidates), read.candidates)),
    )


def _read(name: bytes, fits: Array, alleles: str, weights: list[int]) -> Read:
    """Its confidence is against the best haplotype that is no candidate."""
    shortfalls = (fits.max() - fits + 0.5).astype(int)
    ruled_out = shortfalls >= HaplotagOptions.min_confidence
    candidates = (np.flatnonzero(~ruled_out) + 1).tolist() if ruled_out.any() else []
    return Read.of(
        decode(name), candidates, int(min(shortfalls[ruled_out], default=shortfalls.max())), alleles, weights
    )


def _describe_pair(near: _Stretch, calls: Sequence[Call], sites: Sequence[Site]) -> Pair:
    (left, right), phasing, in_vcf = map(near.site_of, calls), near.phasing, _relation_in_vcf(*sites)
    if left is None or right is None:
        return Pair(UNKNOWN, 0.5, "Only heterozygous calls that can be phased are in cis or in trans.", in_vcf)
    rows = np.intersect1d(near.rows_over(left), near.rows_over(right))
    shown = zip(rows, _alleles_shown(near, rows, np.array([left, right])), strict=True)
    spanning = [SpanningRead(decode(near.names[row]), *alleles) for row, alleles in shown if "-" not in alleles[0]]
    spanning.sort(key=lambda read: read.alleles)
    if (relation := _relation(sites[0].from_reads, sites[1].from_reads)) == UNKNOWN:
        return Pair(UNKNOWN, 0.5, "`phase` would not put them in one block.", in_vcf, spanning)
    between = left + 1 + np.flatnonzero(phasing.blocks[left + 1 : right + 1] == phasing.blocks[left])
    qualities = np.r_[phasing.site_qualities[[left, right]], phasing.link_qualities[between]]
    certainty = max(float(np.prod(1 - error_chances(qualities))), 0.5)  # a lower bound: not every error would matter
    probability = certainty if relation == CIS else 1 - certainty
    if certainty < MIN_PROBABILITY:
        return Pair(
            UNKNOWN, probability, "They are in one block, but the doubts between them add up.", in_vcf, spanning
        )
    return Pair(relation, probability, "The reads put them in one block.", in_vcf, spanning)


def _relation_in_vcf(one: Site, other: Site) -> str:
    return _relation(one.in_vcf, other.in_vcf) if one.contig == other.contig else UNKNOWN


def _relation(one: Phase | None, other: Phase | None) -> str:
    if not (one and other and one.phase_set == other.phase_set and len(one.haplotypes) == len(other.haplotypes)):
        return UNKNOWN
    return CIS if any("0" not in pair for pair in zip(one.haplotypes, other.haplotypes, strict=True)) else TRANS
