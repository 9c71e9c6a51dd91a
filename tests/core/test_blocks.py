import numpy as np
import pytest

from haplotool.core.blocks import find_blocks
from haplotool.core.fragments import HOLE, FragmentMatrix


@pytest.mark.parametrize("seed", range(20))
def test_blocks_are_the_transitive_closure_of_shared_fragments(seed):
    dense = np.where(np.random.default_rng(seed).random((8, 14)) < 0.15, 1, HOLE)
    covered = (dense != HOLE).astype(float)
    reach = np.linalg.matrix_power(covered.T @ covered + np.eye(14), 14) > 0
    matrix = FragmentMatrix.from_dense(dense)
    assert find_blocks(matrix.offsets, matrix.columns, 14).tolist() == reach.argmax(1).tolist()
