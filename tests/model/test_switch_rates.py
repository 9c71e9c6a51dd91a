"""Learning how often molecules change haplotype, on fragments that are drawn from the model."""

import numpy as np
import pytest

from haplotool.core.evidence import NEW_ALIGNMENT, READS, SWITCH_PER_BASE, SWITCH_PER_JOIN, Evidence, RowKind
from haplotool.core.qualities import error_of
from haplotool.model import polishing
from haplotool.model.switch_rates import _half_octaves
from tests.model.drawing import sites_of, solved

N_SITES, LENGTH = 6000, 12


def molecules(rng, truth, sites, depth, per_base=SWITCH_PER_BASE, per_join=SWITCH_PER_JOIN):
    """Each has LENGTH sites in a row, with a join in the middle."""
    columns = rng.integers(0, N_SITES - LENGTH, (depth * N_SITES // LENGTH, 1)) + np.arange(LENGTH)
    joins = np.broadcast_to(np.arange(LENGTH) == LENGTH // 2, columns.shape)
    switches = per_base * np.diff(sites["start"][columns], prepend=0) + per_join * joins
    switches[:, 0] = 0.5
    alleles = (
        truth[columns] ^ (rng.random(columns.shape) < switches).cumsum(1) % 2 ^ (rng.random(columns.shape) < 0.002)
    )
    entries = (
        columns.astype(np.int32),
        np.float32(54) * alleles.astype(np.float32) - 27,
        joins * np.uint8(NEW_ALIGNMENT),
    )
    return Evidence(np.arange(0, columns.size + 1, LENGTH), *map(np.ravel, entries), RowKind(READS).rows(len(columns)))


def phase(monkeypatch, depth, **rates):
    """The truth, the result and the last factors that were learnt."""
    rng, sites, learnt, learn = np.random.default_rng(1), sites_of([50] * N_SITES), [], polishing.learn_factors
    truth, sites["start"] = rng.integers(0, 2, N_SITES), (1 + rng.lognormal(6.5, 1.3, N_SITES)).cumsum()
    monkeypatch.setattr(polishing, "learn_factors", lambda counts: learnt.append(learn(counts)) or learnt[-1])
    return truth, solved(molecules(rng, truth, sites, depth, **rates), sites)[0], learnt[-1][READS]


@pytest.mark.parametrize("depth", [5, 12])
@pytest.mark.parametrize(("per_base", "per_join"), [(1, 1), (200, 1), (1, 40), (100, 40)])
def test_the_factors_are_found(monkeypatch, depth, per_base, per_join):
    factors = phase(monkeypatch, depth, per_base=per_base * SWITCH_PER_BASE, per_join=per_join * SWITCH_PER_JOIN)[2]
    assert factors[1:] == pytest.approx([per_base, per_join], rel=0.35, abs=2)


def test_link_qualities_predict_the_switches_of_chimeric_molecules(monkeypatch):
    truth, phasing, _ = phase(monkeypatch, 3, per_base=4e-6, per_join=0.03)
    links = phasing.links()
    is_wrong = np.diff((phasing.first_alleles ^ truth)[links])[:, 0] != 0
    flips = error_of(phasing.site_qualities[links[:, 1]]).sum()
    assert is_wrong.sum() == pytest.approx(error_of(phasing.link_qualities).sum() + 2 * flips, rel=0.5)
    assert is_wrong[phasing.link_qualities[links[:, 1]] >= 30].sum() <= 2 * flips + 2


def test_the_exponent_of_a_float_gives_its_logarithm_in_half_octaves():
    values = 10 ** np.random.default_rng(0).uniform(-30, 30, 1000)
    assert [_half_octaves.py_func(value) for value in values] == np.rint(2 * np.log2(values)).tolist()
