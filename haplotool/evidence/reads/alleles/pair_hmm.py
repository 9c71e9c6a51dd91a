"""The likelihood of a segment of a read under a local haplotype, summed over their alignments.

The matrix has a row for each prefix of the read and a column for each prefix of the haplotype. It is filled within a
band of diagonals, one anti-diagonal at a time: its cells do not depend on each other, and so fill the lanes of vectors.
An anti-diagonal crosses only every other diagonal, so even and odd ones alternate.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf
from haplotool.core.kernels.vectors import (
    LANES,
    Vector,
    filled,
    load,
    reaches,
    shifted_down,
    shifted_up,
    store,
    where_shared,
)
from haplotool.evidence.reads.alleles.error_counts import level_of

BAND = 3  # diagonals beyond those that the difference in length needs; chosen by hand
MAX_BASES = 4096  # above any haplotype's length: a window, a long allele, and 50 bases for each neighbour
NO_JUNCTION = -1

_JUNCTION = np.full(LANES, 16)  # its code, which shares no bit with a base

# A band may reach beyond the matrix by half of the other sequence's length. The cells there hold zeros before the
# matrix, and after it anything, since nothing flows back. Rows are stored backwards, as an anti-diagonal passes them.
_MARGIN = MAX_BASES // 2 + 4 * LANES
_COLUMN_0, _ROW_0, _N_TERMS = _MARGIN, _MARGIN + MAX_BASES, MAX_BASES + 2 * _MARGIN
# Where the cells of the latest even and odd anti-diagonal begin. Each has a vector of zeros on both sides.
_EVEN, _ODD, _N_CELLS = LANES, MAX_BASES + 6 * LANES, 2 * MAX_BASES + 12 * LANES

WORKSPACE = np.dtype(  # to be made with zeros
    [
        ("read_bases", np.int64, _N_TERMS),
        *((name, np.float64, _N_TERMS) for name in ("mismatch", "insertion_factor", "deletion_factor")),
        ("bases", np.int64, _N_TERMS),
        *((name, np.float64, _N_TERMS) for name in ("run_insertion", "deletion")),
        ("leaving", np.float64, _N_TERMS),  # the probability of going to the junction from the column before
        ("total", np.float64, _N_CELLS),
        *((name, np.float64, _N_CELLS) for name in ("inserted", "deleted")),  # the parts of it that end in a gap
        ("departed", np.float64, _N_CELLS),  # what has left the repeat earlier in this row
        ("in_band", np.float64, _N_CELLS),  # 1, or 0 in the lanes that the last vector has to spare
    ]
)


class Segment(NamedTuple):
    """The part of a read within a window."""

    bases: Array  # uint8 codes, each with a bit per base that it may be
    qualities: Array  # uint8, as in a BAM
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


class _Constants(NamedTuple):
    """What is the same in all cells of one matrix."""

    insertion: Vector
    longer_insertion: Vector
    longer_deletion: Vector
    junction: Vector
    n_lanes: int  # in whole vectors
    has_junction: bool


@leaf
def set_read(read: Segment, model: Any, space: Any) -> None:
    """Put the terms of a segment's rows into a WORKSPACE, for any number of calls of `likelihood`."""
    space.deletion_factor[_ROW_0], last = 1.0, len(read.bases) - 1
    for at in range(len(read.bases)):
        level, row = level_of(read.qualities[at]), np.uint64(_ROW_0 - 1 - at)
        space.read_bases[row], space.mismatch[row] = read.bases[at], model.mismatch[level]
        space.insertion_factor[row] = model.insertion_factor[level]
        next_level = level_of(read.qualities[np.uint64(min(at + 1, last))])
        space.deletion_factor[row] = model.deletion_factor[min(level, next_level)]


@leaf
def _set_haplotype(haplotype: Haplotype, model: Any, space: Any) -> None:
    for at in range(len(haplotype.bases)):
        run, column = haplotype.runs[at], np.uint64(_COLUMN_0 + 1 + at)
        space.bases[column], space.leaving[column] = haplotype.bases[at], 0.0
        space.run_insertion[column], space.deletion[column] = model.run_insertion[run], model.deletion[run]
    if haplotype.junction != NO_JUNCTION:
        space.bases[_COLUMN_0 + haplotype.junction] = _JUNCTION[0]
        for n_units, weight in enumerate(haplotype.weights):
            if n_units * haplotype.period < haplotype.junction:
                space.leaving[_COLUMN_0 + haplotype.junction - n_units * haplotype.period] = weight


@leaf
def _clear(space: Any, n_lanes: int, n_diagonals: int) -> None:
    for lane in range(0, n_lanes + LANES, LANES):
        for at in (_EVEN + lane, _ODD + lane):
            store(space.total, at, filled(0.0))
            store(space.inserted, at, filled(0.0))
            store(space.deleted, at, filled(0.0))
            store(space.departed, at, filled(0.0))
            store(space.in_band, at, filled(1.0))
    for diagonal in range(n_diagonals, 2 * n_lanes):
        space.in_band[(_ODD if diagonal & 1 else _EVEN) + (diagonal >> 1)] = 0.0


