"""What is kept of a panel's records: who carries each edit that was asked for, and who any other in between."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.kernels.jit import as_int, leaf, shared_leaf
from haplotool.formats.panel.edits import COMPLEMENTS, INDEL, MAX_EDITS, write_edits
from haplotool.formats.panel.spellings import AS_CALLED, EXCHANGED, Spellings
from haplotool.formats.text.scanning import Span

ABSENT = -1  # in place of a row
MALFORMED = -1  # in place of an offset or a count
MAX_ALLELE = 255
# To lack a rarer allele says little against a haplotype: it may have arisen since the two had a common ancestor.
COMMON = 0.01
NEARLY_FIXED = 0.9  # nearly everyone carries such an allele, so a full set of calls has it
_MOST_UNPHASED = 0.1  # of a record's heterozygous calls
_MOST_SUBSTITUTIONS = 12  # at one position: of four bases, each by three others
MAJOR = 0.75  # from this frequency on, few people lack an allele: under 7% in Hardy-Weinberg equilibrium

ROW = np.dtype(
    [
        ("start", np.int64),
        ("frequency", np.float64),  # NaN in a row of other edits
        ("spelling", np.int64),  # the kind of the key by which the panel has it
        ("is_doubtful", np.bool_),  # the carriers may be those of the other allele
    ],
    align=True,
)
TALLY = np.dtype(
    [
        *(
            (name, np.int64)
            for name in (
                "rows",
                "phased",  # alleles that anyone carries
                "unphased",  # records
                "common",  # edits
                "first",  # the start of the first of those
                "last",
                "contradicted",  # substitutions at the position of a called one, whose bases fit it in no way
                "fixed",  # nearly fixed edits that were not asked for
            )
        ),
        ("uncalled", np.int64, (2, 2)),  # substitutions not asked for, by whether palindromic and whether MAJOR
    ]
)


def _row_bytes(n_samples: int) -> int:
    """In whole words, which numpy combines several times as fast as bytes."""
    return -(-n_samples // 32) * 8


class PanelRows(NamedTuple):
    """Rows are in order of position."""

    wanted: Spellings
    row_of: Array  # for each edit
    table: Array  # ROW
    bits: Array  # uint8 [row, byte]: a bit for each haplotype, two to a sample, the lowest first
    tally: Array  # one TALLY

    @classmethod
    def with_room(cls, wanted: Spellings, n_samples: int) -> "PanelRows":
        """There is room for the worst, but pages that are never written take no memory."""
        most = 2 * wanted.n_edits + 1
        bits = np.zeros((most, _row_bytes(n_samples)), np.uint8)
        return cls(wanted, np.full(wanted.n_edits, ABSENT), np.zeros(most, ROW), bits, np.zeros(1, TALLY))

    @classmethod
    def merge(cls, parts: Sequence["PanelRows"]) -> "PanelRows":
        """Of several files with the same samples. An edit that two have is taken from the first."""
        if len(parts) == 1:
            return parts[0]
        table, row_of = np.concatenate([part.table for part in parts]), np.full_like(parts[0].row_of, ABSENT)
        for part, first in zip(parts, offsets_of(np.array([len(part.table) for part in parts])), strict=False):
            is_new = (row_of == ABSENT) & (part.row_of != ABSENT)
            row_of[is_new] = first + part.row_of[is_new]
        kept = np.union1d(row_of[row_of != ABSENT], np.flatnonzero(np.isnan(table["frequency"])))
        kept = kept[np.argsort(table["start"][kept], kind="stable")]
        places = np.full(len(table) + 1, ABSENT)
        places[kept] = np.arange(len(kept))
        tallies, tally = np.concatenate([part.tally for part in parts]), np.zeros(1, TALLY)
        for name in TALLY.names or ():
            tally[name] = tallies[name].sum(axis=0)
        spanned = tallies[tallies["common"] > 0] if tally["common"] else tallies
        tally["rows"], tally["first"], tally["last"] = len(kept), spanned["first"].min(), spanned["last"].max()
        bits = np.concatenate([part.bits for part in parts])[kept]
        return cls(parts[0].wanted, places[row_of], table[kept], bits, tally)

    def rows_with(self, keys: Array) -> Array:
        """The row of each of some keys that were asked for, or ABSENT."""
        return self.row_of[self.wanted.edits_spelled(keys)]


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
    tally, (keys, kinds, edits) = rows.tally[0], rows.wanted
    frequency = _flag_carriers(room, number)
    tally.phased += frequency > 0
    for key in room.keys[: write_edits(text, start, spans[0], spans[1], room.keys)]:
        place = np.searchsorted(keys, key)
        if frequency >= COMMON:
            tally.first, tally.last, tally.common = tally.first if tally.common else start, start, tally.common + 1
        if place < len(keys) and keys[place] == key:
            _add_wanted(rows, room, edits[place], kinds[place], start, number, frequency)
            continue
        if key & INDEL == 0:
            tally.contradicted += _contradicts(rows.wanted, key, place)
            tally.uncalled[as_int(COMPLEMENTS[key >> 8 & 0xFF] == key & 0xFF), as_int(frequency >= MAJOR)] += 1
        tally.fixed += frequency >= NEARLY_FIXED
        if frequency >= COMMON:
            if not tally.rows or not np.isnan(rows.table[tally.rows - 1].frequency):
                _new_row(rows, start, np.nan)
            _set_bits(rows.bits[tally.rows - 1], room.words)


@leaf
def _flag_carriers(room: Room, number: int) -> float:
    """Returns their share."""
    n_carriers = np.int32(0)
    for at in range(len(room.alleles)):
        carries = room.alleles[at] == np.uint8(number)
        room.flags[at], n_carriers = carries, np.int32(n_carriers + carries)
    return float(n_carriers / len(room.alleles))


@leaf
def _add_wanted(rows: PanelRows, room: Room, edit: int, kind: int, start: int, number: int, frequency: float) -> None:
    """Add the flagged carriers of ALT `number` to an edit's row; or those of REF, if the two are exchanged."""
    if rows.row_of[edit] == ABSENT:
        rows.row_of[edit] = _new_row(rows, start, 0.0)
        rows.table[rows.row_of[edit]].spelling = kind
    row = rows.table[rows.row_of[edit]]
    row.is_doubtful |= (row.spelling ^ kind) & EXCHANGED != 0
    row.frequency += _flag_carriers(room, as_int(0)) if kind & EXCHANGED else frequency
    _set_bits(rows.bits[rows.row_of[edit]], room.words)
    if kind & EXCHANGED:
        _flag_carriers(room, number)


@leaf
def _contradicts(wanted: Spellings, key: int, place: int) -> bool:
    """Whether the position of a substitution has called ones, and none with its REF. `place` is where it would sort."""
    is_called = agrees = False
    for near in range(max(place - _MOST_SUBSTITUTIONS, 0), min(place + _MOST_SUBSTITUTIONS, len(wanted.keys))):
        if wanted.keys[near] >> 16 == key >> 16 and wanted.kinds[near] == AS_CALLED:
            is_called, agrees = True, agrees or wanted.keys[near] >> 8 == key >> 8
    return is_called and not agrees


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
