"""The helpers for runs and rows, against plain Python."""

from itertools import groupby

import numpy as np
import pytest

from haplotool.core.arrays import (
    across_columns,
    first_of_runs,
    join_records,
    lengths_of,
    median,
    offsets_of,
    previous,
    run_lengths,
    run_starts,
)


@pytest.mark.parametrize("size", [0, 1, 2, 40])
def test_runs_are_those_of_groupby(size):
    values = np.random.default_rng(size).integers(-1, 2, size)
    lengths = run_lengths(np.flatnonzero(run_starts(values)), size)
    assert lengths.tolist() == [len(list(run)) for _, run in groupby(values)]
    assert lengths_of(offsets_of(lengths)).tolist() == lengths.tolist()
    firsts = first_of_runs(np.arange(size), run_starts(values))
    assert firsts.tolist() == np.repeat(offsets_of(lengths)[:-1], lengths).tolist()
    assert previous(values).tolist() == np.roll(values, 1).tolist()


@pytest.mark.parametrize("n_parts", [0, 1, 3])
def test_joined_records_are_a_copy(n_parts):
    part = np.array([(1, 2.0), (3, 4.0)], [("count", np.int8), ("value", float)])
    joined = join_records([part] * n_parts, part.dtype)
    assert joined.tolist() == part.tolist() * n_parts and not np.shares_memory(joined, part)


@pytest.mark.parametrize("size", [1, 2, 7, 10])
def test_medians_and_reductions_are_those_of_numpy(size):
    table = np.random.default_rng(size).integers(0, 99, (size, 3))
    assert median(table[:, 0]) == np.median(table[:, 0])
    assert (across_columns(np.maximum, table) == table.max(1)).all()
