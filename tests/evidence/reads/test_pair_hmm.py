"""The banded forward algorithm, against a full one written straight from its recurrence."""

import functools

import numba
import numpy as np
import pytest

from haplotool.core.kernels import instructions  # noqa: F401
from haplotool.evidence.reads.alleles.error_counts import COUNTS
from haplotool.evidence.reads.alleles.error_model import fit_models
from haplotool.evidence.reads.alleles.pair_hmm import (
    BAND,
    MAX_BASES,
    NO_JUNCTION,
    WORKSPACE,
    Haplotype,
    Segment,
    likelihood,
    set_read,
)

SPACE = np.zeros(1, WORKSPACE)  # shared, so that what one call leaves in it would spoil the next


@numba.njit
def _banded(segment, haplotype, models, space, floor):
    set_read(segment, models[0], space[0])
    return likelihood(segment, 0, haplotype, models[0], space[0], floor)


def banded(segment, haplotype, models, floor=0.0):
    return _banded(segment, haplotype, models, SPACE, floor)


def plain(read, qualities, bases, runs, model, open_start, open_end, diagonals=range(-99, 99)):
    @functools.cache
    def inserted(row, column):
        if row == 0 or column - row not in diagonals:
            return 0.0
        same = column and read[row - 1] == bases[column - 1]
        rate = model["run_insertion"][runs[column - 1]] if same else model["insertion"]
        opening = total(row - 1, column) * rate * model["insertion_factor"][qualities[row - 1]]
        return opening + inserted(row - 1, column) * model["longer_insertion"]

    @functools.cache
    def deleted(row, column):
        if column == 0 or column - row not in diagonals:
            return 0.0
        factor = model["deletion_factor"][min(qualities[row - 1 : row + 1])] if row else 1
        rate = model["deletion"][runs[column - 1]] * factor
        return total(row, column - 1) * rate + deleted(row, column - 1) * model["longer_deletion"]

    @functools.cache
    def total(row, column):
        if column - row not in diagonals:
            return 0.0
        if row == 0:
            return 1.0 if open_start or not column else deleted(0, column)
        if column == 0:
            return inserted(row, 0)
        emission = 1.0 if read[row - 1] == bases[column - 1] else model["mismatch"][qualities[row - 1]]
        return total(row - 1, column - 1) * emission + inserted(row, column) + deleted(row, column)

    return max(total(len(read), column) for column in (range(len(bases) + 1) if open_end else [len(bases)]))


@pytest.mark.parametrize(("open_start", "open_end"), [(False, False), (True, False), (False, True)])
def test_the_band_loses_nothing_that_matters(open_start, open_end):
    rng = np.random.default_rng(3)
    models = fit_models(np.zeros(1, COUNTS))
    for field in ("insertion_factor", "deletion_factor", "deletion", "run_insertion"):
        models[field] *= rng.uniform(0.3, 2, models[field].shape)
    for _ in range(60):
        bases = (1 << rng.integers(0, 4, rng.integers(16, 30))).astype(np.uint8)
        runs = rng.integers(1, 6, len(bases)).astype(np.uint8)
        at = rng.integers(5, 10)
        read = np.r_[bases[:at], 1 << rng.integers(0, 4, rng.integers(3)), bases[at + rng.integers(3) :]].astype(
            np.uint8
        )
        read = read[3 * open_start : len(read) - 4 * open_end].copy()
        qualities = rng.integers(8, 40, len(read)).astype(np.uint8)
        expected = plain(read, qualities, bases, runs, models[0], open_start, open_end)
        everything, usual = (Segment(read, qualities, open_start, open_end, slack) for slack in (40, 0))
        haplotype = Haplotype(bases, runs, NO_JUNCTION, 0, 0, np.empty(0))
        assert banded(everything, haplotype, models) == pytest.approx(expected, rel=1e-5, abs=0)
        assert banded(usual, haplotype, models) == pytest.approx(expected, rel=0.3)  # about one phred
        shift = len(bases) - len(read)
        ends = [0] * (not open_start) + [shift] * (not open_end)
        for slack in range(7):
            diagonals = range(min(ends) - BAND - slack, max(ends) + BAND + slack + 1)
            within = plain(read, qualities, bases, runs, models[0], open_start, open_end, diagonals)
            assert banded(usual._replace(slack=slack), haplotype, models) == pytest.approx(within, rel=1e-5, abs=0)
        assert banded(usual, haplotype, models, expected / 100) == banded(usual, haplotype, models)
        assert banded(usual, haplotype, models, 100.0) == 0


