"""One event that two VCFs both report must count once, and get one phase.

Two alleles are one event if they make the same haplotype, however they are padded or shifted; or, for long gaps, if
they agree as well as two callers can be expected to. In doubt records stay apart: each is then still phased by its own
reads, whereas a wrong match would give one of them another variant's phase.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.calls import NO_ALLELE, Calls
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.phasing import BY_READS, PhasedContig, first_of_groups, sort_alleles
from haplotool.core.qualities import MAX_QUALITY
from haplotool.evidence.reads.alleles.edits import UNKNOWN_SEQUENCE, CallsInContext, is_change, length_change
from haplotool.evidence.reads.alleles.loci import BREAKPOINT_SLACK, SIZE_TOLERANCE
from haplotool.evidence.reads.alleles.stretches import MARGIN_BASES, FetchBases, Stretches
from haplotool.evidence.reads.read_filter import mix
from haplotool.formats.alignments.bam_records import ANY_BASE

MIN_IMPRECISE_BASES = 30  # shorter gaps match only exactly
KMER_BASES, MIN_SHARED_KMERS = 9, 0.25  # two noisy spellings of one insertion share at least so many of their k-mers

ALLELE = np.dtype(
    [
        *((name, np.int64) for name in ("row", "side", "file", "is_site", "length_change", "text_at")),
        ("rank", np.int64),  # the lower stands for the higher
        ("key", np.int64),  # equal for alleles that make the same haplotype
        *((name, np.int64) for name in ("start", "end")),  # with the repeats in which it can move
    ]
)


class DuplicateRecords(NamedTuple):
    """The sites that were left out, since another file's record stands for them. Each has two alleles."""

    calls: Calls
    stand_ins: Array  # per site: that record
    swapped: Array  # its allele 0 is that record's allele 1

    def add_to(self, phasing: PhasedContig, calls: Calls) -> PhasedContig:
        """The `phasing` of the other `calls`, with these sites too, each phased as its stand-in is."""
        if not len(self.stand_ins):
            return phasing
        own, models = PhasedContig.unphased(self.calls), phasing.records.searchsorted(self.stand_ins)
        records = np.r_[phasing.records, own.records]
        order = np.argsort(records)
        sources, added = np.r_[np.arange(len(phasing.records)), models][order], order >= len(phasing.records)
        whole = phasing.take(sources)
        whole.records[added], whole.positions[added], whole.alleles[added] = own.records, own.positions, own.alleles
        numbers, their_second = self.calls.allele_numbers(), calls.allele_numbers()[models, 1:2]
        for table in (whole.haplotypes, whole.genotypes):
            is_second = (table[added] == their_second) ^ self.swapped[:, None]
            table[added] = np.where(
                table[added] == NO_ALLELE, NO_ALLELE, np.where(is_second, *numbers.T[::-1, :, None])
            )
        whole.called[added] = NO_ALLELE
        whole.called[added, : own.called.shape[1]] = own.called
        whole.genotypes[:] = sort_alleles(whole.genotypes)
        # Nothing can switch between two records of one event, so only the first of them bears the link.
        later = (first_of_groups(sources) != np.arange(len(sources))) & whole.is_phased
        whole.link_qualities[later], whole.link_sources[later] = MAX_QUALITY, BY_READS
        return whole


_NO_DUPLICATES = DuplicateRecords(Calls.concatenate([]), np.empty(0, np.int64), np.empty(0, np.bool_))


def count_once(calls: Calls, fetch: FetchBases | None = None) -> tuple[Calls, DuplicateRecords]:
    """Without the calls for which one of another file stands. Without `fetch`, few shifted gaps are recognised."""
    table, rows = calls.table, np.arange(len(calls.table))
    if (table["file"] == table["file"][:1]).all():
        return calls, _NO_DUPLICATES
    stand_ins, swapped = find_same_events(calls, fetch)
    ploidies, dosages = table["ploidy"], np.count_nonzero(table["genotype"] == 1, axis=1)
    is_alike = (ploidies == ploidies[stand_ins]) & (
        np.where(swapped, ploidies - dosages, dosages) == dosages[stand_ins]
    )
    is_alike &= np.maximum(table["n_alleles"], table["n_alleles"][stand_ins]) <= 2
    left_out = (stand_ins != rows) & is_alike
    sites = np.flatnonzero(left_out & table["is_site"] & table["is_site"][stand_ins])
    duplicates = DuplicateRecords(calls.take(sites), table["record"][stand_ins[sites]], swapped[sites] != 0)
    return calls.take(rows[~left_out]), duplicates


def find_same_events(calls: Calls, fetch: FetchBases | None) -> tuple[Array, Array]:
    """For each variant, the one that stands for it, which is mostly itself; and whether their alleles are swapped.

    Two heterozygous calls need only one ALT in common. A call of two ALTs, which says more, stands for a call of one;
    else the earlier file does.
    """
    stretches = Stretches(calls, fetch)
    alleles = join_records((_alleles_of(stretches, rows) for rows in stretches.split(_near_others(calls))), ALLELE)
    exact = list(_exact_pairs(alleles))
    pairs = exact + _imprecise_pairs(alleles, stretches.codes, exact)
    stand_ins, swapped = np.arange(len(calls.table)), np.zeros(len(calls.table), np.int8)
    rows, sides, ranks = (alleles[name].tolist() for name in ("row", "side", "rank"))
    for earlier, later in sorted(pairs, key=lambda pair: ranks[pair[1]]):
        row, model = rows[later], rows[earlier]
        if stand_ins[row] == row:
            stand_ins[row], swapped[row] = stand_ins[model], swapped[model] ^ sides[earlier] ^ sides[later]
    return stand_ins, swapped


