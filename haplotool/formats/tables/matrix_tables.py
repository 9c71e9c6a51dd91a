"""The tables of haplotype assembly, as people save them: the fragment matrix, its weights and a GenoSpectrum.

Cells are parted by spaces, tabs, commas or semicolons, and may be quoted. `#` begins a comment.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.fragments import HOLE, FragmentMatrix
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.tables.fragment_file import parse_fragments
from haplotool.formats.text.decoding import read_saved_text

MAX_WEIGHT = 1e100  # so that no sum of weights overflows
MAX_SITES = 20_000_000  # more than a genome has; each takes memory, whether or not a fragment covers it

_DASHES = str.maketrans("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}", "---")  # as word processors set a hyphen
_PADDING = r"""\s"'"""
_SPACERS = re.compile(f"[{_PADDING},;]+")
_STRAY = re.compile(f"[^01{_PADDING},;-]")
_FILLED = re.compile(f"[^{_PADDING},;]")
_EMPTY_CELL = re.compile(r"""(?:^[ "']*(?=[,;])|[,;][ "']*(?=[,;])|\t[ "']*(?=\t))""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
# A count of runs, a name and at least three more fields, one of them longer than a table's cell.
_FRAGMENT_LINE = re.compile(r"\s*(?=.*[^\s,;\"']{2})[1-9]\d*(\s+\S+){4,}\s*")
_FIRST_LINE = re.compile(rb"^[ \t]*[^\s#].*", re.MULTILINE)


class MatrixFile(NamedTuple):
    matrix: FragmentMatrix
    names: list[str] | None  # a fragment file has names, and its qualities are the weights; a table has neither


class _Line(NamedTuple):
    path: FilePath
    number: int
    text: str

    def error(self, place: int, cause: str, remedy: str) -> InputError:
        return InputError(self.path, f"at column {place + 1}, {cause}", remedy, self.number)

    def check_width(self, places: list[int], width: int, reason: str) -> None:
        if len(places) != width:
            place = places[width] if len(places) > width else len(self.text)
            remedy = "Give every row one cell for each site, with - for a hole."
            raise self.error(place, f"the row has {len(places)} cells, but {reason} {width}", remedy)


def read_matrix(path: FilePath) -> MatrixFile:
    """A table with a fragment per line over 0, 1 and -, or a HapCUT2 fragment file."""
    text = read_saved_text(path)
    first = _FIRST_LINE.search(text)
    if first and _is_fragment_line(decode(first[0]).translate(_DASHES)):
        matrix, names = parse_fragments(path, text)
        if matrix.n_sites > MAX_SITES:
            cause = f"a fragment reaches site {matrix.n_sites}, and the limit is {MAX_SITES}"
            raise InputError(path, cause, "Make the fragments from a VCF of one chromosome.")
        return MatrixFile(matrix, names)
    rows: list[str] = []
    for line in _lines(path, text):
        if stray := _STRAY.search(line.text):
            raise line.error(stray.start(), f"{stray[0]!r} is not 0, 1 or -", "Correct it, or begin a comment with #.")
        rows.append(_SPACERS.sub("", line.text))
        if len(rows[-1]) != len(rows[0]):
            line.check_width([cell.start() for cell in _FILLED.finditer(line.text)], len(rows[0]), "the first has")
    if not rows:
        raise InputError(path, "there is no fragment", "Give one on each line, over 0, 1 and -.")
    letters = np.frombuffer("".join(rows).encode(), np.int8).reshape(len(rows), -1)
    return MatrixFile(FragmentMatrix.from_dense(np.where(letters == ord("-"), HOLE, letters - ord("0"))), None)


def read_weights(path: FilePath, matrix: FragmentMatrix) -> FragmentMatrix:
    """The matrix with the weights of a table of its shape, in which a hole's cell may be any weight or -."""
    weights = np.empty(len(matrix.columns))
    for row, line in enumerate(_rows(path, matrix.n_fragments, "one for each fragment")):
        entries = slice(*matrix.offsets[row : row + 2])
        weights[entries] = _numbers(line, matrix.n_sites, matrix.columns[entries], "weight", MAX_WEIGHT)
    return matrix._replace(weights=weights)


def read_genospectrum(path: FilePath, n_sites: int, *, or_more: bool = False) -> Array:
    """A (3, sites) table of likelihoods."""
    lines = _rows(path, 3, "for the genotypes 0, 1 and 2")
    width = max(n_sites, len(_cells(lines[0]))) if or_more else n_sites
    return np.array([_numbers(line, width, np.arange(width), "likelihood", 1) for line in lines])


def _is_fragment_line(text: str) -> bool:
    if not _FRAGMENT_LINE.fullmatch(text):
        return False
    # A row of a table can begin `1 0 1 1 0 # a note`, but a name and a record number come before any quality.
    fields = text.split()
    is_noted_row = "#" in text and all(field in ("0", "1", "-") for field in text.partition("#")[0].split())
    return bool(_STRAY.search(text)) and not is_noted_row and fields[2].isdigit()


def _lines(path: FilePath, text: bytes) -> Iterator[_Line]:
    for number, raw in enumerate(decode(text).translate(_DASHES).split("\n"), 1):
        line = _Line(path, number, raw.partition("#")[0].rstrip().rstrip(",; \t"))
        if first := _FILLED.search(line.text):
            indent = len(line.text) - len(line.text.lstrip())
            if empty := _EMPTY_CELL.search(line.text, min(indent, first.start())):
                raise line.error(empty.end(), "a cell is empty", "Fill it; a hole is written -.")
            yield line


def _rows(path: FilePath, count: int, reason: str) -> list[_Line]:
    lines = list(_lines(path, read_saved_text(path)))
    if len(lines) == count:
        return lines
    cause, remedy = f"the table has {len(lines)} rows", f"Give {count} rows, {reason}, and begin any heading with #."
    if len(lines) > count:
        raise lines[count].error(0, cause, remedy)
    raise lines[-1].error(len(lines[-1].text), cause, remedy) if lines else InputError(path, cause, remedy)


def _cells(line: _Line) -> list[re.Match[str]]:
    """Between semicolons or tabs, a comma is a decimal point."""
    has_decimal_commas = ";" in line.text or "\t" in line.text
    return list(re.finditer(f"[^{_PADDING};{'' if has_decimal_commas else ','}]+", line.text))


def _numbers(line: _Line, width: int, needed: Array, kind: str, largest: float) -> Array:
    """The numbers in the `needed` cells of a row."""
    cells = _cells(line)
    line.check_width([cell.start() for cell in cells], width, "the matrix has a width of")
    values = np.array([math.nan if cell[0] == "-" else _number(line, cell, kind, largest) for cell in cells])[needed]
    for site in needed[np.isnan(values)]:
        raise line.error(cells[site].start(), f"a {kind} is missing", "Write a number in place of the -.")
    return values


def _number(line: _Line, cell: re.Match[str], kind: str, largest: float) -> float:
    written = cell[0].rstrip(",")
    if _THOUSANDS.fullmatch(written) or not _NUMBER.fullmatch(written.replace(",", ".")):
        raise line.error(cell.start(), f"{written!r} is not a plain number", f"Write a {kind} such as 0.9.")
    value = float(written.replace(",", "."))
    if not 0 <= value <= largest:
        fault = "is negative" if value < 0 else f"is above {largest:g}"
        raise line.error(cell.start(), f"the {kind} {written} {fault}", f"Give {kind}s from 0 to {largest:g}.")
    return value
