"""Joining the alignments of one molecule, mates or the parts of a split read, into one fragment."""

import numpy as np

from haplotool.core.arrays import Array, lengths_at, lengths_of, offsets_of
from haplotool.core.evidence import NEW_ALIGNMENT, READS, REVERSE_STRAND, Evidence, RowKind
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.reads.alleles.observe import MIN_SCORE, Observations
from haplotool.evidence.reads.libraries.kinds import MAX_SPLIT_GAP
from haplotool.formats.alignments.bam_records import FIRST_MATE, PAIRED, REVERSE, SUPPLEMENTARY

MAX_SPLIT_OVERLAP = 1000
MIN_TRUSTED_MAPPING = 10.0  # phred: the least that a mapping quality lets a score keep


def find_molecules(
    alignments: Array, max_inserts: Array, max_split_gap: int = MAX_SPLIT_GAP, workers: Workers = ALONE
) -> Array:
    """For each alignment, the first alignment of its molecule. Those of one file must be in order of position."""
    leaders, keys = np.arange(len(alignments)), alignments["key"].copy()
    lowest_bytes = keys.astype(np.uint8)

    def find(share: slice) -> None:
        own = ((lowest_bytes >= share.start) & (lowest_bytes <= share.stop - 1)).nonzero()[0]
        _find_leaders(alignments, own[keys[own].argsort()], max_inserts, max_split_gap, leaders)

    workers.share(find, 256, keys.nbytes)
    return leaders


def rows_of(found: Observations, leaders: Array, workers: Workers = ALONE) -> tuple[Evidence, Array]:
    """The fragments, and the number of each one's first alignment, which must be its leader."""
    firsts, order = (leaders == np.arange(len(leaders))).nonzero()[0], leaders.argsort(kind="stable")
    offsets, sorted_leaders = offsets_of(found.alignments["n_entries"]), leaders[order]

    def write(share: slice) -> Evidence:
        own = firsts[share]
        members = order[slice(*sorted_leaders.searchsorted([own[0], own[-1] + 1]))] if len(own) else order
        size = lengths_at(offsets, members).sum()
        evidence = Evidence(
            np.zeros(len(own) + 1, np.int64),
            np.empty(size, np.int32),
            np.empty(size, np.float32),
            np.empty(size, np.uint8),
            RowKind(READS).rows(len(own), found.alignments["group"][own]),
        )
        _write_rows(found, offsets, members, leaders, evidence)
        size = evidence.offsets[-1]
        return evidence._replace(
            columns=evidence.columns[:size], scores=evidence.scores[:size], marks=evidence.marks[:size]
        )

    return Evidence.concatenate(workers.share(write, len(firsts), found.scores.nbytes), workers), firsts


def silence_one_sided(evidence: Evidence, alignments: Array, leaders: Array, firsts: Array) -> None:
    """Set to 0 the scores of the fragments that have only one-sided alignments.

    Reads of the other allele give no entry, so counting these would make their sites look homozygous. Where another
    entry tells a fragment's haplotype, they show the phase without that bias.
    """
    if alignments["is_one_sided"].any():
        is_anchored = np.zeros(len(leaders), np.bool_)
        is_anchored[leaders[~alignments["is_one_sided"]]] = True
        evidence.scores[np.repeat(~is_anchored[firsts], lengths_of(evidence.offsets))] = 0


@leaf
def _sort(numbers: Array) -> None:
    """Shell's method: nearly all lists have one or two numbers, but a shared name can have any number."""
    step = len(numbers) // 2
    while step:
        for end in range(step, len(numbers)):
            at = end
            while at >= step and numbers[at - step] > numbers[at]:
                numbers[at - step], numbers[at] = numbers[at], numbers[at - step]
                at -= step
        step = (step + 1) // 3 if step > 1 else 0


@lean_kernel
def _find_leaders(alignments: Array, by_key: Array, max_inserts: Array, max_split_gap: int, leaders: Array) -> None:
    """Equal keys may come in any order, since numpy's stable sort is several times as slow."""
    start = 0
    while start < len(by_key):
        end, n_primary = start, 0
        while end < len(by_key) and alignments[by_key[end]].key == alignments[by_key[start]].key:
            n_primary += alignments[by_key[end]].flag & SUPPLEMENTARY == 0
            end += 1
        _sort(by_key[start:end])
        for at in range(start + 1, end):
            left, right = alignments[by_key[at - 1]], alignments[by_key[at]]
            if left.flag & PAIRED:
                joined = end - start == 2 and (left.flag ^ right.flag) & FIRST_MATE != 0
                joined &= right.end - left.start <= max_inserts[left.group]
            else:
                joined = n_primary <= 1 and (left.flag ^ right.flag) & REVERSE == 0
                joined &= -MAX_SPLIT_OVERLAP <= right.start - left.end <= max_split_gap
            if joined:
                leaders[by_key[at]] = leaders[by_key[at - 1]]
        start = end


@leaf
def _insert(evidence: Evidence, row_start: int, size: int, column: int, score: float, mark: int) -> int:
    """Add an entry to the last row, in column order. A base that both mates read counts once."""
    at = size
    while at > row_start and evidence.columns[at - 1] >= column:
        at -= 1
    if at < size and evidence.columns[at] == column:
        old = evidence.scores[at]
        merged = old + score if (old > 0) != (score > 0) else old if abs(old) > abs(score) else score
        evidence.scores[at] = merged if abs(merged) >= MIN_SCORE else 0.0
        return size
    for later in range(size, at, -1):
        evidence.columns[later], evidence.scores[later] = evidence.columns[later - 1], evidence.scores[later - 1]
        evidence.marks[later] = evidence.marks[later - 1]
    evidence.columns[at], evidence.scores[at], evidence.marks[at] = column, score, mark
    return size + 1


@lean_kernel
def _write_rows(found: Observations, offsets: Array, order: Array, leaders: Array, evidence: Evidence) -> None:
    row = size = 0
    for number in order:
        alignment, follows = found.alignments[number], leaders[number] != number
        row += not follows
        limit = max(float(alignment.mapping_quality), MIN_TRUSTED_MAPPING)
        for entry in range(offsets[number], offsets[number + 1]):
            mark = REVERSE_STRAND if alignment.flag & REVERSE else 0
            mark |= NEW_ALIGNMENT if follows and entry == offsets[number] else 0
            score = max(-limit, min(found.scores[entry], limit))
            size = _insert(evidence, evidence.offsets[row - 1], size, as_int(found.columns[entry]), score, mark)
        evidence.offsets[row] = size