def _near_others(calls: Calls) -> Array:
    """The calls that have one of another file near enough to be the same event."""
    table = calls.table
    starts, ends = table["start"], table["start"] + table["lengths"][:, 0]
    changes = np.flatnonzero(np.diff(table["file"]))  # a row of one file, with the next of another
    before, after = np.full(len(table), -np.inf), np.full(len(table), np.inf)
    before[changes + 1], after[changes] = np.maximum.accumulate(ends)[changes], starts[changes + 1]
    distances = np.minimum(starts - np.maximum.accumulate(before), np.minimum.accumulate(after[::-1])[::-1] - ends)
    as_called = np.where(table["is_site"], table["homozygous_for"] < 0, np.ptp(table["numbers"], 1) == 0)
    return np.flatnonzero((distances < MARGIN_BASES) & as_called)


def _alleles_of(stretches: Stretches, rows: Array) -> Array:
    context, first = stretches.around(rows)
    alleles = np.empty(2 * len(rows), ALLELE)
    alleles = alleles[: _list_alleles(context, rows - first, alleles)]
    alleles["row"] += first
    return alleles


@leaf
def _key_of(context: CallsInContext, edit: Any) -> int:
    """A hash of an edit, moved as far to the left as it can go."""
    before, gap, shift = edit.start - context.origin - 1, abs(length_change(edit)), 0
    text = context.codes[edit.text_at :][: edit.size if edit.text_at != UNKNOWN_SEQUENCE else 0]
    moved = text if edit.size else context.reference[before + 1 :][:gap]
    if len(moved) == gap == max(edit.size, edit.end - edit.start):  # a plain gap, whose bases are known
        while shift < before and ANY_BASE != context.reference[before - shift] == moved[gap - 1 - shift % gap]:
            shift += 1
    key = mix(mix(mix(1, edit.start - shift), edit.end - edit.start), edit.size)
    for at in range(len(text)):
        key = mix(key, int(text[(at - shift) % len(text)]))
    return key


@lean_kernel
def _list_alleles(context: CallsInContext, rows: Array, alleles: Array) -> int:
    count = 0
    for row in rows:
        variant, extent = context.table[row], context.extents[row]
        for side in range(0 if variant.is_site else 1, 2):
            edit, allele = context.edits[row, side], alleles[count]
            if is_change(edit) and not variant.is_star[side]:
                allele.row, allele.side, allele.file, allele.is_site = row, side, variant.file, variant.is_site
                allele.start, allele.end, allele.length_change = extent.start, extent.end, length_change(edit)
                allele.text_at, allele.key = edit.text_at, mix(_key_of(context, edit), int(variant.is_site))
                allele.rank = variant.file + (0 if variant.numbers[0] else 1 << 16)
                count += 1
    return count


def _exact_pairs(alleles: Array) -> Iterator[tuple[int, int]]:
    """Each allele that one of lower rank in another file equals, after the first of those."""
    order = np.lexsort((alleles["rank"], alleles["key"]))
    _, firsts, groups = np.unique(alleles["key"][order], return_index=True, return_inverse=True)
    leaders = order[firsts][groups]
    repeated = alleles["file"][order] != alleles["file"][leaders]
    return zip(leaders[repeated].tolist(), order[repeated].tolist(), strict=True)


def _imprecise_pairs(alleles: Array, codes: Array, exact: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Long gaps of two files that are like each other, and like nothing else in those files."""
    gaps = np.flatnonzero(np.abs(alleles["length_change"]) >= MIN_IMPRECISE_BASES)
    gaps = gaps[np.argsort(alleles["start"][gaps], kind="stable")]
    lasts = np.searchsorted(alleles["start"][gaps], alleles["end"][gaps] + BREAKPOINT_SLACK, "right")
    files, ranks, pairs = alleles["file"].tolist(), alleles["rank"], []
    for at, one in enumerate(gaps.tolist()):
        for other in gaps[at + 1 : lasts[at]].tolist():
            if files[one] != files[other] and _are_alike(alleles[one], alleles[other], codes):
                pairs.append((one, other) if ranks[one] < ranks[other] else (other, one))
    partners = Counter((one, files[other]) for pair in {*pairs, *exact} for one, other in (pair, pair[::-1]))
    return [(one, other) for one, other in pairs if partners[one, files[other]] == partners[other, files[one]] == 1]


def _are_alike(one: Any, other: Any, codes: Array) -> bool:
    smaller, larger = sorted((int(one["length_change"]), int(other["length_change"])), key=abs)
    if one["is_site"] != other["is_site"] or abs(larger - smaller) > SIZE_TOLERANCE * abs(larger):
        return False
    if larger < 0:
        return bool(min(one["end"], other["end"]) - max(one["start"], other["start"]) >= -smaller / 2)
    if UNKNOWN_SEQUENCE in (one["text_at"], other["text_at"]):
        return True
    texts = (codes[each["text_at"] :][: each["length_change"]].tobytes() for each in (one, other))
    fewer, more = sorted(map(_kmers, texts), key=len)
    return len(fewer & more) >= MIN_SHARED_KMERS * len(fewer)


def _kmers(text: bytes) -> set[bytes]:
    return {text[at : at + KMER_BASES] for at in range(len(text) - KMER_BASES + 1)}
