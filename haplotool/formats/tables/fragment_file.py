"""HapCUT2's fragment files.

A line is `RUNS NAME [TYPE MATE INSERT] (FIRST ALLELES)... QUALITIES`. Each run of alleles begins at the 1-based
VCF record FIRST, and the qualities, one for each allele, are phred + 33. extractHAIRS adds the three bracketed
fields under --new_format, --hic and --10X; the number of fields tells the forms apart. TYPE is 1 for Hi-C, and
then MATE is the first record of the second mate.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.errors import InputError
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.kernels.jit import kernel, leaf
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.text.decoding import read_saved_text

MAX_QUALITY = 93  # the last printable character

_LIGATED = 1  # as a TYPE
_QUALITY_ZERO, _ZERO, _NEWLINE, _SPACE, _COMMENT = b"!0\n #"
_PLAIN_FIELDS, _EXTRA_FIELDS = 3, 3  # beside the runs: in every form, and more in the new ones
_LAST_RECORD = 2**31 - 1  # columns are int32

_FINE, _BAD_COUNT, _BAD_FIELDS, _BAD_RECORD, _BEYOND, _BAD_ALLELE, _BAD_QUALITIES = range(7)
_FAULTS = {
    _BAD_COUNT: "the line does not begin with its number of runs",
    _BAD_FIELDS: "the number of fields does not fit the number of runs",
    _BAD_RECORD: "a run does not begin with a record number of 1 or more",
    _BEYOND: "a run goes past the last site, number {last}",
    _BAD_ALLELE: "an allele is not 0 or 1",
    _BAD_QUALITIES: "there is not one quality character for each allele",
}


class NamedFragments(NamedTuple):
    matrix: FragmentMatrix  # its columns are 0-based VCF record numbers, and its weights the phred qualities
    names: list[str]


class _Parsed(NamedTuple):
    offsets: Array
    columns: Array
    alleles: Array
    qualities: Array
    names: Array  # bytes, each name followed by a line feed
    is_ligated: Array


def read_fragments(path: FilePath, n_sites: int | None = None) -> NamedFragments:
    """Read a file of any form. With no `n_sites`, the matrix ends at the last record that a fragment covers."""
    return parse_fragments(path, read_saved_text(path), n_sites)


def parse_fragments(path: FilePath, text: bytes, n_sites: int | None = None) -> NamedFragments:
    """As read_fragments, from the result of read_saved_text."""
    return _parse_with_types(path, text, n_sites)[0]


def read_with_types(path: FilePath) -> tuple[FragmentMatrix, Array]:
    """The fragments, and which of them the file marks as Hi-C."""
    fragments, is_ligated = _parse_with_types(path, read_saved_text(path), None)
    return fragments.matrix, is_ligated


def _parse_with_types(path: FilePath, text: bytes, n_sites: int | None) -> tuple[NamedFragments, Array]:
    room, last = len(text), _LAST_RECORD if n_sites is None else n_sites
    alleles, qualities, names = (np.empty(room, np.uint8) for _ in range(3))  # only the pages in use take memory
    offsets = np.zeros(text.count(b"\n") + 1, np.int64)
    parsed = _Parsed(offsets, np.empty(room, np.int32), alleles, qualities, names, np.zeros(len(offsets), np.bool_))
    fault, place, rows, name_bytes = _parse(np.frombuffer(text, np.uint8), last, parsed)
    if fault:
        column = place - text.rfind(b"\n", 0, place)
        cause = f"at column {column}, {_FAULTS[fault].format(last=last)}"
        remedy = "Give a fragment file that extractHAIRS or `haplotool extract` made from the same variants."
        raise InputError(path, cause, remedy, text.count(b"\n", 0, place) + 1)
    entries = parsed.offsets[rows]
    columns = parsed.columns[:entries].copy()
    matrix = FragmentMatrix(
        parsed.offsets[: rows + 1],
        columns,
        alleles[:entries].copy(),
        qualities[:entries].astype(np.float64),
        int(columns.max(initial=-1)) + 1 if n_sites is None else n_sites,
    )
    fragments = NamedFragments(_in_order(matrix), decode(names[:name_bytes].tobytes()).split("\n")[:-1])
    return fragments, parsed.is_ligated[:rows]


def write_fragments(stream: BinaryIO, matrix: FragmentMatrix, names: Sequence[str], mates: Array | None = None) -> None:
    """Write the rows that are not empty. Weights are rounded, and capped at MAX_QUALITY.

    `mates` asks for the new form. It has each row's MATE, from 0, and INSERT; or -1 twice if the row is no contact.
    """
    names = ["_".join(name.split()) or "*" for name in names]
    if mates is not None:
        names = [
            f"{name} {_LIGATED} {mate + 1} {insert}" if mate >= 0 else f"{name} 0 -1 -1"
            for name, (mate, insert) in zip(names, mates.tolist(), strict=True)
        ]
    begins_run = np.diff(matrix.columns, prepend=0) != 1
    begins_run[matrix.offsets[:-1][lengths_of(matrix.offsets) > 0]] = True
    starts = np.flatnonzero(begins_run)
    alleles = (matrix.alleles + _ZERO).astype(np.uint8).tobytes().decode()
    qualities = (np.rint(matrix.weights).clip(0, MAX_QUALITY) + _QUALITY_ZERO).astype(np.uint8).tobytes().decode()
    run_spans = pairwise([*starts.tolist(), len(alleles)])
    runs = [
        f"{column + 1} {alleles[start:end]}"
        for column, (start, end) in zip(matrix.columns[starts].tolist(), run_spans, strict=True)
    ]
    row_runs = pairwise(np.searchsorted(starts, matrix.offsets).tolist())
    lines = [
        f"{stop - first} {name} {' '.join(runs[first:stop])} {qualities[start:end]}\n"
        for name, (first, stop), (start, end) in zip(names, row_runs, pairwise(matrix.offsets.tolist()), strict=True)
        if end > start
    ]
    stream.write("".join(lines).encode())


def _in_order(matrix: FragmentMatrix) -> FragmentMatrix:
    """Sort each row's runs, and where mates overlap keep the entry of higher quality."""
    places = matrix.entry_rows().astype(np.int64) * matrix.n_sites + matrix.columns
    if (places[1:] > places[:-1]).all():
        return matrix
    order = np.lexsort((-matrix.weights, places))
    ordered = matrix._replace(
        columns=matrix.columns[order], alleles=matrix.alleles[order], weights=matrix.weights[order]
    )
    return ordered.keep_entries(np.diff(places[order], prepend=-1) > 0)


