"""The rows of a panel whose carriers may be those of the other allele.

A/T and C/G sites read the same on both strands, so their letters cannot show a site to be the wrong way round. The
panel's other sites show whether it is of a kind in which that happens, and so do the sample's genotypes: at such a site
the sample is mostly homozygous for what the panel calls the rare allele.
"""

from collections.abc import Iterable

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.formats.panel.edits import edits_of, is_palindromic
from haplotool.formats.panel.rows import ABSENT, MAJOR, PanelRows
from haplotool.formats.panel.spellings import EXCHANGED, OTHER_STRAND, SHIFTED

# Of the matched sites. A liftover exchanges a few in a thousand, which is about the least error of a link anyway.
MIN_IRREGULAR_SHARE, MIN_IRREGULAR = 0.01, 2
# Surprising genotypes must be so many times as frequent at palindromic sites as at others; mutation bias gives less.
MIN_SURPRISE_RATIO = 2.0
MIN_LOG_LIKELIHOOD_RATIO = 7.0  # nats: chance gives as much on one contig in ten thousand


def mark_doubtful(panel: PanelRows, samples: Iterable[Calls]) -> None:
    """Set `is_doubtful` in the panel's table."""
    wanted, table = panel.wanted, panel.table
    is_matched, called = ~np.isnan(table["frequency"]), wanted.called()
    palindromic = _flags(panel, panel.rows_with(called[is_palindromic(called)]))
    homozygous = _flags(panel, np.concatenate([panel.rows_with(_homozygous_keys(calls)) for calls in samples]))
    least = max(MIN_IRREGULAR, MIN_IRREGULAR_SHARE * is_matched.sum())
    has_exchanges, has_other_strand = (
        np.count_nonzero(table["spelling"][~palindromic] & kind) >= least for kind in (EXCHANGED, OTHER_STRAND)
    )
    carried = np.zeros((2, 2), np.int64)
    np.add.at(carried, (palindromic[homozygous] * 1, (table["frequency"][homozygous] <= 1 - MAJOR) * 1), 1)
    has_other_strand |= _log_likelihood_ratio(carried) + _log_likelihood_ratio(panel.tally["uncalled"][0]) >= (
        MIN_LOG_LIKELIHOOD_RATIO
    )
    is_doubtful = palindromic & (has_other_strand | ((table["spelling"] & EXCHANGED != 0) & (not has_exchanges)))
    if has_exchanges:  # within a repeat, an insertion with its alleles exchanged is a valid deletion
        is_doubtful |= _flags(panel, panel.row_of[wanted.edits[wanted.kinds == SHIFTED]])
    if has_exchanges or has_other_strand:  # no call tells which allele of the other records the sample has
        is_doubtful |= ~is_matched
    table["is_doubtful"] |= is_doubtful


def _flags(panel: PanelRows, rows: Array) -> Array:
    return np.bincount(rows[rows != ABSENT], minlength=len(panel.table)) > 0


def _homozygous_keys(calls: Calls) -> Array:
    keys, owners = edits_of(calls)
    return keys[np.equal(*calls.table["numbers"][owners >> 1].T)]


def _log_likelihood_ratio(counts: Array) -> float:
    """That surprises are more frequent at palindromic sites, in nats. `counts` is [is palindromic, is surprising]."""
    totals = counts.sum(axis=1)
    if counts[1, 1] * totals[0] <= MIN_SURPRISE_RATIO * counts[0, 1] * totals[1]:
        return 0.0
    expected = np.outer(totals, counts.sum(axis=0)) / totals.sum()
    return float(np.sum(counts[counts > 0] * np.log(counts[counts > 0] / expected[counts > 0])))
