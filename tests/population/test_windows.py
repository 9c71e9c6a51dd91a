import os
from pathlib import Path

import numpy as np
import pytest

from haplotool.population.copying import Workspace, rephase
from haplotool.population.inference import infer_haplotypes
from haplotool.population.options import InferOptions
from haplotool.population.polish import MAX_TEMPLATE_SAMPLES, MODEL, find_relatives
from tests.bench.papers.huang_panels import common_snps, switch_error
from tests.population.cohorts import all_explained, hidden, mated


@pytest.mark.parametrize("algorithm", ["exact", "sdp"])
@pytest.mark.parametrize(("alleles", "missing"), [(2, 0), (2, 0.02), (3, 0)])
def test_windows_recover_long_haplotypes(algorithm, alleles, missing):
    random = np.random.default_rng(3)
    truth = mated(random, 8, 80, 50, alleles)
    genotypes = hidden(random, truth, missing)
    found = infer_haplotypes(genotypes, InferOptions(algorithm))
    assert found.windows > 1
    assert not found.optimal
    assert all_explained(found.phased, genotypes)
    assert switch_error(np.where(genotypes[..., :1] < 0, -1, truth), found.phased) < 0.01
    assert found.counts[:8].sum() >= 80


def test_the_seed_fixes_the_answer():
    random = np.random.default_rng(4)
    genotypes = hidden(random, mated(random, 30, 50, 6))
    first, again, other = (infer_haplotypes(genotypes, InferOptions("sdp", seed=seed)).phased for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(("samples", "alleles", "missing"), [(2, 9, 0), (20, 2, 0.6), (5, 100, 0.3), (1, 20, 0.2)])
def test_astronomically_many_candidates_are_never_listed(samples, alleles, missing):
    random = np.random.default_rng(5)
    genotypes = hidden(random, mated(random, 40, 70, samples, alleles), missing)
    found = infer_haplotypes(genotypes, InferOptions(time_limit=0.2))
    assert found.windows > 1
    assert all_explained(found.phased, genotypes)


def test_a_cohort_larger_than_the_templates():
    random = np.random.default_rng(6)
    truth = mated(random, 8, 60, MAX_TEMPLATE_SAMPLES + 20)
    found = infer_haplotypes(hidden(random, truth))
    assert (len(found.haplotypes), switch_error(truth, found.phased), found.windows > 1) == (8, 0, True)


def test_carriers_of_a_rare_allele_are_relatives():
    phased = mated(np.random.default_rng(7), 100, 30, 600)
    phased[0], phased[0, [5, 300, 599], 0] = 0, 1
    relatives = find_relatives(phased)
    assert {300, 599} <= set(relatives[5])
    assert not (relatives == np.arange(600)[:, None]).any()


def plain_rephase(pair, missing, templates, draws):
    """The copying model with whole transition matrices and no scaling."""
    count = templates.shape[1]
    step = (1 - MODEL.jump) * np.eye(count) + MODEL.jump / count

    def fits(site, alleles):
        return np.where((templates[site] == np.array(alleles)[:, None]) | missing[site], 1.0, MODEL.mismatch)

    after = [np.ones((2, count))]
    for site in range(len(pair) - 1, 0, -1):
        after.insert(0, after[0] * fits(site, pair[site]) @ step)
    before, result = np.ones((2, count)), []
    for site, call in enumerate(pair.tolist()):
        ways_on = (after[site], after[site][::-1])
        if missing[site]:
            likelier = max(ways_on, key=lambda ahead: (before * ahead).sum(axis=1).prod())
            call = [np.bincount(templates[site], weights).argmax() for weights in before * likelier]
        else:
            kept, swapped = (
                sum((before * fits(site, order) * ahead).sum(axis=1).prod() for ahead in ways_on)
                for order in (call, call[::-1])
            )
            call = call[::-1] if swapped / (kept + swapped) > draws[site] else call
        result.append(call)
        before = before * fits(site, call) @ step
    return result


@pytest.mark.parametrize("seed", range(10))
def test_the_copying_kernel_equals_a_plain_reference(seed):
    random = np.random.default_rng(seed)
    phased = random.integers(0, 2 + seed % 2, (25, 72), np.int8)
    missing, draws, templates = random.random(25) < 0.15, random.random(25), np.arange(2, 72, dtype=np.uint32)
    missing[:6] = missing[-6:] = False  # near an end, templates tie
    expected = plain_rephase(phased[:, :2], missing, phased[:, 2:], draws)
    rephase(phased, missing, 0, templates, draws, MODEL, Workspace.of_size(25, 25, 70))
    assert phased[:, :2].tolist() == expected


@pytest.mark.skipif("HAPLOTOOL_REAL_DATA" not in os.environ, reason="needs the real panels")
def test_switch_errors_on_a_real_panel():
    _, truth = common_snps(Path(os.environ["HAPLOTOOL_REAL_DATA"]), 1_000_001, slice(200))
    assert switch_error(truth, infer_haplotypes(np.sort(truth, axis=2)).phased) < 0.02
