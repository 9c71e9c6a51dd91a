"""The likelihood of a segment of a read under a local haplotype, summed over their alignments.

The matrix has a row for each prefix of the read and a column for each prefix of the haplotype. It is filled within a
band of diagonals, one anti-diagonal at a time: its cells do not depend on each other, and so fill the lanes of vectors.
An anti-diagonal crosses only every other diagonal, so even and odd ones alternate.

The cells have single precision, and are rescaled every few rows. An alignment that falls some 40 decades behind the
best one of its prefix is taken to be just that far behind.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf
from haplotool.core.kernels.vectors import (
    SINGLE_LANES,
    Vector,
    filled,
    load,
    reaches,
    shifted_down,
    shifted_up,
    store,
    sum_of,
    where_shared,
)
from haplotool.evidence.reads.alleles.error_counts import level_of

BAND = 3  # diagonals beyond those that the difference in length needs; chosen by hand
MAX_BASES = 4096  # above any haplotype's length: a window, a long allele, and 50 bases for each neighbour
NO_JUNCTION = -1

_LANES = SINGLE_LANES
_JUNCTION = np.full(_LANES, 16, np.int32)  # its code, which shares no bit with a base
_ONES_THEN_ZEROS = np.repeat([1, 0], _LANES).astype(np.float32)
_LONE_ONE = (np.arange(2 * _LANES) == _LANES).astype(np.float32)

# Rescaling brings the sum of two anti-diagonals to _TOP. No cell is below _LEAST, since subnormal numbers are slow.
_TOP, _LEAST, _RESCALED_ROWS = 1e15, 1e-28, 8

# A band may reach beyond the matrix by half of the other sequence's length. Its cells hold next to nothing before the
# matrix, and after it anything, since nothing flows back. Rows are stored backwards, as an anti-diagonal passes them.
_MARGIN = MAX_BASES // 2 + 4 * _LANES
_COLUMN_0, _ROW_0, _N_TERMS = _MARGIN, _MARGIN + MAX_BASES, MAX_BASES + 2 * _MARGIN
# Where the cells of the latest even and odd anti-diagonal begin. Each has a vector of zeros on both sides.
_EVEN, _ODD, _N_CELLS = _LANES, MAX_BASES + 6 * _LANES, 2 * MAX_BASES + 12 * _LANES

WORKSPACE = np.dtype(  # to be made with zeros
    [
        ("read_bases", np.int32, _N_TERMS),
        *((name, np.float32, _N_TERMS) for name in ("mismatch", "insertion_factor", "deletion_factor")),
        ("bases", np.int32, _N_TERMS),
        *((name, np.float32, _N_TERMS) for name in ("run_insertion", "deletion")),
        ("leaving", np.float32, _N_TERMS),  # the probability of going to the junction from the column before
        *((name, np.float32, _N_CELLS) for name in ("total", "inserted", "deleted", "departed")),  # as in _Cells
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


class _Cells(NamedTuple):
    total: Vector
    inserted: Vector  # the parts of it that end in a gap
    deleted: Vector
    departed: Vector  # what has left the repeat earlier in this row


class _Matrix(NamedTuple):
    n_skipped: int  # rows of the WORKSPACE before its first
    n_rows: int
    n_columns: int
    low: int  # the lowest and the highest diagonal of the band, each as column less row
    high: int
    has_junction: bool
    insertion: Vector  # the rates that are the same in all cells
    longer_insertion: Vector
    longer_deletion: Vector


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
def _filled(value: float) -> Vector:
    return filled(np.float32(value))


@leaf
def _zeros() -> _Cells:
    return _Cells(_filled(0.0), _filled(0.0), _filled(0.0), _filled(0.0))


@leaf
def _scaled(cells: _Cells, factor: float) -> _Cells:
    return _Cells(cells.total * factor, cells.inserted * factor, cells.deleted * factor, cells.departed * factor)


@leaf
def _rescaling_factor(summed: Vector) -> float:
    """Rounded to the precision in which the cells are multiplied by it."""
    return float(np.float32(_TOP / max(sum_of(summed), 1 / _TOP)))


@leaf
def _load_cells(space: Any, at: int) -> _Cells:
    return _Cells(load(space.total, at), load(space.inserted, at), load(space.deleted, at), load(space.departed, at))


@leaf
def _store_cells(space: Any, at: int, cells: _Cells) -> None:
    store(space.total, at, cells.total)
    store(space.inserted, at, cells.inserted)
    store(space.deleted, at, cells.deleted)
    store(space.departed, at, cells.departed)


@leaf
def _left_of_even(before: _Cells, odd: _Cells) -> _Cells:
    """From the odd cells in the same lanes, and those in the vector before. No insertion goes on from the left."""
    total, deleted = shifted_up(before.total, odd.total), shifted_up(before.deleted, odd.deleted)
    return _Cells(total, _filled(0.0), deleted, shifted_up(before.departed, odd.departed))


@leaf
def _above_odd(even: _Cells, after: _Cells) -> _Cells:
    """From the even cells in the same lanes, and those in the vector after. Only an insertion goes on from above."""
    total, inserted = shifted_down(even.total, after.total), shifted_down(even.inserted, after.inserted)
    return _Cells(total, inserted, _filled(0.0), _filled(0.0))


@leaf
def _in_band(matrix: _Matrix, lane: int, parity: int) -> Vector:
    """1, or 0 in the lanes that the last vector has to spare."""
    return load(_ONES_THEN_ZEROS, max(_LANES + lane - (matrix.high - matrix.low + 2 - parity >> 1), 0))


@leaf
def _next_cells(
    space: Any, matrix: _Matrix, first: tuple[int, int], diagonal: Vector, left: _Cells, above: _Cells, in_band: Vector
) -> _Cells:
    """From their three neighbours. `first` has the row and the column of the first lane."""
    row, column = _ROW_0 - matrix.n_skipped - first[0], _COLUMN_0 + first[1]
    read_bases, bases = load(space.read_bases, row), load(space.bases, column)
    insertion = where_shared(read_bases, bases, load(space.run_insertion, column), matrix.insertion)
    inserted = above.total * (insertion * load(space.insertion_factor, row)) + above.inserted * matrix.longer_insertion
    deleted = left.total * (load(space.deletion, column) * load(space.deletion_factor, row) * in_band)
    deleted = deleted + left.deleted * (matrix.longer_deletion * in_band)
    aligned = diagonal * where_shared(read_bases, bases, _filled(1.0), load(space.mismatch, row)) + _LEAST
    total, zeros = aligned + inserted + deleted, _filled(0.0)
    if not matrix.has_junction:
        return _Cells(total, inserted, deleted, zeros)
    junction, departed = load(_JUNCTION, 0), (left.departed + left.total * load(space.leaving, column)) * in_band
    return _Cells(
        where_shared(bases, junction, departed, total),
        inserted,
        where_shared(bases, junction, zeros, deleted),
        where_shared(bases, junction, zeros, departed),
    )


@leaf
def _last_row_within(matrix: _Matrix, n_lanes: int) -> int:
    """The last row of the first lane at which no cell lies after the matrix."""
    return min(matrix.n_rows, matrix.n_columns - n_lanes - matrix.low)


@leaf
def _forward_narrow(space: Any, matrix: _Matrix, floor: float) -> float:
    """From corner to corner, in a band that one vector spans. Its cells stay in the processor's registers."""
    low, last_within, scale = matrix.low, _last_row_within(matrix, _LANES), 1 / _TOP
    first_row, last = -low >> 1, matrix.n_columns - matrix.n_rows - low  # the diagonal of the end, from the lowest
    in_even, in_odd, zeros = _in_band(matrix, 0, 0), _in_band(matrix, 0, 1), _zeros()
    start = _Cells(load(_LONE_ONE, _LANES - first_row) * _TOP, zeros.inserted, zeros.deleted, zeros.departed)
    even, odd, limit = zeros, start, _filled(floor * _TOP)
    if not low & 1:
        even, first = start, (first_row, low + first_row + 1)
        odd = _next_cells(space, matrix, first, zeros.total, even, _above_odd(even, zeros), in_odd)
    for row in range(first_row + 1, matrix.n_rows + (last >> 1) + 1):
        even = _next_cells(space, matrix, (row, low + row), even.total, _left_of_even(zeros, odd), odd, in_even)
        odd = _next_cells(space, matrix, (row, low + row + 1), odd.total, even, _above_odd(even, zeros), in_odd)
        if row <= last_within:
            summed = (even.total + even.departed) + (odd.total + odd.departed)
            if not reaches(summed, limit):
                return 0.0
            if not row % _RESCALED_ROWS:
                factor = _rescaling_factor(summed)
                even, odd, limit, scale = _scaled(even, factor), _scaled(odd, factor), limit * factor, scale / factor
    store(space.total, _EVEN, odd.total if last & 1 else even.total)
    return float(space.total[_EVEN + (last >> 1)] * scale)


