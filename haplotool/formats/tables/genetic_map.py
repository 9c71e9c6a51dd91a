"""Genetic maps, as PLINK, SHAPEIT, WhatsHap, Eagle and HapMap lay them out."""

import io
import logging
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.tables.spreadsheet import split_cells, whole_number
from haplotool.formats.text.decoding import read_saved_text
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

CM_PER_BASE = 1e-6  # where no map says otherwise: about the human average

_ANY_CONTIG = ""  # in a map without a column of contigs
_X_BY_NUMBER = "23"
_ROUNDING_CM = 1e-3  # published maps step back by less than this
_HEAD_ROWS = 1000  # from which the layout is told
_TAIL_CHARACTERS = 1000  # from which the separator is
_LAYOUTS = (
    "Give the columns of PLINK (contig, name, cM, position), SHAPEIT (position, contig or rate, cM) "
    "or Eagle (contig, position, rate, cM)."
)
_CONTIG_TITLE = re.compile(r"chr(om(osome)?)?|contig")
_POSITION_TITLE = re.compile(r"p?pos(ition)?(\W*bp\W*)?|bp|physical.*")
_DISTANCE_TITLE = re.compile(r"(?!.*(rate|mb))(.*cm\W*|gpos|(genetic.?)?map)")


class ContigMap(NamedTuple):
    positions: Array  # from 1, rising
    centimorgans: Array

    def at(self, positions: Array) -> Array:
        """In cM. Beyond the map's ends, the usual rate goes on."""
        within = np.clip(positions, self.positions[0], self.positions[-1])
        return np.interp(within, self.positions, self.centimorgans) + CM_PER_BASE * (positions - within)


UNIFORM = ContigMap(np.zeros(1), np.zeros(1))


class _MapColumns(NamedTuple):
    """The number of each column."""

    contig: int | None
    position: int
    distance: int


_PLINK, _EAGLE, _SHAPEIT_4, _SHAPEIT_2 = (
    _MapColumns(0, 3, 2),
    _MapColumns(0, 1, 3),
    _MapColumns(1, 0, 2),
    _MapColumns(None, 0, 2),
)


class GeneticMap:
    """The maps in some files. With no file, every contig has 1 cM per Mb."""

    def __init__(self, paths: Sequence[FilePath] = ()) -> None:
        self._paths = paths
        parts = defaultdict(list)
        for path in paths:
            for contig, found in _read(path):
                parts[contig].append((path, found))
        self._maps = {contig: _joined(contig, own) for contig, own in parts.items()}
        self._names = ContigNames("the genetic map", dict.fromkeys(self._maps, 0))
        self._unnamed: dict[str, str] = {}
        self._unmapped: set[str] = set()

    def centimorgans(self, contig: str, positions: Array) -> Array:
        """Where positions, from 1, lie on the map. One that names no contig serves only the first that asks."""
        name = self._names.match(contig)
        if name is None and contig.removeprefix("chr") == "X":
            name = self._names.match(_X_BY_NUMBER)
        if name is None and _ANY_CONTIG in self._maps:
            if (first := self._unnamed.setdefault(_ANY_CONTIG, contig)) != contig:
                cause = f"the map names no contig, so it cannot serve both {listing([first, contig])}"
                raise InputError(self._paths[0], cause, "Choose one with --chromosome, or give a map that names them.")
            name = _ANY_CONTIG
        if name is None and self._paths and contig not in self._unmapped:
            self._unmapped.add(contig)
            log.warning("The genetic map has %s but not %s, which gets 1 cM per Mb.", listing(self._maps, 4), contig)
        return (UNIFORM if name is None else self._maps[name]).at(positions)


def _joined(contig: str, parts: list[tuple[FilePath, ContigMap]]) -> ContigMap:
    """One map of several that follow each other, as those of X and its pseudoautosomal regions do."""
    (_, whole), *later = sorted(parts, key=lambda part: part[1].positions[0])
    for path, part in later:
        is_beyond = part.positions > whole.positions[-1]
        if contig == _ANY_CONTIG or is_beyond.mean() <= 0.5:
            cause = f"contig {contig} is mapped twice" if contig else "it is a second map that names no contig"
            raise InputError(path, cause, "Give one map of each stretch of a contig, with a column that names it.")
        positions, distances = part.positions[is_beyond], part.centimorgans[is_beyond]
        if distances[0] < whole.centimorgans[-1]:  # it counts from its own start
            distances = distances - distances[0] + whole.at(positions[:1])
        whole = ContigMap(np.r_[whole.positions, positions], np.r_[whole.centimorgans, distances])
    return whole


