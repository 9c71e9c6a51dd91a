"""Where a sample's calls meet the panel's rows."""

from typing import NamedTuple

import numpy as np

from haplotool.bridges.bridge import APART, units_of
from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.phasing import UNPHASED, PhasedContig
from haplotool.formats.panel.edits import edits_of
from haplotool.formats.panel.rows import ABSENT, COMMON, NEARLY_FIXED, PanelRows

HOMOZYGOUS = -1  # in place of a site or a unit
MISMATCH = 3e-3  # the likelihood of an allele that differs from the template's: mutation, and errors on both sides
INDEL_MISMATCH = 0.02  # most are in repeats, where they recur and are often miscalled
LEAST_MISSED = 0.03  # the same, where the template has an allele and the sample has no call

# A sample is the panel's sample if that is heterozygous at this share of its sites. A parent is at about 0.6.
SAME_PERSON = 0.9
_LEAST_COMPARED, _MOST_COMPARED = 500, 2000  # over fewer sites, strangers can have the same two haplotypes

MARKER = np.dtype(
    [
        ("row", np.int64),  # the first of its rows, which end where the next marker's start
        ("start", np.int64),
        ("site", np.int64),  # or HOMOZYGOUS
        ("unit", np.int64),  # the same
        ("allele", np.int64),  # 1 if the first haplotype is a carrier
        ("mismatch", np.float64),
    ]
)


class Markers(NamedTuple):
    """A marker is an edit that the sample carries, or else all the common edits between two of those."""

    table: Array  # MARKER
    bits: Array  # of the panel's rows
    is_used: Array  # for each row

    @classmethod
    def of(cls, called: Calls, phasing: PhasedContig, panel: PanelRows) -> "Markers":
        calls, is_called = _calls(called, phasing, panel)
        frequencies = panel.table["frequency"]
        is_certain = ~panel.table["is_doubtful"]
        is_carried = is_certain & (calls["mismatch"] > 0) & (frequencies > 0) & (frequencies != 1)
        is_lacked = is_certain & ~is_called & ~(frequencies < COMMON)
        # Calls from an array or an exome lack what nearly everyone has. Then no call is no sign of REF.
        is_fixed = frequencies >= NEARLY_FIXED
        n_missed = (is_fixed & ~is_called).sum() + panel.tally["fixed"][0]
        calls["mismatch"][is_lacked] = max(LEAST_MISSED, (n_missed + 1) / (n_missed + 1 + (is_fixed & is_called).sum()))
        used = np.flatnonzero(is_carried | is_lacked)
        firsts = used[is_carried[used] | np.append(True, is_carried[used[:-1]])[: len(used)]]
        return cls(calls[firsts], panel.bits, is_carried | is_lacked)

    def carriers(self, span: slice) -> Array:
        """[marker, byte]: a bit for each of the panel's haplotypes."""
        firsts = self.table["row"][span]
        rows = slice(firsts[0], self.table["row"][span.stop] if span.stop < len(self.table) else None)
        used = np.flatnonzero(self.is_used[rows]) + rows.start
        words = self.bits[used].view(np.uint64)
        if len(used) > len(firsts):
            words = np.bitwise_or.reduceat(words, used.searchsorted(firsts))
        return words.view(np.uint8)

    def twins(self) -> Array:
        """The numbers of the panel's samples whose genotypes are this sample's."""
        rows = self.table["row"][self.table["site"] != HOMOZYGOUS]
        if len(rows) < _LEAST_COMPARED:
            return np.empty(0, np.int64)
        bits = self.bits[rows[:: -(-len(rows) // _MOST_COMPARED)]]
        differ = bits ^ bits >> 1
        shares = np.column_stack([(differ >> shift & 1).mean(0) for shift in range(0, 8, 2)])
        return np.flatnonzero(shares.ravel() >= SAME_PERSON)


def _calls(called: Calls, phasing: PhasedContig, panel: PanelRows) -> tuple[Array, Array]:
    """A MARKER for each row, with no mismatch unless the sample surely carries it; and whether its edit is called."""
    table, (keys, owners) = called.table, edits_of(called)
    rows = panel.rows_with(keys)
    rows, (numbers, alleles) = rows[rows != ABSENT], np.divmod(owners[rows != ABSENT], 2)

    sites = np.where(table["is_site"], np.cumsum(table["is_site"]) - 1, -1)[numbers]
    units = np.append(units_of(phasing), APART)[sites]
    called_for = np.where(np.append(phasing.blocks, UNPHASED)[sites] == UNPHASED, table["homozygous_for"][numbers], -1)
    is_homozygous = (table["numbers"][numbers, 0] == table["numbers"][numbers, 1]) | (called_for == alleles)
    is_homozygous |= np.bincount(rows)[rows] > 1  # both alleles have the edit
    is_heterozygous = ~is_homozygous & (called_for < 0) & (units != APART)

    calls = np.zeros(len(panel.table), MARKER)
    calls["row"], calls["start"] = np.arange(len(calls)), panel.table["start"]
    calls["site"] = calls["unit"] = HOMOZYGOUS
    calls["allele"][rows] = is_homozygous | (np.append(phasing.first_alleles, 0)[sites] == alleles)
    is_known, is_indel = (
        is_homozygous | is_heterozygous,
        table["lengths"][numbers, 0] != table["lengths"][numbers, 1 + alleles],
    )
    calls["mismatch"][rows[is_known]] = np.where(is_indel, INDEL_MISMATCH, MISMATCH)[is_known]
    calls["site"][rows[is_heterozygous]], calls["unit"][rows[is_heterozygous]] = (
        sites[is_heterozygous],
        units[is_heterozygous],
    )
    return calls, np.bincount(rows, minlength=len(calls)) > 0
