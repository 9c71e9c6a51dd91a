"""Array type names, and helpers for ragged rows stored flat."""

import functools
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from haplotool.core.workers import ALONE, Workers

Array = NDArray[Any]


def offsets_of(lengths: Array) -> Array:
    """Where each row starts, and last where the final one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    offsets[1:] = lengths
    return np.add.accumulate(offsets, out=offsets)


def lengths_of(offsets: Array) -> Array:
    """The inverse of `offsets_of`. On a short array it takes a quarter of the time of `np.diff`."""
    return offsets[1:] - offsets[:-1]


def lengths_at(offsets: Array, rows: Array) -> Array:
    """Of some of the rows."""
    return offsets[rows + 1] - offsets[rows]


def run_starts(values: Array) -> Array:
    """A mask of the elements at which a run of equal values begins."""
    starts = np.empty(len(values), np.bool_)
    starts[:1], starts[1:] = True, values[1:] != values[:-1]
    return starts


def first_of_runs(values: Array, starts: Array) -> Array:
    """For each element, the first value of its run. `starts` is a mask of where the runs begin."""
    return values[starts][starts.cumsum() - 1]


def run_lengths(firsts: Array, n_elements: int) -> Array:
    """From the place at which each run begins."""
    return np.concatenate([firsts[1:], [n_elements]]) - firsts


def previous(values: Array) -> Array:
    """For each element the one before it, and for the first the last."""
    return np.concatenate([values[-1:], values[:-1]])


def across_columns(operation: np.ufunc, table: Array) -> Array:
    """`operation.reduce(table, axis=1)`, which is slow if the table is long and has few columns."""
    return functools.reduce(operation, table.T)


def distinct(values: Array) -> Array:
    """The sorted values, each once. `np.unique` would import numpy.ma, which adds a twentieth to a short run."""
    ordered = np.sort(values, axis=None)
    return ordered[run_starts(ordered)]


def median(values: Array) -> float:
    """`np.median` is slow on a short array, and may import numpy.ma."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def join_records(parts: Iterable[Array], dtype: DTypeLike, workers: Workers = ALONE) -> Array:
    """Concatenate arrays as bytes; numpy would copy structured ones field by field, ten times as slowly."""
    pieces = [np.ascontiguousarray(part, dtype) for part in parts]
    if len(pieces) <= 1:
        return pieces[0].view(np.uint8).copy().view(dtype) if pieces else np.empty(0, dtype)
    offsets = list(accumulate((piece.nbytes for piece in pieces), initial=0))
    joined = np.empty(offsets[-1], np.uint8)

    def copy(share: slice) -> None:
        own = (piece.view(np.uint8) for piece in pieces[share])
        np.concatenate([joined[:0], *own], out=joined[offsets[share.start] : offsets[share.stop]])

    workers.share(copy, len(pieces), len(joined))
    return joined.view(dtype)


def gather_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The offsets of `rows` when laid end to end, and the old index of each of their entries."""
    lengths = lengths_at(offsets, rows)
    gathered = offsets_of(lengths)
    entries = (offsets[rows] - gathered[:-1]).repeat(lengths)
    entries += np.arange(gathered[-1])
    return gathered, entries
