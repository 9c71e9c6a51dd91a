"""The windows of all sites of a contig, built a stretch of reference at a time."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records, offsets_of
from haplotool.core.calls import Calls
from haplotool.core.memory import release_freed
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.composition import PLACED_EDIT
from haplotool.evidence.reads.alleles.edits import CallsInContext
from haplotool.evidence.reads.alleles.local_haplotypes import (
    BY_LENGTH,
    HAPLOTYPE,
    MAX_NEIGHBOURS,
    WINDOW,
    set_window_bounds,
    write_haplotypes,
)
from haplotool.evidence.reads.alleles.loci import BREAKPOINT_SLACK, LOCUS, gather_loci, list_breakpoints
from haplotool.evidence.reads.alleles.stretches import FetchBases, Stretches

__all__ = ["FetchBases", "Windows", "build_windows"]

# On each side of a substitution, and of an indel. Chosen by hand.
FLANK_BASES = (8, 8)  # beyond a site's repeats: enough to anchor both ends of a noisy read's alignment
FLANK_BASES_WITHOUT_REFERENCE = (0, 4)  # only the base that the CIGAR puts on a site, or the gaps near it


class Windows(NamedTuple):
    positions: Array  # int64: where each site's REF starts
    table: Array  # WINDOW, per site
    haplotypes: Array  # HAPLOTYPE
    bases: Array  # uint8 codes
    runs: Array  # uint8: each base's homopolymer length
    loci: Array  # LOCUS
    breakpoints: Array  # int64, sorted: of the sites that are scored by length, which may be far from their positions
    breakpoint_sites: Array  # int64
    has_reference: bool

    def spans(self) -> tuple[Array, Array]:
        """The sorted starts, and the ends, of the intervals that an alignment must overlap to have a score."""
        starts = np.concatenate([self.breakpoints - BREAKPOINT_SLACK - 1, self.positions])
        ends = np.concatenate([self.breakpoints + BREAKPOINT_SLACK + 1, self.positions + 1])
        order = starts.argsort(kind="stable")
        return starts[order], ends[order]


class _StretchWindows(NamedTuple):
    """The first fields of Windows, for the sites of one stretch."""

    positions: Array
    table: Array
    haplotypes: Array
    bases: Array
    runs: Array
    loci: Array


def build_windows(calls: Calls, fetch: FetchBases | None, workers: Workers) -> Windows:
    stretches = Stretches(calls, fetch, workers)

    def build(sites: Array) -> _StretchWindows:
        context, first = stretches.around(sites)
        return _build_stretch(context, sites - first, has_reference=fetch is not None)

    groups = stretches.split(calls.table["is_site"].nonzero()[0])
    whole = _concatenate(list(workers.map(build, groups)), workers)
    release_freed(whole.table.nbytes + 2 * whole.bases.nbytes)
    breakpoints = list_breakpoints(whole.loci, (whole.table["method"] == BY_LENGTH).nonzero()[0])
    return Windows(*whole, *breakpoints, has_reference=fetch is not None)


def _build_stretch(context: CallsInContext, sites: Array, has_reference: bool) -> _StretchWindows:
    table = np.zeros(len(sites), WINDOW)
    set_window_bounds(context, sites, FLANK_BASES if has_reference else FLANK_BASES_WITHOUT_REFERENCE, table)
    haplotypes_at = offsets_of(table["n_haplotypes"])
    bases_at = offsets_of((1 + table["n_haplotypes"]) * table["stride"])
    table["haplotypes_at"], table["bases_at"] = haplotypes_at[:-1], bases_at[:-1]
    haplotypes = np.zeros(haplotypes_at[-1], HAPLOTYPE)
    bases, runs = np.zeros((2, bases_at[-1]), np.uint8)
    scratch = np.empty(2 * MAX_NEIGHBOURS + 1, PLACED_EDIT), np.empty(table["stride"].max(), np.uint8)
    write_haplotypes(context, sites, table, haplotypes, bases, runs, scratch)
    by_length = table["method"] == BY_LENGTH
    table["locus"], loci = by_length.cumsum() - 1, np.zeros(by_length.sum(), LOCUS)
    gather_loci(context, sites[by_length], loci)
    return _StretchWindows(context.table["start"][sites], table, haplotypes, bases, runs, loci)


def _concatenate(parts: list[_StretchWindows], workers: Workers) -> _StretchWindows:
    if len(parts) == 1:
        return parts[0]
    n_haplotypes = n_bases = n_loci = 0
    for part in parts:
        part.table["haplotypes_at"] += n_haplotypes
        part.table["bases_at"] += n_bases
        part.table["locus"] += n_loci
        n_haplotypes, n_bases = n_haplotypes + len(part.haplotypes), n_bases + len(part.bases)
        n_loci += len(part.loci)
    return _StretchWindows(*(join_records(each, each[0].dtype, workers) for each in zip(*parts, strict=True)))