def _read(path: FilePath) -> Iterator[tuple[str, ContigMap]]:
    """Each contig's map. Where the titles come again, files were joined, and a contig may start anew."""
    text = decode(read_saved_text(path))
    head = list(islice(_rows(text), _HEAD_ROWS))
    first = next((at for at, (_, cells) in enumerate(head) if sum(map(_is_number, cells)) >= 2), None)
    if first is None:
        raise InputError(path, "this is not a genetic map", _LAYOUTS)
    titles, rows = head[first - 1][1] if first else [], [cells for _, cells in head[first:] if cells[0][0] != "#"]
    ((width, _),) = Counter(map(len, rows)).most_common(1) or [(0, 0)]
    if (layout := _by_titles(titles) or _by_content([cells for cells in rows if len(cells) == width])) is None:
        raise InputError(path, "the columns are not those of a genetic map", _LAYOUTS, head[first][0])
    parts: dict[tuple[str, int], array[float]] = defaultdict(lambda: array("d"))
    n_joins = 0
    for number, cells in _rows(text):
        if number < head[first][0] or cells[0][0] == "#":
            continue
        if cells == titles:
            n_joins += 1
            continue
        try:
            contig = _ANY_CONTIG if layout.contig is None else cells[layout.contig]
            cell, distance = cells[layout.position], float(cells[layout.distance].replace(",", "."))
        except (ValueError, IndexError):
            raise InputError(path, "this line has no position and distance", _LAYOUTS, number) from None
        if len(cells) != width:
            cause = f"this line has {len(cells)} cells, where most have {width}"
            raise InputError(path, cause, "Fill in each cell, and quote a number that holds the separator.", number)
        if (position := int(cell) if cell.isdecimal() and len(cell) < 16 else whole_number(cell)) is None:
            raise InputError(path, f"{cell[:20]} is not clearly a position", "Write it in digits alone.", number)
        parts[contig, n_joins].extend((position, distance, number))
    for (contig, _), points in parts.items():
        yield contig.removesuffix(".0"), _checked(path, np.array(points).reshape(-1, 3))


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each line that has any cells, and those that are not empty. The last lines show the separator."""
    last = next((line for line in reversed(text[-_TAIL_CHARACTERS:].split("\n")) if re.match(r"[^#]*\d", line)), "")
    separator = next((each for each in "\t;," if _separates(each, last)), " ")
    for number, line in enumerate(io.StringIO(text), 1):
        is_plain = '"' not in line and (separator == " " or (separator == "\t" and " " not in line and line.isascii()))
        cells = line.split() if is_plain else list(filter(None, split_cells(line.rstrip("\n"), separator)))
        if cells := cells if is_plain or len(cells) > 2 else line.replace(separator, " ").split():
            yield number, cells


def _separates(separator: str, line: str) -> bool:
    """In `20 rs1 0,5 20,000` the commas do not."""
    cells = split_cells(line, separator)
    has_words = len(cells) <= len(line.split()) and any(" " in cell for cell in cells)
    return len(cells) > 2 and not (separator == "," and has_words)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return whole_number(cell) is not None
    return True


def _by_titles(cells: list[str]) -> _MapColumns | None:
    titles = [title for cell in cells if (title := cell.lstrip("# ").lower()) and not title.startswith("(")]
    contig, position, distance = (
        next((at for at, title in enumerate(titles) if pattern.fullmatch(title)), None)
        for pattern in (_CONTIG_TITLE, _POSITION_TITLE, _DISTANCE_TITLE)
    )
    return None if position is None or distance is None else _MapColumns(contig, position, distance)


def _by_content(rows: list[list[str]]) -> _MapColumns | None:
    """Of three columns, the middle one is a contig if it never changes. Of four, the last is cM if it has fractions."""
    if not rows or len(rows[0]) < 3:
        return None
    if len(rows[0]) == 3:
        is_contig = all(cells[1] == rows[0][1] != "0" and not {".", ","} & set(cells[1]) for cells in rows)
        return _SHAPEIT_4 if is_contig else _SHAPEIT_2
    if any(whole_number(cells[1]) is None for cells in rows):
        return _PLINK
    return _PLINK if all(whole_number(cells[3]) for cells in rows) else _EAGLE


def _checked(path: FilePath, points: Array) -> ContigMap:
    """`points` are rows of position, cM and line."""
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise InputError(path, "this line has no position and distance", _LAYOUTS, int(points[finite.argmin(), 2]))
    positions, distances, lines = points[np.argsort(points[:, 0], kind="stable")].T
    if len(points) > 1 and positions[0] == positions[-1]:
        raise InputError(path, f"every line has the position {positions[0]:.0f}", _LAYOUTS, int(lines[0]))
    highest = np.maximum.accumulate(distances)
    if (falls := highest - distances > _ROUNDING_CM).any():
        cause = "the distance in cM falls as the position rises"
        raise InputError(path, cause, f"It must be cumulative. {_LAYOUTS}", int(lines[falls.argmax()]))
    if len(points) > 1 and highest[-1] == highest[0]:
        cause = f"every position is at {highest[0]:g} cM"
        raise InputError(path, cause, "Give a map with distances, or none for 1 cM per Mb.", int(lines[0]))
    return ContigMap(positions.copy(), highest)
