"""Array type names, and helpers for ragged rows stored flat."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(lengths: Array) -> Array:
    """Where each row starts, and last where the final one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def join_records(parts: Iterable[Array], dtype: np.dtype[Any]) -> Array:
    """Concatenate structured arrays as bytes; numpy would copy them field by field, ten times as slowly."""
    return np.concatenate([np.empty(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(dtype)


def gather_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The offsets of `rows` when laid end to end, and the old index of each of their entries."""
    lengths = offsets[rows + 1] - offsets[rows]
    gathered = offsets_of(lengths)
    entries = np.repeat(offsets[rows] - gathered[:-1], lengths)
    entries += np.arange(gathered[-1])
    return gathered, entries
