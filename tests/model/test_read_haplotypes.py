"""The kernels that gather each fragment's entries, against plain sums."""

from types import SimpleNamespace

import numpy as np
import pytest

from haplotool.core.evidence import READS, Evidence, RowKind
from haplotool.core.phasing import UNPHASED
from haplotool.model.first_answer.parts import evidence_of
from haplotool.model.followers import _haplotype_odds
from haplotool.model.pileup import Transposer
from haplotool.model.read_haplotypes import ColumnPhase
from tests.model.drawing import sites_of

N_ROWS, N_SITES = 12, 300


def drawn(seed):
    """A dense table of scores, the same as evidence, and blocks of which one is long and the others interleave."""
    rng = np.random.default_rng(seed)
    scores = rng.uniform(-50, 50, (N_ROWS, N_SITES)) * (rng.random((N_ROWS, N_SITES)) < rng.random((N_ROWS, 1)))
    scores[3], blocks = 0, np.r_[np.zeros(200, int), rng.choice([UNPHASED, 0, 201, 207], N_SITES - 200)]
    rows, columns = np.nonzero(scores := scores.astype(np.float32))
    entries = columns.astype(np.int32), scores[rows, columns], (columns % 2).astype(np.uint8)
    return rng, scores, Evidence(rows.searchsorted(range(N_ROWS + 1)), *entries, RowKind(READS).rows(N_ROWS)), blocks


@pytest.mark.parametrize("ploidy", [2, 3])
def test_likelihoods_by_block(ploidy):
    rng, scores, evidence, blocks = drawn(ploidy)
    phase = ColumnPhase(blocks, rng.random((N_SITES, ploidy)) < 0.5, rng.uniform(0.001, 0.01, N_SITES))
    found = phase.likelihoods(evidence)
    cells = [(row, block) for row in range(N_ROWS) for block in (0, 201, 207) if scores[row, blocks == block].any()]
    assert list(zip(found.fragments, found.blocks, strict=True)) == cells
    for row, block, log_likelihoods, *extent in zip(*found, strict=True):
        own = np.flatnonzero((scores[row] != 0) & (blocks == block))
        p_allele1 = (phase.errors + (1 - 2 * phase.errors) / (1 + 10 ** (scores[row].astype(float) / -10)))[own, None]
        assert log_likelihoods == pytest.approx(np.log(np.where(phase.carriers[own], p_allele1, 1 - p_allele1)).sum(0))
        assert extent == [len(own), own[0], own[-1]]


def test_odds_by_the_messages_at_anchors():
    rng, _, evidence, blocks = drawn(0)
    pileup, is_wanted = Transposer(evidence, sites_of([30] * N_SITES)).pileup, np.arange(N_ROWS) % 4 > 0
    messages = rng.choice([1e-6, 1e-6, 1e-5, 0.3, 0.99], len(pileup.rows)).astype(np.float32)
    model = SimpleNamespace(pileup=pileup, posteriors=SimpleNamespace(messages=messages))
    expected = {}
    for row, block, message in zip(pileup.rows, blocks.repeat(np.diff(pileup.offsets)), messages.tolist(), strict=True):
        if is_wanted[row] and block != UNPHASED:
            expected[row, block] = expected.get((row, block), 0) + np.log(message / (1 - message))
    found = _haplotype_odds(model, is_wanted, blocks)
    assert list(zip(found.fragments, found.blocks, strict=True)) == sorted(expected)
    assert found.log_odds == pytest.approx([expected[cell] for cell in sorted(expected)])
    assert found.log_odds.min() < -710  # beyond the limits of a float


def test_some_rows_at_some_sites():
    _, scores, evidence, blocks = drawn(1)
    rows, sites = np.array([7, 3, 0, 11]), np.flatnonzero(blocks == 201)
    part, dense = evidence_of(evidence, rows, sites, np.full(N_SITES, -1, np.int32)), np.zeros((4, len(sites)))
    dense[part.entry_rows(), part.columns] = part.scores
    assert (dense == scores[rows][:, sites]).all() and (part.marks == sites[part.columns] % 2).all()
