"""From the lines of one contig to one sample's table of calls."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, join_records
from haplotool.core.calls import CALL, Calls
from haplotool.core.phasing import PhasedContig
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.reads.alleles.stretches import FetchBases
from haplotool.evidence.same_events import DuplicateRecords, count_once
from haplotool.formats.text.spans import Spans
from haplotool.formats.variants.call_fields import SplitLines
from haplotool.formats.variants.call_text import allele_lists
from haplotool.formats.variants.header import ALT, REF
from haplotool.formats.variants.merging import MAIN_FILE
from haplotool.formats.variants.scanning import HOMOZYGOUS, NOT_SNV, SITE, VERDICTS, Scan, SiteFilter, scan_calls


class SampleCalls(NamedTuple):
    column: int  # the sample's number in the VCF
    calls: Calls
    duplicates: DuplicateRecords
    excluded: dict[int, str]  # by record, why a heterozygous call is no site
    copied: Counter[str]  # the other calls, by the reason that there is nothing to phase
    n_polyploid: int  # heterozygous calls with more than two alleles
    given: PhasedContig | None = None  # the phase that the VCF has, if it was asked for


class ScannedChunk(NamedTuple):
    calls: Calls
    verdicts: Array  # per line, into VERDICTS
    n_polyploid: int


class CallCollector:
    """With extra VCFs, `only_snvs` is about the main one, since the others are given for the rest."""

    def __init__(self, column: int, site_filter: SiteFilter, has_extras: bool = False) -> None:
        self.column, self._only_main_snvs = column, site_filter.only_snvs and has_extras
        self._filter = SiteFilter(*map(bool, site_filter._replace(only_snvs=site_filter.only_snvs and not has_extras)))
        self._parts: list[Calls] = []
        self._excluded: dict[int, str] = {}
        self._counts, self._n_polyploid = np.zeros(len(VERDICTS), np.int64), 0

    def scan(self, lines: SplitLines) -> ScannedChunk:
        """Any thread may call this."""
        scan = Scan.of(lines, self.column)
        n_rows, n_penalties = scan_calls(lines, self.column, self._filter, scan)
        table, offsets = join_records([scan.table[:n_rows]], CALL), scan.text_offsets[: 3 * n_rows + 1].copy()
        starts, ends = (lines.starts[table["record"], column].astype(np.int64) for column in (REF, ALT + 1))
        # Only these columns are copied, since the whole text grows with the number of samples.
        bounds, places = gather_rows(np.column_stack([starts, ends]).ravel(), 2 * np.arange(n_rows))
        alleles, numbers = allele_lists(Spans.within(lines.text[places].data, bounds[:-1], bounds[1:] - 1))
        texts, penalties = scan.texts[: offsets[-1]].tobytes(), scan.genotype_penalties[:n_penalties].copy()
        n_polyploid = np.count_nonzero(scan.is_polyploid & (scan.verdicts < HOMOZYGOUS))
        return ScannedChunk(Calls(table, offsets, texts, penalties, alleles[numbers]), scan.verdicts, int(n_polyploid))

    def add(self, chunk: ScannedChunk) -> None:
        """In the order of the file."""
        first, verdicts = int(self._counts.sum()), chunk.verdicts
        chunk.calls.table["record"] += first
        self._parts.append(chunk.calls)
        for line in ((verdicts != SITE) & (verdicts < HOMOZYGOUS)).nonzero()[0].tolist():
            self._excluded[first + line] = VERDICTS[verdicts[line]]
        self._counts += np.bincount(verdicts, minlength=len(VERDICTS))
        self._n_polyploid += chunk.n_polyploid

    def finish(
        self, files: Array | None = None, fetch: FetchBases | None = None, workers: Workers = ALONE
    ) -> SampleCalls:
        """`files` has the number of each record's VCF, if there are several, and `fetch` gives the reference."""
        calls = Calls.concatenate(self._parts, workers)
        self._parts, table = [], calls.table
        if files is not None:
            table["file"] = files[table["record"]]
        if self._only_main_snvs:
            others = table["is_site"] & (table["file"] == MAIN_FILE) & (table["lengths"] != 1).any(1)
            called = table["record"][others & (table["homozygous_for"] < 0)]
            self._excluded |= dict.fromkeys(called.tolist(), VERDICTS[NOT_SNV])
            table["is_site"] &= ~np.isin(table["record"], table["record"][others])
        copied = +Counter(dict(zip(VERDICTS[HOMOZYGOUS:], self._counts[HOMOZYGOUS:].tolist(), strict=True)))
        return SampleCalls(self.column, *count_once(calls, fetch), self._excluded, copied, self._n_polyploid)
