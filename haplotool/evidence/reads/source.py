"""Aligned reads as a source of evidence."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from haplotool.core.arrays import Array
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.core.phasing import REFERENCE_MISMATCH, UNPHASED, Phasing
from haplotool.core.variants import Variants
from haplotool.evidence.contacts import WithContacts
from haplotool.evidence.reads import scanning
from haplotool.evidence.reads.alleles.error_model import describe
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.extraction import Extraction, Prepared, Watch, extract
from haplotool.evidence.reads.libraries.kinds import BARCODES, KINDS, ORDINARY
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.source import Contribution, Source, Task

EXTRACTION_SHARE = 0.9  # of a task's progress bar
MAX_SAMPLES_AT_ONCE = 32  # their evidence on a contig is held together

# From a sample, a contig and what is about to be scored there, to whatever is to see each batch.
StartWatch = Callable[[str, str, Variants, Prepared], Watch | None]


class Reads(Source):
    def __init__(self, read_set: ReadSet) -> None:
        self.read_set, self.samples = read_set, list(read_set.samples)
        self.watch: StartWatch = lambda *_: None
        self._parties = _parties(read_set)
        self._ahead: dict[str, dict[str, Contribution]] = {name: {} for name in self.samples}  # by sample and contig
        self._met: set[tuple[str, str]] = set()

    def contribute(self, task: Task) -> Contribution:
        """The first task of a contig to need a file reads it for the other samples in it too."""
        contig = task.contig.name
        if task.sample not in self._parties:
            return Contribution()
        if contig not in self._ahead[task.sample]:
            party = [name for name in self._parties[task.sample] if (name, contig) not in self._met]
            variants = {name: task.contig.samples[name].variants() for name in party if name != task.sample}
            for name, contribution in self._read(task, variants | {task.sample: task.variants}).items():
                self._ahead[name][contig] = contribution
                self._met.add((name, contig))
        return self._ahead[task.sample].pop(contig)

    def _read(self, task: Task, variants: Mapping[str, Variants]) -> dict[str, Contribution]:
        prepared = self.read_set.prepare_all(task.contig.name, variants, task.workers)
        found = extract(
            list(prepared.values()),
            [self.watch(name, task.contig.name, variants[name], one) for name, one in prepared.items()],
            task.workers,
            lambda done: task.progress(task.label, EXTRACTION_SHARE * done),
        )
        contributions = {name: Contribution() for name in variants}
        for (name, one), own in zip(prepared.items(), found, strict=True):
            counts = _counts(task.contig.name, self.read_set.samples[name].group_names, one, own)
            contributions[name] = ReadFragments.of(one, own, variants[name], counts)
        return contributions

    def check_at_end(self, n_records: int) -> None:
        self.read_set.check_contigs_met()


def _parties(read_set: ReadSet) -> dict[str, list[str]]:
    """For each sample, those whose reads are read with its own, because they share a file."""
    parties = {name: [name] for name in read_set.samples}
    latest: dict[int, str] = {}  # the sample last seen in each file
    for name, reads in read_set.samples.items():
        for file, _ in reads.files:
            own, other = parties[name], parties[latest.get(id(file), name)]
            if own is not other and len(own) + len(other) <= MAX_SAMPLES_AT_ONCE:
                other += own
                parties |= dict.fromkeys(own, other)
            latest[id(file)] = name
    return parties


def _counts(contig: str, groups: Sequence[str], prepared: Prepared, found: Extraction) -> dict[str, Any]:
    libraries = {
        name: Counter({KINDS[ORDINARY if kind == BARCODES and not found.barcodes else kind]: n_sampled})
        for name, (kind, n_sampled) in zip(groups, prepared.libraries[["kind", "n_sampled"]].tolist(), strict=True)
    }
    return {
        "reads_used": found.n_alignments,
        "reads_skipped": Counter(found.skipped),
        "error_rates": {contig: dict(zip(groups, map(describe, prepared.error_counts), strict=True))},
        "libraries": libraries,
        "long_range": {contig: {KINDS[BARCODES]: found.barcodes}} if found.barcodes else {},
    }


@dataclass(kw_only=True)
class ReadFragments(WithContacts):
    """It does not hold the windows, which are a tenth of a run's memory and not needed while solving."""

    sources: list[scanning.Source]  # with which a bridge can read any stretch again
    libraries: Array  # LIBRARY per read group
    found: Extraction
    contradicted: Array  # per site: REF is not what the reference has
    stay_heterozygous: Array  # per site: reads of a third allele pass for the nearer one, and prove no homozygote

    @classmethod
    def of(cls, prepared: Prepared, found: Extraction, variants: Variants, counts: dict[str, Any]) -> "ReadFragments":
        called_heterozygous = variants.table["homozygous_for"][variants.table["is_site"]] < 0
        return cls(
            [found.evidence],
            counts,
            contacts=found.contacts,
            sources=prepared.sources,
            libraries=prepared.libraries,
            found=found,
            contradicted=prepared.windows.table["method"] == UNUSABLE,
            stay_heterozygous=found.has_unlisted_allele & called_heterozygous,
        )

    @classmethod
    def among(cls, contributions: Sequence[Contribution]) -> "ReadFragments | None":
        """None if the task has no reads."""
        return next((each for each in contributions if isinstance(each, cls)), None)

    def finish(self, phasing: Phasing) -> None:
        phasing.reasons[self.contradicted & (phasing.blocks == UNPHASED)] = REFERENCE_MISMATCH
        phasing.genotypes[self.stay_heterozygous] = HETEROZYGOUS