@leaf
def _fill_anti_diagonal(space: Any, matrix: _Matrix, n_lanes: int, row: int, parity: int) -> Vector:
    """`row` is that of its first lane. Returns the sum of its vectors."""
    summed = _filled(0.0)
    for lane in range(0, n_lanes, _LANES):
        even, odd = _load_cells(space, _EVEN + lane), _load_cells(space, _ODD + lane)
        if parity:
            diagonal, left, above = odd.total, even, _above_odd(even, _load_cells(space, _EVEN + lane + _LANES))
        else:
            diagonal, left, above = even.total, _left_of_even(_load_cells(space, _ODD + lane - _LANES), odd), odd
        first = row - lane, matrix.low + row + parity + lane
        cells = _next_cells(space, matrix, first, diagonal, left, above, _in_band(matrix, lane, parity))
        _store_cells(space, (_ODD if parity else _EVEN) + lane, cells)
        summed = summed + (cells.total + cells.departed)
    return summed


@leaf
def _forward(space: Any, matrix: _Matrix, read: Segment, floor: float) -> float:
    """In a band of any width, and with either end open."""
    n_rows, n_columns, low, high = matrix.n_rows, matrix.n_columns, matrix.low, matrix.high
    n_lanes = ((high - low) // (2 * _LANES) + 1) * _LANES
    for lane in range(0, n_lanes + _LANES, _LANES):
        _store_cells(space, _EVEN + lane, _zeros())
        _store_cells(space, _ODD + lane, _zeros())
    # The columns at which an alignment may start and end.
    last_start = high if read.open_start else 0
    first_end, last_end = 0 if read.open_end else n_columns, min(n_rows + high, n_columns)
    last_within, best, scale, limit = _last_row_within(matrix, n_lanes), 0.0, 1 / _TOP, _filled(floor * _TOP)
    for row in range(max(-low, 0) >> 1, n_rows + ((last_end - n_rows - low) >> 1) + 1):  # that of the first lane
        start = low + 2 * row  # the column of the even cell in row 0
        summed = _fill_anti_diagonal(space, matrix, n_lanes, row, 0)
        if 0 <= start <= last_start:
            space.total[_EVEN + row], space.deleted[_EVEN + row] = _TOP, 0.0
        summed = summed + _fill_anti_diagonal(space, matrix, n_lanes, row, 1)
        if start < last_start:
            space.total[_ODD + row], space.deleted[_ODD + row] = _TOP, 0.0
        if row >= n_rows:
            for at, end in ((_EVEN, start - n_rows), (_ODD, start - n_rows + 1)):
                best = max(best, space.total[at + row - n_rows] * scale if first_end <= end <= last_end else 0.0)
        if start > last_start and row <= last_within:
            if not reaches(summed, limit):
                return 0.0
            if not row % _RESCALED_ROWS:
                factor = _rescaling_factor(summed)
                limit, scale = limit * factor, scale / factor
                for lane in range(0, n_lanes, _LANES):
                    for at in (_EVEN + lane, _ODD + lane):
                        _store_cells(space, at, _scaled(_load_cells(space, at), factor))
    return best


@leaf
def _band(read: Segment, haplotype: Haplotype) -> tuple[int, int]:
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
    rates = _filled(model.insertion), _filled(model.longer_insertion), _filled(model.longer_deletion)
    matrix = _Matrix(n_skipped, n_rows, n_columns, low, high, haplotype.junction != NO_JUNCTION, *rates)
    _set_haplotype(haplotype, model, space)
    if high - low < 2 * _LANES and not (read.open_start or read.open_end):
        return _forward_narrow(space, matrix, floor)
    return _forward(space, matrix, read, floor)