@kernel
def _parse(text: Array, last_record: int, parsed: _Parsed) -> tuple[int, int, int, int]:
    """Returns a fault and its place in the text, the number of rows, and the length of their names."""
    place = rows = name_bytes = 0
    while place < len(text):
        start, end = _next_field(text, place)
        if start < end and text[start] != _COMMENT:
            fault, place = _parse_line(text, place, last_record, parsed, rows)
            if fault:
                return fault, place, rows, name_bytes
            start, end = _next_field(text, end)
            for letter in range(start, end):
                parsed.names[name_bytes + letter - start] = text[letter]
            name_bytes += end - start + 1
            parsed.names[name_bytes - 1] = _NEWLINE
            rows += 1
        while text[place] != _NEWLINE:
            place += 1
        place += 1
    return _FINE, place, rows, name_bytes


@leaf
def _parse_line(text: Array, place: int, last_record: int, parsed: _Parsed, row: int) -> tuple[int, int]:
    """Fill a row. Returns a fault and its place, or _FINE and the end of the last field."""
    start, end = _next_field(text, place)
    runs = _number(text, start, end)
    if runs < 1:
        return _BAD_COUNT, start
    extra = _count_fields(text, place) - 2 * runs - _PLAIN_FIELDS
    if extra != 0 and extra != _EXTRA_FIELDS:
        return _BAD_FIELDS, start
    for field in range(1 + extra):
        start, end = _next_field(text, end)
        if field == 1:
            parsed.is_ligated[row] = _number(text, start, end) == _LIGATED

    first_entry = entry = parsed.offsets[row]
    for _ in range(runs):
        start, end = _next_field(text, end)
        record, record_place = _number(text, start, end), start
        if record < 1:
            return _BAD_RECORD, record_place
        start, end = _next_field(text, end)
        if record - 1 + end - start > last_record:
            return _BEYOND, record_place
        for letter in range(start, end):
            if not _ZERO <= text[letter] <= _ZERO + 1:
                return _BAD_ALLELE, letter
            parsed.columns[entry], parsed.alleles[entry] = record - 1 + letter - start, text[letter] - _ZERO
            entry += 1

    start, end = _next_field(text, end)
    if end - start != entry - first_entry:
        return _BAD_QUALITIES, start
    for letter in range(start, end):
        parsed.qualities[first_entry + letter - start] = text[letter] - _QUALITY_ZERO
    parsed.offsets[row + 1] = entry
    return _FINE, end


@leaf
def _next_field(text: Array, place: int) -> tuple[int, int]:
    """The bounds of the line's next field, which are equal if it has no more."""
    while text[place] <= _SPACE and text[place] != _NEWLINE:
        place += 1
    end = place
    while text[end] > _SPACE:
        end += 1
    return place, end


@leaf
def _count_fields(text: Array, place: int) -> int:
    count = 0
    start, end = _next_field(text, place)
    while start < end:
        count += 1
        start, end = _next_field(text, end)
    return count


@leaf
def _number(text: Array, start: int, end: int) -> int:
    """The value of some digits, held just above _LAST_RECORD; -1 if they are not digits."""
    value = 0
    for letter in range(start, end):
        if not _ZERO <= text[letter] <= _ZERO + 9:
            return -1
        value = min(10 * value + text[letter] - _ZERO, _LAST_RECORD + 1)
    return value
