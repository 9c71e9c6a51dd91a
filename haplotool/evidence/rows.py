"""Building rows of evidence from loose entries."""

import numpy as np

from haplotool.core.arrays import Array, run_starts
from haplotool.core.evidence import Evidence, RowKind

MIN_SCORE = 3.0  # phred; weaker entries would only join blocks that have to be cut again


def rows_by_label(kind: RowKind, labels: Array, columns: Array, scores: Array) -> Evidence:
    """A row for each label, from entries in any order."""
    kept = np.flatnonzero(np.abs(scores) >= MIN_SCORE)
    kept = kept[np.lexsort((columns[kept], labels[kept]))]
    starts = np.flatnonzero(run_starts(labels[kept]))
    return Evidence(
        np.append(starts, len(kept)),
        columns[kept].astype(np.int32),
        scores[kept].astype(np.float32),
        np.zeros(len(kept), np.uint8),
        kind.rows(len(starts)),
    )


def haplotype_row(kind: RowKind, scores: Array) -> Evidence:
    """One row, from a score for every site."""
    return rows_by_label(kind, np.zeros(len(scores), np.int64), np.arange(len(scores)), scores)
