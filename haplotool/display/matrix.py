"""A solved fragment matrix as lines of text, with the fragments grouped under their haplotypes."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import typer

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.solution import Solution

MAX_DRAWN_CELLS = 200_000  # a larger matrix is listed, not drawn

_GROUPS = ("haplotype 1", "haplotype 2", "removed", "empty")
_REMOVED, _EMPTY = 2, 3
_COLOURS = {"0": "cyan", "1": "yellow"}
_TICK = 10  # sites between the numbers of the ruler
_NOTE_WIDTH = 22  # left free on the right


def numbers(indices: Array | list[int]) -> str:
    """Indices as people count them."""
    return ", ".join(str(index + 1) for index in indices)


class Drawing:
    def __init__(self, matrix: FragmentMatrix, names: list[str] | None, solution: Solution, coloured: bool) -> None:
        self._matrix, self._solution, self._coloured = matrix, solution, coloured
        self._labels = [f"  {row + 1}" for row in range(matrix.n_fragments)]
        for row, name in enumerate(names or ()):
            self._labels[row] += " " + (name if name.isprintable() else ascii(name))
        self._margin = max(map(len, [*self._labels, *_GROUPS])) + 2
        self._groups = np.where(solution.sides < 0, _EMPTY, solution.sides)
        self._groups[solution.removed_fragments] = _REMOVED
        self._removed_sites = set(solution.removed_sites.tolist())
        self._corrected: defaultdict[int, list[int]] = defaultdict(list)
        for row, site in solution.corrections.tolist():
            self._corrected[row].append(site)

    def lines(self, width: int) -> Iterator[str]:
        """A wide matrix comes in panels, each with the fragments that reach into it."""
        n_sites = self._matrix.n_sites
        if self._matrix.n_fragments * n_sites > MAX_DRAWN_CELLS:
            yield from self._listing()
            return
        table, step = self._matrix.to_dense(), max(1, (width - self._margin - _NOTE_WIDTH) // _TICK) * _TICK
        has_entries = lengths_of(self._matrix.offsets) > 0
        for start in range(0, n_sites, step):
            sites = range(start, min(start + step, n_sites))
            shown = (table[:, sites] >= 0).any(axis=1) | (~has_entries & (start == 0))
            if shown.any():
                yield from self._panel(table, shown, sites)
        if self._coloured and self._corrected:
            yield from ("", f"{self._cell('0', corrected=True)} is an entry as it was read, which is corrected")

    def _listing(self) -> Iterator[str]:
        yield ""
        for row, group in enumerate(self._groups.tolist()):
            yield self._line(self._labels[row], _GROUPS[group], self._corrected.get(row, []))

    def _panel(self, table: Array, shown: Array, sites: range) -> Iterator[str]:
        yield ""
        yield self._line("site", "".join(f"{site + 1:<{_TICK}}" for site in sites[::_TICK]))
        if not self._removed_sites.isdisjoint(sites):
            yield self._line("  removed", "".join("x" if site in self._removed_sites else " " for site in sites))
        for group, heading in enumerate(_GROUPS):
            rows = np.flatnonzero(shown & (self._groups == group)).tolist()
            if group < _REMOVED:
                alleles = self._solution.haplotypes[group][sites.start : sites.stop]
                yield self._line(heading, "".join(self._cell(allele, bold=True) for allele in alleles))
            elif rows:
                yield heading
            for row in rows:
                corrected = [site for site in self._corrected.get(row, []) if site in sites]
                cells = (
                    self._cell(
                        "01-"[table[row, site]], site in corrected, group == _REMOVED or site in self._removed_sites
                    )
                    for site in sites
                )
                yield self._line(self._labels[row], "".join(cells), corrected)

    def _line(self, label: str, body: str, corrected: list[int] | None = None) -> str:
        note = f"  corrected at {numbers(corrected)}" if corrected else ""
        return f"{label:<{self._margin}}{body}{note}".rstrip()

    def _cell(self, letter: str, corrected: bool = False, removed: bool = False, bold: bool = False) -> str:
        if not self._coloured:
            return letter
        if letter == "-":
            return typer.style(letter, dim=True)
        if corrected:
            return typer.style(letter, fg="bright_white", bg="red", bold=True)
        return typer.style(letter, fg="red" if removed else _COLOURS[letter], bold=bold)
