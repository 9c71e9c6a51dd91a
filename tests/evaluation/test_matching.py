from itertools import permutations

import numpy as np
import pytest

from haplotool.core.errors import UsageError
from haplotool.evaluation.agreement import Errors
from haplotool.evaluation.compare import compare_phasings
from haplotool.evaluation.matching import differences, least_costs
from tests.evaluation.builders import run, write_records


def plain_least_costs(truth, query, switch_cost, flip_cost):
    orders = np.array(list(permutations(range(truth.shape[1]))))
    moves, costs, least = switch_cost * (orders[:, None] != orders).sum(axis=2), np.zeros(len(orders)), []
    for true, called in zip(truth, query, strict=True):
        costs = (costs[:, None] + moves).min(axis=0) + flip_cost * (called[orders] != true).sum(axis=1)
        least.append(costs.min())
    return least


@pytest.mark.parametrize("seed", range(30))
def test_least_costs_are_those_of_the_full_programme(seed):
    random, ploidy = np.random.default_rng(seed), 3 + seed % 3
    truth = random.choice([0, 0, 0, 1, 1, 2], (30, ploidy))
    query = np.where(random.random(truth.shape) < 0.03, 0, truth)
    for site in random.integers(0, 30, 4):
        query[site:] = query[site:, random.permutation(ploidy)]
    for costs in ((1, 1), (1, 2 * ploidy), (3, 1)):
        assert least_costs(truth, query, *costs).tolist() == plain_least_costs(truth, query, *costs)


def test_a_switch_between_octoploid_haplotypes():
    truth = np.tile(np.arange(8) >> np.arange(3)[:, None] & 1, (4, 1))
    query = np.vstack([truth[:6], truth[6:, [7, 1, 2, 3, 4, 5, 6, 0]]])
    found = differences(truth, query)
    assert (np.flatnonzero(found.switches).tolist(), found.long_switches, found.flips) == ([6], 2, 0)
    assert found.wrong_alleles.sum() == 12


def test_ploidies_are_compared_side_by_side(tmp_path):
    truth = ["0|1", "1|0|0|0", "0|1", "1|0|0|0", "1|1|0|0", "1|0|0|0", "1|0|0|0", "0|0|1"]
    query = ["0|1", "0|1|0|0", "1|0", "0|1|0|0", "0|1|0|0", "0|0|1|0", "0|0|1|0", "0|0|0|1"]
    paths = [
        write_records(tmp_path / name, [f"c {at} A C GT {call}" for at, call in enumerate(calls, 1)])
        for name, calls in (("truth.vcf", truth), ("query.vcf", query))
    ]
    assert compare_phasings(paths).pairs[0].total() == Errors(2, 7, 5, 1.5, 1.5, 0.25, 2.25, 1)
    printed = run("compare", *paths, "--switch-error-bed", tmp_path / "switches.bed").stdout
    assert "1.5/0.25" in printed and "1 have another dosage" in printed
    assert [line.split()[1:3] for line in (tmp_path / "switches.bed").read_text().splitlines()] == [
        ["1", "3"],
        ["5", "6"],
    ]
    with pytest.raises(UsageError, match="diploid calls only"):
        run("compare", *paths, "--tsv-multiway", tmp_path / "camps.tsv")
