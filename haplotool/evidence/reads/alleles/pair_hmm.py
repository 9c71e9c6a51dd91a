"""The likelihood of a segment of a read under a local haplotype, summed over their alignments."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf

BAND = 3  # diagonals beyond those that the difference in length needs; chosen by hand
NO_JUNCTION = -1
# By the bits that two codes share. Multiplying by it avoids a branch that the CPU would often mispredict.
_IS_MATCH = np.minimum(np.arange(256.0), 1)


class Segment(NamedTuple):
    """The part of a read within a window."""

    bases: Array  # uint8 codes, each with a bit per base that it may be
    qualities: Array  # uint8 levels
    open_start: bool  # the read begins inside the window
    open_end: bool
    slack: int  # further diagonals


class Haplotype(NamedTuple):
    """A local haplotype. If it has a repeat that slips, a path may leave that after any whole number of units."""

    bases: Array
    runs: Array  # each base's homopolymer length
    junction: int  # the column of the silent state after the repeat, or NO_JUNCTION
    n_added: int  # bases, for the silent state and for units that the read may have gained
    period: int
    weights: Array  # the probability of leaving the repeat at its end, a unit before that, and so on


@leaf
def _leave_repeat(haplotype: Haplotype, total: Array, first: int) -> float:
    leaving, column = 0.0, haplotype.junction - 1
    for weight in haplotype.weights:
        if column < first:
            break
        leaving, column = leaving + weight * total[column], column - haplotype.period
    return leaving


@leaf
def likelihood(read: Segment, haplotype: Haplotype, model: Any, rows: Array, floor: float) -> float:
    """The forward algorithm, with gap rates that depend on homopolymer length and base quality.

    It stops, and returns 0, once every alignment of the read so far is less likely than `floor`.
    `rows` is scratch of shape (2, its length + 2 or more). It holds, for the read so far against each prefix of
    the haplotype, the total likelihood and the part of it that ends in an insertion.
    """
    bases, runs = haplotype.bases, haplotype.runs
    n_read, n_bases = len(read.bases), len(bases)
    shift, width = n_bases - n_read, BAND + read.slack
    low = (shift if read.open_start else 0 if read.open_end else min(shift - haplotype.n_added, 0)) - width
    high = (shift if read.open_start else 0 if read.open_end else max(shift, 0)) + width
    if n_read == 0 or high < 0 or n_read + low > n_bases:
        return 0.0
    total, inserted = rows[0], rows[1]
    for column in range(n_bases + 1):
        total[column] = inserted[column] = 0.0
    for column in range(max(low, 0), min(high, n_bases) + 1):
        if read.open_start or column == 0:
            total[column] = 1.0
        else:
            total[column] = total[column - 1] * (model.deletion[runs[0]] if column == 1 else model.longer_deletion)
    longer_insertion, longer_deletion = model.longer_insertion, model.longer_deletion
    for row in range(1, n_read + 1):
        base, quality = read.bases[row - 1], read.qualities[row - 1]
        mismatch, insertion_factor = model.mismatch[quality], model.insertion_factor[quality]
        deletion_factor = model.deletion_factor[min(quality, read.qualities[min(row, n_read - 1)])]
        insertion = insertion_factor * model.insertion
        first = max(row + low, 1)
        diagonal, undeleted, deleted = total[first - 1], 0.0, 0.0
        if row + low <= 0:
            undeleted = total[0] = inserted[0] = total[0] * insertion + inserted[0] * longer_insertion
        likeliest = undeleted
        for column in range(first, min(row + high, n_bases) + 1):
            at, before = np.uint64(column), np.uint64(column - 1)  # unsigned, to skip the test for a negative index
            match, run, above = _IS_MATCH[base & bases[before]], runs[before], total[at]
            if column == haplotype.junction:
                undeleted = total[at] = _leave_repeat(haplotype, total, first)
                diagonal, deleted = above, 0.0
                continue
            opening = insertion + match * (insertion_factor * model.run_insertion[run] - insertion)
            inserted[at] = ending_inserted = above * opening + inserted[at] * longer_insertion
            deletion = model.deletion[run] * deletion_factor
            deleted = undeleted * deletion + deleted * (deletion + longer_deletion)
            undeleted = diagonal * (mismatch + match * (1.0 - mismatch)) + ending_inserted
            total[at] = undeleted + deleted
            diagonal, likeliest = above, max(likeliest, undeleted)
        if likeliest < floor:
            return 0.0
    if not read.open_end:
        return float(total[n_bases])
    best = 0.0
    for column in range(max(n_read + low, 0), min(n_read + high, n_bases) + 1):
        best = max(best, total[column])
    return best
