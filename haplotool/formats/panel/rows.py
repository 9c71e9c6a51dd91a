"""What is kept of a panel's records: who carries each edit that was asked for, and who any other in between."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, shared_leaf
from haplotool.formats.panel.edits import MAX_EDITS, contradict, write_edits
from haplotool.formats.text.scanning import Span

ABSENT = -1  # in place of a row
MALFORMED = -1  # in place of an offset or a count
MAX_ALLELE = 255
# To lack a rarer allele says little against a haplotype: it may have arisen since the two had a common ancestor.
COMMON = 0.01
NEARLY_FIXED = 0.9  # nearly everyone carries such an allele, so a full set of calls has it
_MOST_UNPHASED = 0.1  # of a record's heterozygous calls

ROW = np.dtype([("start", np.int64), ("frequency", np.float64)])  # the frequency is NaN in a row of other edits
TALLY = np.dtype(
    [
        (name, np.int64)
        for name in (
            "rows",
            "phased",  # alleles that anyone carries
            "unphased",  # records
            "common",  # edits
            "first",  # the start of the first of those
            "last",
            "contradicted",  # substitutions at the position of a key, but with another REF
            "fixed",  # nearly fixed edits that were not asked for
        )
    ]
)


def _row_bytes(n_samples: int) -> int:
    """In whole words, which numpy combines several times as fast as bytes."""
    return -(-n_samples // 32) * 8


class PanelRows(NamedTuple):
    """Rows are in the order of the file."""

    keys: Array  # the edits that are asked for, sorted
    row_of: Array  # for each key
    table: Array  # ROW
    bits: Array  # uint8 [row, byte]: a bit for each haplotype, two to a sample, the lowest first
    tally: Array  # one TALLY

    @classmethod
    def for_keys(cls, keys: Array, n_samples: int) -> "PanelRows":
        """There is room for the worst, but pages that are never written take no memory."""
        most = 2 * len(keys) + 1
        bits = np.zeros((most, _row_bytes(n_samples)), np.uint8)
        return cls(keys, np.full(len(keys), ABSENT), np.zeros(most, ROW), bits, np.zeros(1, TALLY))


class Room(NamedTuple):
    """For one record."""

    alleles: Array  # uint8: the number of each haplotype's allele; 0 if it is missing
    flags: Array  # uint8: 1 for each carrier of one allele, padded to whole words
    words: Array  # the same bytes, as uint64
    keys: Array

    @classmethod
    def for_samples(cls, n_samples: int) -> "Room":
        words = np.zeros(_row_bytes(n_samples), np.uint64)
        return cls(np.zeros(2 * n_samples, np.uint8), words.view(np.uint8), words, np.empty(MAX_EDITS, np.int64))


@shared_leaf
def is_phased(rows: PanelRows, alleles: Array, n_unphased: int) -> bool:
    """Whether a record with so many unphased heterozygous calls is of use. If not, it is counted."""
    n_heterozygous = 0
    for sample in range(len(alleles) >> 1 if n_unphased else 0):
        n_heterozygous += alleles[2 * sample] != alleles[2 * sample + 1]
    rows.tally[0].unphased += n_unphased > _MOST_UNPHASED * n_heterozygous
    return n_unphased <= _MOST_UNPHASED * n_heterozygous


@shared_leaf
def add_allele(rows: PanelRows, room: Room, text: Array, start: int, spans: tuple[Span, Span], number: int) -> None:
    """Take in one ALT of the record whose alleles are in `room`. `spans` are of REF and of that ALT."""
    tally, n_carriers = rows.tally[0], np.int32(0)
    for at in range(len(room.alleles)):
        carries = room.alleles[at] == np.uint8(number)
        room.flags[at], n_carriers = carries, np.int32(n_carriers + carries)
    frequency = n_carriers / len(room.alleles)
    tally.phased += n_carriers > 0
    for key in room.keys[: write_edits(text, start, spans[0], spans[1], room.keys)]:
        place = np.searchsorted(rows.keys, key)
        if frequency >= COMMON:
            tally.first, tally.last, tally.common = tally.first if tally.common else start, start, tally.common + 1
        if place < len(rows.keys) and rows.keys[place] == key:
            if rows.row_of[place] == ABSENT:
                rows.row_of[place] = _new_row(rows, start, 0.0)
            rows.table[rows.row_of[place]].frequency += frequency
            _set_bits(rows.bits[rows.row_of[place]], room.words)
            continue
        for near in rows.keys[max(place - 1, 0) : place + 1]:
            tally.contradicted += contradict(key, near)
        tally.fixed += frequency >= NEARLY_FIXED
        if frequency >= COMMON:
            if not tally.rows or not np.isnan(rows.table[tally.rows - 1].frequency):
                _new_row(rows, start, np.nan)
            _set_bits(rows.bits[tally.rows - 1], room.words)


@leaf
def _new_row(rows: PanelRows, start: int, frequency: float) -> int:
    number = as_int(rows.tally[0].rows)
    rows.table[number].start, rows.table[number].frequency, rows.tally[0].rows = start, frequency, number + 1
    return number


@leaf
def _set_bits(bits: Array, words: Array) -> None:
    """The product gathers the lowest bit of each of a word's bytes in the highest byte."""
    for at in range(len(bits)):
        bits[at] |= np.uint8(words[at] * np.uint64(0x0102040810204080) >> np.uint64(56))
