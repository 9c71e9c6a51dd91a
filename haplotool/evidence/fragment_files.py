"""The fragments of another extractor, whose sites are the records of the whole VCF, counted from its first."""

from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array, run_starts
from haplotool.core.errors import InputError, UsageError
from haplotool.core.evidence import FRAGMENT_FILE, Evidence, RowKind
from haplotool.core.qualities import weights_of
from haplotool.evidence.contacts import Contacts, WithContacts
from haplotool.evidence.reads.libraries.kinds import MAX_FRAGMENT_BASES
from haplotool.evidence.rows import MIN_SCORE, rows_by_label
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.inputs import FilePath
from haplotool.formats.tables.fragment_file import read_with_types
from haplotool.formats.variants.header import listing

# Counted in another VCF, an entry lands on any record, and about four in ten of those are homozygous. extractHAIRS
# writes entries at such records too under --hom 1, but then they show the record's allele.
MAX_STRAY_SHARE, MIN_STRAYS = 0.15, 10
MAX_MOLECULE_GAP = 200_000  # bases between two entries; a longer gap is a ligation, whatever the file says

_SAME_VCF = "Give the very VCF that the fragments were extracted with, since they name its records by number."


class FragmentFiles(Source):
    def __init__(self, paths: Sequence[FilePath], samples: Sequence[str]) -> None:
        if len(samples) != 1:
            raise UsageError(f"--fragments needs one sample. Choose among {listing(samples)} with --sample.")
        self.samples, self._files = samples, [_File(path) for path in paths]

    def contribute(self, task: Task) -> Contribution:
        rows, labels = zip(*(file.pieces(task) for file in self._files), strict=True)
        evidence = Evidence.concatenate(rows)
        is_first = np.concatenate([run_starts(own) for own in labels])
        contacts = Contacts.of("fragments", evidence, np.arange(evidence.n_fragments), np.cumsum(is_first))
        return WithContacts(
            [evidence], {"fragments_used": int(is_first.sum())}, contacts=[contacts] * bool(len(contacts.rows))
        )

    def check_at_end(self, n_records: int) -> None:
        for file in self._files:
            file.check_length(n_records)


class _File:
    def __init__(self, path: FilePath) -> None:
        self._path, (matrix, self._is_ligated) = path, read_with_types(path)
        order = np.argsort(matrix.columns, kind="stable")
        self._records, self._rows = matrix.columns[order], matrix.entry_rows()[order]
        self._scores = (np.where(matrix.alleles, 1, -1) * weights_of(matrix.weights)).astype(np.float32)[order]

    def pieces(self, task: Task) -> tuple[Evidence, Array]:
        """The part of each fragment that lies on the task's sites, cut at its ligations; and each row's fragment."""
        contig = task.contig
        bounds = np.array([contig.first_record, contig.first_record + contig.n_records], self._records.dtype)
        entries = slice(*np.searchsorted(self._records, bounds))
        records, scores = self._records[entries] - contig.first_record, self._scores[entries]
        site_of = np.full(contig.n_records, -1)
        site_of[task.sites["record"]] = np.arange(len(task.sites))
        self._check_strays(task, records, scores, site_of[records] < 0)
        used = np.flatnonzero((site_of[records] >= 0) & (np.abs(scores) >= MIN_SCORE))
        used = used[np.argsort(self._rows[entries][used], kind="stable")]
        fragments, columns = self._rows[entries][used], site_of[records[used]]
        longest = np.where(self._is_ligated[fragments], MAX_FRAGMENT_BASES, MAX_MOLECULE_GAP)
        begins = run_starts(fragments) | (np.diff(task.sites["start"][columns], prepend=0) > longest)
        return rows_by_label(RowKind(FRAGMENT_FILE), np.cumsum(begins), columns, scores[used]), fragments[begins]

    def _check_strays(self, task: Task, records: Array, scores: Array, is_off_site: Array) -> None:
        excluded = list(task.contig.samples[task.sample].excluded)
        strays = is_off_site & np.isin(records, excluded, invert=True)
        has_alt = np.isin(records[strays], task.calls.table["record"])
        n_strays, n_contrary = int(strays.sum()), (has_alt != (scores[strays] > 0)).sum()
        if n_strays >= max(MIN_STRAYS, MAX_STRAY_SHARE * len(records)) and n_contrary >= MAX_STRAY_SHARE * n_strays:
            cause = f"{n_strays} of its {len(records)} alleles on {task.contig.name} are at calls that are not "
            cause += "heterozygous, and do not show those calls' alleles as they would under --hom 1"
            raise InputError(self._path, cause, _SAME_VCF)

    def check_length(self, n_records: int) -> None:
        if len(self._records) and self._records[-1] >= n_records:
            cause = f"it names record {self._records[-1] + 1}, but the VCF has only {n_records}"
            raise InputError(self._path, cause, _SAME_VCF)
