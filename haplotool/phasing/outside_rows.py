"""Knowledge that does not come from alignments, in the form of fragments."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence

MIN_SCORE = 3.0  # phred; weaker entries would only join blocks that have to be cut again


def outside_rows(group: int, labels: Array, columns: Array, scores: Array) -> Evidence:
    """A row for each label, from entries in any order."""
    kept = np.flatnonzero(np.abs(scores) >= MIN_SCORE)
    kept = kept[np.lexsort((columns[kept], labels[kept]))]
    starts = np.flatnonzero(np.diff(labels[kept], prepend=-1))
    return Evidence(
        np.append(starts, len(kept)),
        columns[kept].astype(np.int32),
        scores[kept].astype(np.float32),
        np.zeros(len(kept), np.uint8),
        np.full(len(starts), group, np.int32),
    )


def haplotype_row(group: int, scores: Array) -> Evidence:
    """One row, from a score for every site."""
    return outside_rows(group, np.zeros(len(scores), np.int64), np.arange(len(scores)), scores)


def weights_of(qualities: Array) -> Array:
    """Phred-scaled odds, from phred-scaled chances of error."""
    return 10 * np.log10(np.maximum(10 ** (qualities / 10) - 1, 1))
