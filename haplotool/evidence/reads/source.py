"""Aligned reads as a source of evidence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from haplotool.core.phasing import REFERENCE_MISMATCH, UNPHASED, Phasing
from haplotool.evidence.reads.alleles.error_model import describe
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.extraction import Extraction
from haplotool.evidence.reads.read_set import Prepared, ReadSet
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
        return ReadFragments([found.evidence], counts, prepared=prepared, found=found)

    def check_at_end(self, n_records: int) -> None:
        self.read_set.check_contigs_met()


@dataclass(kw_only=True)
class ReadFragments(Contribution):
    prepared: Prepared  # with which a bridge can read any stretch again
    found: Extraction

    @classmethod
    def among(cls, contributions: Sequence[Contribution]) -> "ReadFragments | None":
        """None if the task has no reads."""
        return next((each for each in contributions if isinstance(each, cls)), None)

    def finish(self, phasing: Phasing) -> None:
        contradicted = self.prepared.windows.table["method"] == UNUSABLE  # REF is not what the reference has
        phasing.reasons[contradicted & (phasing.blocks == UNPHASED)] = REFERENCE_MISMATCH