@pytest.mark.parametrize("period", [1, 2, 5])
def test_a_junction_sums_over_the_lengths_of_a_repeat(period):
    rng = np.random.default_rng(period)
    models = fit_models(np.zeros(1, COUNTS))
    models["longer_deletion"] = 0  # no deletion reaches across the junction
    for _ in range(5):
        left, unit, right = ((1 << rng.integers(0, 4, size)).astype(np.uint8) for size in (8, period, 8))
        read = np.delete(np.r_[left, np.tile(unit, rng.integers(2, 6)), right], rng.integers(18))
        qualities, weights = rng.integers(8, 40, len(read)).astype(np.uint8), rng.random(6)
        each = [np.r_[left, np.tile(unit, 6 - fewer), right] for fewer in range(6)]
        fits = [plain(read, qualities, bases, [1] * len(bases), models[0], False, False) for bases in each]
        bases = np.insert(each[0], 8 + 6 * period, 0)
        haplotype = Haplotype(bases, np.ones_like(bases), 9 + 6 * period, 1, period, weights)
        found = banded(Segment(read, qualities, False, False, 40), haplotype, models)
        assert found == pytest.approx(weights @ fits, rel=1e-5, abs=0)


@pytest.mark.parametrize("slack", range(6))
def test_a_junction_gives_the_same_in_registers_and_in_memory(slack):
    rng, models = np.random.default_rng(slack), fit_models(np.zeros(1, COUNTS))
    left, right = ((1 << rng.integers(0, 4, 12)).astype(np.uint8) for _ in range(2))
    read, bases = np.r_[left, [1] * 8, right].astype(np.uint8), np.r_[left, [1] * 10, 0, right].astype(np.uint8)
    haplotype, qualities = Haplotype(bases, np.ones_like(bases), 23, 3, 1, rng.random(11)), np.full_like(read, 30)
    narrow, wide = (banded(Segment(read, qualities, False, False, own), haplotype, models) for own in (slack, 40))
    assert narrow == pytest.approx(wide, rel=1e-3) and narrow > 0.9 * haplotype.weights[2]


@pytest.mark.parametrize("slack", [0, 12])
@pytest.mark.parametrize("gap_rate", [None, 1.0])
def test_rescaling_reaches_beyond_single_precision(slack, gap_rate):
    rng, models = np.random.default_rng(1), fit_models(np.zeros(1, COUNTS))
    if gap_rate:  # the odds then grow with each base
        models["deletion"] = models["run_insertion"] = models["insertion"] = gap_rate
    bases, read = (1 << rng.integers(0, 4, (2, 100))).astype(np.uint8)
    runs, qualities = np.ones_like(bases), np.full_like(read, 30)
    expected = plain(read, qualities, bases, runs, models[0], False, False, range(-BAND - slack, BAND + slack + 1))
    found = banded(Segment(read, qualities, False, False, slack), Haplotype(bases, runs, -1, 0, 0, np.empty(0)), models)
    assert abs(np.log10(expected)) > 45 and found == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(("open_start", "open_end"), [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize(("n_read", "n_bases"), [(1, 1), (1, MAX_BASES), (MAX_BASES, 1), (MAX_BASES, MAX_BASES)])
def test_the_widest_band_fits_the_workspace(n_read, n_bases, open_start, open_end):
    models, ones = fit_models(np.zeros(1, COUNTS)), np.ones(MAX_BASES, np.uint8)
    models["longer_insertion"] = models["longer_deletion"] = 0.9  # so that long gaps do not underflow
    models["deletion"] = models["run_insertion"] = 1e-9
    segment = Segment(ones[:n_read], 30 * ones[:n_read], open_start, open_end, MAX_BASES)
    haplotype = Haplotype(ones[:n_bases], ones[:n_bases], NO_JUNCTION, 0, 0, np.empty(0))
    found = banded(segment, haplotype, models)
    assert found == _banded(segment, haplotype, models, np.zeros(1, WORKSPACE), 0.0)
    needs_gap = n_read > n_bases or (n_read < n_bases and not (open_start or open_end))
    assert 0 < found < 1e-35 if needs_gap else found == pytest.approx(1, rel=1e-3)
