"""Groups of equal or nearby rows, in arrays."""

import numpy as np

from haplotool.core.arrays import Array


def number_groups(*columns: Array) -> tuple[Array, Array]:
    """Each row's group, where a group agrees in every column; and each group's first row. Groups are in order."""
    order = np.lexsort(columns[::-1])
    begins = np.ones(len(order), np.bool_)
    begins[1:] = np.any([column[order[1:]] != column[order[:-1]] for column in columns], axis=0)
    return _in_first_order(order, begins), order[begins]


def chain(labels: Array, starts: Array, ends: Array, max_gap: int) -> Array:
    """A number for each interval, which those of one label share as far as no gap between them is over `max_gap`."""
    order = np.lexsort((starts, labels))
    origins = np.cumsum(np.r_[True, labels[order[1:]] != labels[order[:-1]]][: len(order)]) << 34
    begins = np.ones(len(order), np.bool_)
    begins[1:] = (origins + starts[order])[1:] - np.maximum.accumulate(origins + ends[order])[:-1] > max_gap
    return _in_first_order(order, begins)


def best_of_each(groups: Array, values: Array) -> Array:
    """The row with the highest value in each group, in order of group. Of equals it is the first."""
    order = np.lexsort((-values, groups))
    return order[np.r_[True, groups[order[1:]] != groups[order[:-1]]][: len(order)]]


def sum_rows(groups: Array, values: Array) -> Array:
    """For groups numbered from 0, the sum of their rows of a matrix."""
    return np.column_stack([np.bincount(groups, column) for column in values.T])


def extremes(groups: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """For groups numbered from 0, the least start and the greatest end."""
    size = groups.max(initial=-1) + 1
    least, greatest = np.full(size, np.iinfo(starts.dtype).max, starts.dtype), np.zeros(size, ends.dtype)
    np.minimum.at(least, groups, starts)
    np.maximum.at(greatest, groups, ends)
    return least, greatest


def _in_first_order(order: Array, begins: Array) -> Array:
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(begins) - 1
    return numbers
