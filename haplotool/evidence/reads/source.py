"""Aligned reads as a source of evidence."""

from collections import Counter
from dataclasses import dataclass

from haplotool.core.arrays import Array
from haplotool.core.phasing import REFERENCE_MISMATCH, UNPHASED, Phasing
from haplotool.evidence.reads.alleles.error_model import describe
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.source import Contribution, Source, Task

EXTRACTION_SHARE = 0.9  # of a task's progress bar


class Reads(Source):
    def __init__(self, read_set: ReadSet) -> None:
        self.read_set, self.samples = read_set, list(read_set.samples)

    def contribute(self, task: Task) -> Contribution:
        prepared = self.read_set.prepare(task.sample, task.contig.name, task.variants, task.workers)
        if prepared is None:
            return Contribution()
        found = prepared.extract(task.workers, lambda done: task.progress(task.label, EXTRACTION_SHARE * done))
        groups = zip(self.read_set.samples[task.sample].group_names, prepared.error_counts, strict=True)
        counts = {
            "reads_used": found.n_alignments,
            "reads_skipped": Counter(found.skipped),
            "error_rates": {task.contig.name: {name: describe(errors) for name, errors in groups}},
        }
        return _Fragments([found.evidence], counts, contradicted=prepared.windows.table["method"] == UNUSABLE)

    def check_at_end(self, n_records: int) -> None:
        self.read_set.check_contigs_met()


@dataclass(kw_only=True)
class _Fragments(Contribution):
    contradicted: Array  # the sites whose REF is not what the reference has

    def finish(self, phasing: Phasing) -> None:
        phasing.reasons[self.contradicted & (phasing.blocks == UNPHASED)] = REFERENCE_MISMATCH