@leaf
def _to_the_left(cells: Array, lane: int, is_odd: bool) -> Vector:
    if is_odd:
        return load(cells, _EVEN + lane)
    return shifted_up(load(cells, _ODD + lane - LANES), load(cells, _ODD + lane))


@leaf
def _above(cells: Array, lane: int, is_odd: bool) -> Vector:
    if is_odd:
        return shifted_down(load(cells, _EVEN + lane), load(cells, _EVEN + lane + LANES))
    return load(cells, _ODD + lane)


@leaf
def _fill_anti_diagonal(space: Any, constants: _Constants, first_row: int, first_column: int, is_odd: bool) -> Vector:
    """From the cell in its first lane on. Returns the sum of its vectors."""
    summed = filled(0.0)
    for lane in range(0, constants.n_lanes, LANES):
        own = (_ODD if is_odd else _EVEN) + lane
        row, column = _ROW_0 - first_row + lane, _COLUMN_0 + first_column + lane
        read_bases, bases = load(space.read_bases, row), load(space.bases, column)
        insertion = where_shared(read_bases, bases, load(space.run_insertion, column), constants.insertion)
        inserted = _above(space.total, lane, is_odd) * (insertion * load(space.insertion_factor, row))
        inserted = inserted + _above(space.inserted, lane, is_odd) * constants.longer_insertion
        left = _to_the_left(space.total, lane, is_odd)
        in_band = load(space.in_band, own)
        deleted = left * (load(space.deletion, column) * load(space.deletion_factor, row) * in_band)
        deleted = deleted + _to_the_left(space.deleted, lane, is_odd) * (constants.longer_deletion * in_band)
        aligned = load(space.total, own) * where_shared(read_bases, bases, filled(1.0), load(space.mismatch, row))
        total = aligned + inserted + deleted
        if constants.has_junction:
            departed = (_to_the_left(space.departed, lane, is_odd) + left * load(space.leaving, column)) * in_band
            total = where_shared(bases, constants.junction, departed, total)
            deleted = where_shared(bases, constants.junction, filled(0.0), deleted)
            store(space.departed, own, where_shared(bases, constants.junction, filled(0.0), departed))
            summed = summed + departed
        store(space.total, own, total)
        store(space.inserted, own, inserted)
        store(space.deleted, own, deleted)
        summed = summed + total
    return summed


@leaf
def _start_at(space: Any, at: int) -> None:
    space.total[at], space.deleted[at] = 1.0, 0.0


@leaf
def _band(read: Segment, haplotype: Haplotype) -> tuple[int, int]:
    """The lowest and the highest diagonal, each as column less row."""
    shift, width = len(haplotype.bases) - len(read.bases), BAND + read.slack
    low = (shift if read.open_start else 0 if read.open_end else min(shift - haplotype.n_added, 0)) - width
    high = (shift if read.open_start else 0 if read.open_end else max(shift, 0)) + width
    return max(low, -len(read.bases)), min(high, len(haplotype.bases))


@leaf
def likelihood(read: Segment, n_skipped: int, haplotype: Haplotype, model: Any, space: Any, floor: float) -> float:
    """The forward algorithm, with gap rates that depend on homopolymer length and base quality.

    `read` is the part, after `n_skipped` bases, of the segment that `set_read` was given. The result may be 0 if every
    alignment of some prefix is less likely than `floor`.
    """
    n_rows, n_columns = len(read.bases), len(haplotype.bases)
    low, high = _band(read, haplotype)
    if n_rows == 0 or high < 0 or n_rows + low > n_columns:
        return 0.0
    rates = filled(model.insertion), filled(model.longer_insertion), filled(model.longer_deletion)
    n_lanes = ((high - low) // (2 * LANES) + 1) * LANES
    constants = _Constants(*rates, load(_JUNCTION, 0), n_lanes, haplotype.junction != NO_JUNCTION)
    _set_haplotype(haplotype, model, space)
    _clear(space, n_lanes, high - low + 1)
    # The columns at which an alignment may start and end.
    last_start = high if read.open_start else 0
    first_end, last_end = 0 if read.open_end else n_columns, min(n_rows + high, n_columns)
    last_within, best = min(n_rows, n_columns - n_lanes - low), 0.0
    for row in range(max(-low, 0) >> 1, n_rows + ((last_end - n_rows - low) >> 1) + 1):  # that of the first lane
        start = low + 2 * row  # the column of the even cell in row 0
        summed = _fill_anti_diagonal(space, constants, n_skipped + row, low + row, False)
        if 0 <= start <= last_start:
            _start_at(space, _EVEN + row)
        summed = summed + _fill_anti_diagonal(space, constants, n_skipped + row, low + row + 1, True)
        if start < last_start:
            _start_at(space, _ODD + row)
        if row >= n_rows:
            for at, end in ((_EVEN, start - n_rows), (_ODD, start - n_rows + 1)):
                best = max(best, space.total[at + row - n_rows] if first_end <= end <= last_end else 0.0)
        if not reaches(summed, filled(floor)) and start > last_start and row <= last_within:
            return 0.0
    return best
