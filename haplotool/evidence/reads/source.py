"""Aligned reads as a source of evidence."""

import logging
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.phasing import REFERENCE_MISMATCH, WRONG_DOSAGE, PhasedContig, sort_alleles
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.evidence.contacts import WithContacts
from haplotool.evidence.counts import OtherPloidy
from haplotool.evidence.reads import scanning
from haplotool.evidence.reads.alleles.error_model import describe
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.extraction import Extraction, Prepared, Watch, extract
from haplotool.evidence.reads.libraries.kinds import BARCODES, KINDS, ORDINARY
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.reads.spot_check import MIN_CALLS, SpotCheck
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.variants.header import listing
from haplotool.model.sample_check.foreign_reads import count_mismatches
from haplotool.model.sample_check.ploidy import likely_ploidy

log = logging.getLogger(__name__)

EXTRACTION_SHARE = 0.9  # of a task's progress bar
MAX_SAMPLES_AT_ONCE = 32  # their evidence on a contig is held together

# From a sample, a contig and what is about to be scored there, to whatever is to see each batch.
StartWatch = Callable[[str, str, Calls, Prepared], Watch | None]
# From a sample's calls on a contig, and a LIBRARY for each of its read groups.
ChooseSpans = Callable[[Calls, Array], scanning.Spans]


class Reads(Source):
    max_ploidy = MAX_PLOIDY

    def __init__(self, read_set: ReadSet) -> None:
        self.read_set, self.samples = read_set, list(read_set.samples)
        self.watch: StartWatch | None = None
        self.methylation_spans: ChooseSpans = lambda *_: scanning.Spans.none()
        self.keeps_names = False
        self._sharing = _samples_sharing_files(read_set)
        self._waiting: dict[tuple[str, str, int], Contribution] = {}  # by contig, sample and ploidy
        self._used: set[Alignments] = set()  # the files with a read that said something about a site

    def contribute(self, task: Task) -> Contribution:
        """The first task of a contig to need a file reads it for the other ploidies and samples in it too."""
        if task.sample not in self._sharing:
            return Contribution()
        if (key := (task.contig.name, task.sample, task.ploidy)) not in self._waiting:
            self._read(task, [name for name in self._sharing[task.sample] if name in task.contig.samples])
        return self._waiting.pop(key)

    def _read(self, task: Task, samples: Sequence[str]) -> None:
        contig = task.contig.name
        parts = {
            (contig, name, ploidy): calls
            for name in samples
            for ploidy, calls in task.contig.samples[name].calls.by_ploidy().items()
        }
        every = self.read_set.prepare_all(contig, [(key[1], calls) for key, calls in parts.items()], task.workers)
        prepared = {
            key: one._replace(methylation_spans=self.methylation_spans(parts[key], one.libraries))
            for key, one in zip(parts, every, strict=True)
            if one
        }
        checks = {
            name: SpotCheck(task.contig.samples[name].calls, one.sources, one.models["is_converted"] != 0)
            for (_, name, _), one in prepared.items()
            if len(task.contig.samples[name].calls.table) >= MIN_CALLS
        }
        extractions = extract(
            list(prepared.values()),
            [self.watch(key[1], contig, parts[key], one) if self.watch else None for key, one in prepared.items()],
            task.workers,
            lambda done: task.report(EXTRACTION_SHARE * done),
            self.keeps_names,
            [request for check in checks.values() for request in check.requests()],
        )
        found, counted = dict(zip(prepared, extractions, strict=True)), set()
        self._waiting.update({key: Contribution() for key in parts})
        # The sites of every ploidy meet the same reads, so only the part that has most of them counts them.
        for key in sorted(found, key=lambda key: -found[key].n_alignments):
            groups, own = self.read_set.libraries.of(key[1]).names, self.read_set.samples[key[1]].groups
            self.read_set.libraries.note_discordant_barcodes(key[1], found[key].discordant_groups)
            self._used.update(group.file for group in compress(own, found[key].n_by_group))
            counts = {} if key[1] in counted else _counts(contig, groups, prepared[key], found[key])
            self._waiting[key] = ReadFragments.of(
                contig, prepared[key], found[key], parts[key], checks.get(key[1]), counts
            )
            counted.add(key[1])

    def state(self) -> Hashable | None:
        return None if self.watch else (len(self._used), self.read_set.state())

    def check_at_end(self, n_records: int) -> None:
        self.read_set.check_contigs_met()
        for sample, reads in self.read_set.samples.items():
            unused = [str(file.name) for file, _ in reads.files if file not in self._used]
            if 0 < len(unused) < len(reads.files):
                log.warning("No usable read in %s covers a heterozygous call of %s.", listing(unused), sample)


