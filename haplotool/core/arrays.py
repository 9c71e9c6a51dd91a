"""Array type names, and helpers for ragged rows stored flat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(lengths: Array) -> Array:
    """Where each row starts, and last where the final one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def gather_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The offsets of `rows` when laid end to end, and the old index of each of their entries."""
    lengths = offsets[rows + 1] - offsets[rows]
    gathered = offsets_of(lengths)
    entries = np.repeat(offsets[rows] - gathered[:-1], lengths)
    entries += np.arange(gathered[-1])
    return gathered, entries
