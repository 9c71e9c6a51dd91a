"""The fragments of another extractor, whose sites are the records of the whole VCF, counted from its first."""

from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError, UsageError
from haplotool.core.evidence import FRAGMENT_FILE, Evidence, RowKind
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.evidence.rows import rows_by_label, weights_of
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.inputs import FilePath
from haplotool.formats.tables.fragment_file import read_fragments
from haplotool.formats.variants.header import listing

# Counted in another VCF, an entry lands on any record, and about four in ten of those are homozygous.
MAX_STRAY_SHARE, MIN_STRAYS = 0.15, 10

_SAME_VCF = "Give the very VCF that the fragments were extracted with, since they name its records by number."


class FragmentFiles(Source):
    def __init__(self, paths: Sequence[FilePath], samples: Sequence[str]) -> None:
        if len(samples) != 1:
            raise UsageError(f"--fragments needs one sample. Choose among {listing(samples)} with --sample.")
        self.samples, self._files = samples, [_File(path) for path in paths]

    def contribute(self, task: Task) -> Contribution:
        rows = [file.rows(task.contig, task.sample, task.sites) for file in self._files]
        return Contribution(rows, {"fragments_used": sum(part.n_fragments for part in rows)})

    def check_at_end(self, n_records: int) -> None:
        for file in self._files:
            file.check_length(n_records)


class _File:
    def __init__(self, path: FilePath) -> None:
        self._path, matrix = path, read_fragments(path).matrix
        order = np.argsort(matrix.columns, kind="stable")
        self._records, self._rows = matrix.columns[order], matrix.entry_rows()[order]
        self._scores = (np.where(matrix.alleles, 1, -1) * weights_of(matrix.weights)).astype(np.float32)[order]

    def rows(self, contig: ContigCalls, sample: str, sites: Array) -> Evidence:
        """The part of each fragment that lies on the contig's sites."""
        bounds = np.array([contig.first_record, contig.first_record + contig.n_records], self._records.dtype)
        entries = slice(*np.searchsorted(self._records, bounds))
        records = self._records[entries] - contig.first_record
        site_of = np.full(contig.n_records, -1)
        site_of[sites["record"]] = np.arange(len(sites))
        used = site_of[records] >= 0
        excluded = [record for record, _ in contig.samples[sample].excluded]
        strays = int(np.isin(records[~used], excluded, invert=True).sum())
        if strays >= max(MIN_STRAYS, MAX_STRAY_SHARE * len(records)):
            cause = f"{strays} of its {len(records)} alleles on {contig.name} are at calls that are not heterozygous"
            raise InputError(self._path, cause, _SAME_VCF)
        columns = site_of[records[used]]
        return rows_by_label(RowKind(FRAGMENT_FILE), self._rows[entries][used], columns, self._scores[entries][used])

    def check_length(self, n_records: int) -> None:
        if len(self._records) and self._records[-1] >= n_records:
            cause = f"it names record {self._records[-1] + 1}, but the VCF has only {n_records}"
            raise InputError(self._path, cause, _SAME_VCF)