def _samples_sharing_files(read_set: ReadSet) -> dict[str, list[str]]:
    """For each sample, those whose reads are read with its own, itself among them."""
    groups = {name: [name] for name in read_set.samples}
    latest: dict[int, str] = {}  # the sample last seen in each file
    for name, reads in read_set.samples.items():
        for file, _ in reads.files:
            own, other = groups[name], groups[latest.get(id(file), name)]
            if own is not other and len(own) + len(other) <= MAX_SAMPLES_AT_ONCE:
                other += own
                groups |= dict.fromkeys(own, other)
            latest[id(file)] = name
    return groups


def _counts(contig: str, groups: Sequence[str], prepared: Prepared, found: Extraction) -> dict[str, Any]:
    kinds = prepared.libraries["kind"].copy()
    kinds[found.discordant_groups] = ORDINARY
    libraries = {
        name: Counter({KINDS[kind]: count})
        for name, kind, count in zip(groups, kinds.tolist(), found.n_by_group.tolist(), strict=True)
    }
    return {
        "reads_used": found.n_alignments,
        "reads_skipped": Counter(found.skipped),
        "error_rates": {contig: dict(zip(groups, map(describe, prepared.error_counts, prepared.models), strict=True))},
        "libraries": libraries,
        "long_range": {contig: {KINDS[BARCODES]: found.barcodes}} if found.barcodes else {},
    }


@dataclass(kw_only=True)
class ReadFragments(WithContacts):
    """It does not hold the windows, which are a tenth of a run's memory and not needed while solving."""

    sources: list[scanning.ReadFile]  # with which a bridge can read any stretch again
    libraries: Array  # LIBRARY per read group
    found: Extraction
    calls: Calls
    contradicted: Array  # per column: REF is not what the reference has
    contig: str
    check: SpotCheck | None

    @classmethod
    def of(
        cls,
        contig: str,
        prepared: Prepared,
        found: Extraction,
        calls: Calls,
        check: SpotCheck | None,
        counts: dict[str, Any],
    ) -> "ReadFragments":
        return cls(
            [found.evidence],
            counts,
            contacts=found.contacts,
            sources=prepared.sources,
            libraries=prepared.libraries,
            found=found,
            calls=calls,
            contradicted=prepared.windows.table["method"] == UNUSABLE,
            contig=contig,
            check=check,
        )

    def count(self, phasing: PhasedContig) -> dict[str, Any]:
        if not self.check or not len((bases := self.check.bases()).columns):
            return self.counts
        called, counts = int(phasing.ploidies[0]), dict(self.counts)
        if called == 2:
            counts["mismatches"] = count_mismatches(bases, phasing)
        if (likely := likely_ploidy(bases, called)) != called:
            counts["other_ploidies"] = [OtherPloidy(self.contig, called, likely)]
        return counts

    def finish(self, phasing: PhasedContig) -> None:
        if not (self.contradicted | self.found.has_unlisted_allele).any():
            return
        sites = self.calls.column_sites()
        phasing.reasons[sites[self.contradicted & ~phasing.is_phased[sites]]] = REFERENCE_MISMATCH
        # Reads of an allele that the record lacks pass for the nearer of a column's two, and so prove no new genotype.
        # A third allele of the new genotype would explain them.
        columns = np.flatnonzero(self.found.has_unlisted_allele)
        rows, sites = self.calls.table.take(np.flatnonzero(self.calls.table["is_site"])[columns]), sites[columns]
        has_only_these = (phasing.genotypes[sites, :, None] == rows["numbers"][:, None]).any(2).all(1)
        if len(sites := sites[has_only_these & (rows["homozygous_for"] < 0)]):
            called = phasing.genotypes[sites] = phasing.called[sites]
            phasing.drop(sites[(sort_alleles(phasing.haplotypes[sites]) != called).any(1)], WRONG_DOSAGE)
