"""Array type names, and helpers for ragged rows stored flat."""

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
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def distinct(values: Array) -> Array:
    """The sorted values, each once. `np.unique` would import numpy.ma, which adds a twentieth to a short run."""
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def join_records(parts: Iterable[Array], dtype: DTypeLike, workers: Workers = ALONE) -> Array:
    """Concatenate arrays as bytes; numpy would copy structured ones field by field, ten times as slowly."""
    pieces = [np.ascontiguousarray(part, dtype) for part in parts]
    offsets = list(accumulate((piece.nbytes for piece in pieces), initial=0))
    joined = np.empty(offsets[-1], np.uint8)

    def copy(share: slice) -> None:
        own = (piece.view(np.uint8) for piece in pieces[share])
        np.concatenate([joined[:0], *own], out=joined[offsets[share.start] : offsets[share.stop]])

    workers.share(copy, len(pieces), len(joined))
    return joined.view(dtype)


def gather_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The offsets of `rows` when laid end to end, and the old index of each of their entries."""
    lengths = offsets[rows + 1] - offsets[rows]
    gathered = offsets_of(lengths)
    entries = np.repeat(offsets[rows] - gathered[:-1], lengths)
    entries += np.arange(gathered[-1])
    return gathered, entries
