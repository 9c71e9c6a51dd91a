"""Independent blocks, packed into parts that are each worth a thread's while."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_at, lengths_of
from haplotool.core.evidence import Evidence
from haplotool.core.kernels.jit import lean_kernel

PART_ENTRIES = 100_000  # small enough to stay in cache; fixed, so that the thread count cannot change a result
PARTS_PER_ROUND = 4  # their number is a multiple of this, so that on two or four threads none is left to run alone


class BlockBatch(NamedTuple):
    sites: Array  # block after block, each in order of position
    rows: Array


def split_into_parts(evidence: Evidence, rows: Array, blocks: Array, depths: Array) -> list[BlockBatch]:
    """A part lists those of the rows that link its sites, in their order."""
    order, rows = blocks.argsort(kind="stable"), rows[lengths_of(evidence.offsets)[rows] > 1]
    if (n_entries := int(depths.sum())) < PART_ENTRIES:
        return [BlockBatch(order, rows)]
    n_parts = PARTS_PER_ROUND * max(round(n_entries / PART_ENTRIES / PARTS_PER_ROUND), 1)
    load = np.cumsum(depths[order]) - depths[order]
    numbers = np.empty(len(blocks), np.int64)
    numbers[order] = load * n_parts // (n_entries + 1)
    numbers = numbers[blocks]  # a block goes where its first site does
    row_numbers = numbers[evidence.columns[evidence.offsets[rows]]]
    by_part = np.argsort(row_numbers, kind="stable")
    steps = np.arange(numbers.max() + 2)
    site_bounds, row_bounds = np.searchsorted(numbers[order], steps), np.searchsorted(row_numbers[by_part], steps)
    return [
        BlockBatch(order[start:end], rows[by_part[first:last]])
        for (start, end), (first, last) in zip(pairwise(site_bounds), pairwise(row_bounds), strict=True)
        if start < end
    ]


def evidence_of(evidence: Evidence, rows: Array, sites: Array, places: Array) -> Evidence:
    """Some rows at some sites, which are numbered from 0. `places` is scratch with an element per site, all -1."""
    places[sites] = np.arange(len(sites))
    most = lengths_at(evidence.offsets, rows).sum()
    entries = np.empty(most, np.int32), np.empty(most, np.float32), np.empty(most, np.uint8)
    part = Evidence(np.empty(len(rows) + 1, np.int64), *entries, evidence.rows.take(rows))
    size = _copy_entries(evidence, rows, places, part)
    return part._replace(columns=part.columns[:size], scores=part.scores[:size], marks=part.marks[:size])


@lean_kernel
def _copy_entries(evidence: Evidence, rows: Array, places: Array, part: Evidence) -> int:
    size = part.offsets[0] = 0
    for number, row in enumerate(rows):
        for entry in range(evidence.offsets[row], evidence.offsets[row + 1]):
            part.columns[size], part.scores[size] = places[evidence.columns[entry]], evidence.scores[entry]
            part.marks[size], size = evidence.marks[entry], size + (part.columns[size] >= 0)
        part.offsets[number + 1] = size
    return size
