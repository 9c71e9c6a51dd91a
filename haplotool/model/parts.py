"""Independent blocks, packed into parts that are each worth a thread's while."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence

PART_ENTRIES = 100_000  # small enough to stay in cache; fixed, so that the thread count cannot change a result


class Part(NamedTuple):
    sites: Array  # block after block, each in order of position
    rows: Array


def split_into_parts(evidence: Evidence, usable: Array, blocks: Array, depths: Array) -> list[Part]:
    """A part lists the usable fragments that link its sites."""
    order = np.argsort(blocks, kind="stable")
    load = np.cumsum(depths[order]) - depths[order]
    numbers = np.empty(len(blocks), np.int64)
    numbers[order] = load // PART_ENTRIES
    numbers = numbers[blocks]  # a block goes where its first site does
    rows = np.flatnonzero(usable & (np.diff(evidence.offsets) > 1))
    row_numbers = numbers[evidence.columns[evidence.offsets[rows]]]
    by_part = np.argsort(row_numbers, kind="stable")
    steps = np.arange(numbers.max() + 2)
    site_bounds, row_bounds = np.searchsorted(numbers[order], steps), np.searchsorted(row_numbers[by_part], steps)
    return [
        Part(order[start:end], rows[by_part[first:last]])
        for (start, end), (first, last) in zip(pairwise(site_bounds), pairwise(row_bounds), strict=True)
        if start < end
    ]


def evidence_of(part: Part, evidence: Evidence, places: Array) -> Evidence:
    """A part's linking fragments, with its sites numbered from 0. `places` is scratch with an element per site."""
    places[part.sites] = np.arange(len(part.sites))
    own = evidence.take_rows(part.rows)
    return own._replace(columns=places[own.columns])
