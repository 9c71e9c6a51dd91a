"""The libraries of a run's samples. Each file is surveyed once, at the latest when its reads are first needed."""

import contextlib
import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.workers import ALONE, Begun, Workers
from haplotool.evidence.reads.alleles.conversion import are_converted
from haplotool.evidence.reads.alleles.error_counts import COUNTS
from haplotool.evidence.reads.libraries.kinds import ORDINARY, given_kinds
from haplotool.evidence.reads.libraries.recognition import LIBRARY, recognise
from haplotool.evidence.reads.libraries.survey import MIN_SURVEYED, Part, Survey, begin_survey, finish_survey
from haplotool.evidence.reads.read_filter import OTHER_SAMPLE, ReadFilter
from haplotool.evidence.reads.read_groups import SampleReads
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.fasta import Reference
from haplotool.formats.variants.header import listing

log = logging.getLogger(__name__)

MAX_SHORT_READ_BASES = 300

_CONVERTED = "Taking read group %s for bisulfite or EM-seq: converted bases count for nothing."
_RANDOM_BARCODES = (
    "The BX tags of read group %s are not used. Reads that share one lie no closer than by chance, as with UMIs."
)
_DISCORDANT_BARCODES = (
    "The BX tags of read group %s are not used on some contigs or all. Reads that share one are not seen to share "
    "a haplotype there, as with UMIs."
)
_FEW_LIGATIONS = (
    "Read group %s has a few pairs like those of Hi-C, too few to be recognised, so they are not used. "
    "If it is Hi-C, name it with --library READ_GROUP=ligation-pairs."
)
_SINGLE_ENDS = (
    "Read group %s has short reads without mates, which link only the calls within one read. If they are the ends of "
    "Hi-C pairs, align both ends together, as `bwa mem -5SP` does."
)


class SampleLibraries(NamedTuple):
    """Each has an element per read group of the sample."""

    names: list[str]
    table: Array  # LIBRARY
    counts: Array  # COUNTS with what holds on every contig: insert sizes and conversion
    unsettled: Array  # a mask of those that the survey saw too little of; they are recognised contig by contig


class Catalogue:
    def __init__(self, samples: Mapping[str, SampleReads], reference: Reference | None, choices: Sequence[str]) -> None:
        """`choices` are those of `--library`."""
        self._samples, self._reference = samples, reference
        self._given = given_kinds(choices, [group for reads in samples.values() for group in reads.groups])
        self._surveys: dict[Alignments, Survey] = {}
        self._begun: dict[Alignments, Begun[Part]] = {}
        self._libraries: dict[str, SampleLibraries] = {}
        self._noted: set[tuple[str, str]] = set()
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def surveying(self, workers: Workers) -> Iterator[None]:
        """Have one thread begin on the first sample's file, if it has just one, before its reads are needed."""
        for reads in islice(self._samples.values(), 1):
            if len(reads.files) == 1:
                self._begun[reads.files[0][0]] = self._begin_survey(*reads.files[0], workers)
        try:
            yield
            self.stop_surveying()
        finally:  # a failure does not wait
            for begun in list(self._begun.values()):
                begun.drop_rest()

    def stop_surveying(self) -> None:
        """Give up a survey that was begun and not yet needed, and wait for its thread."""
        while self._begun:
            _, begun = self._begun.popitem()
            begun.drop_rest()
            begun.wait()

    def of(self, sample: str, workers: Workers = ALONE) -> SampleLibraries:
        with self._lock:
            if sample not in self._libraries:
                new = [pair for pair in self._samples[sample].files if pair[0] not in self._surveys]
                within_file = workers if len(new) == 1 else ALONE  # a pool's thread must not wait for the pool
                self._surveys.update(workers.map(lambda source: self._survey(source, within_file), new))
                self._libraries[sample] = libraries = self._collect(self._samples[sample])
                self._note_libraries(sample, libraries.table)
            return self._libraries[sample]

    def on_contig(self, sample: str, counts: Array, sightings: Array) -> tuple[Array, Array]:
        """COUNTS and a LIBRARY per read group, with what the reads sampled on one contig add to the survey."""
        known = self.of(sample)
        counts.view(np.int64)[:] += known.counts.view(np.int64)
        self._note(_CONVERTED, sample, are_converted(counts))
        if not len(sightings):
            return counts, known.table
        table = recognise(sightings, len(known.table))
        table["uses_molecule_tag"] = known.table["uses_molecule_tag"]  # a barcode's key is the same on every contig
        table = np.where(table["n_sampled"] > known.table["n_sampled"], table, known.table)
        self._note_libraries(sample, self._as_given(self._samples[sample], table))
        return counts, table

    def note_discordant_barcodes(self, sample: str, groups: Array) -> None:
        """`groups` are the numbers of those whose barcodes failed the test by haplotypes."""
        if len(groups):
            self._note(_DISCORDANT_BARCODES, sample, np.bincount(groups) > 0)

    def _survey(self, source: tuple[Alignments, ReadFilter], workers: Workers) -> tuple[Alignments, Survey]:
        file, reads = source
        begun = self._begun.pop(file) if file in self._begun else self._begin_survey(file, reads, ALONE)
        return file, finish_survey(begun, workers)

    def _begin_survey(self, file: Alignments, reads: ReadFilter, workers: Workers) -> Begun[Part]:
        numbers = {name: number for number, name in enumerate(file.header.read_groups)}
        untagged = OTHER_SAMPLE if reads.default_group == OTHER_SAMPLE else 0
        return begin_survey(file, ReadFilter.of(numbers, untagged, reads.min_mapping_quality), self._reference, workers)

    def _collect(self, reads: SampleReads) -> SampleLibraries:
        size = len(reads.groups)
        table, counts, unsettled = np.zeros(size, LIBRARY), np.zeros(size, COUNTS), np.zeros(size, np.bool_)
        for number, (file, identifier) in enumerate(reads.groups):
            found, own = self._surveys[file], [*file.header.read_groups, b""].index(identifier)
            table[number], unsettled[number] = found.libraries[own], not found.is_settled[own]
            counts["inserts"][number] = found.counts["inserts"][own]
            counts["converted_elsewhere"][number] = are_converted(found.counts[own : own + 1])[0]
        return SampleLibraries(reads.group_names, self._as_given(reads, table), counts, unsettled)

    def _as_given(self, reads: SampleReads, table: Array) -> Array:
        """The table, changed in place to what `--library` says. That needs no proof, and no note."""
        for number, group in enumerate(reads.groups):
            if group in self._given:
                table["kind"][number] = self._given[group]
                for name in ("needs_proof", "has_random_barcodes", "has_few_ligations"):
                    table[name][number] = False
        return table

    def _note_libraries(self, sample: str, table: Array) -> None:
        is_ordinary, is_seen = table["kind"] == ORDINARY, table["n_sampled"] >= MIN_SURVEYED
        is_single = ~table["has_pairs"] & (table["read_n50"] <= MAX_SHORT_READ_BASES)
        self._note(_RANDOM_BARCODES, sample, table["has_random_barcodes"])
        self._note(_FEW_LIGATIONS, sample, is_ordinary & table["has_few_ligations"], logging.WARNING)
        # Beside other reads, they were most likely given to join those reads' blocks.
        level = logging.WARNING if (is_seen & ~is_single).any() else logging.INFO
        self._note(_SINGLE_ENDS, sample, is_ordinary & is_seen & is_single, level)

    def _note(self, message: str, sample: str, groups: Array, level: int = logging.INFO) -> None:
        """Once for each name among the groups of a mask."""
        if groups.any():
            with self._lock:
                names = [self._libraries[sample].names[number] for number in np.flatnonzero(groups)]
                if new := [name for name in names if (message, name) not in self._noted]:
                    self._noted.update((message, name) for name in new)
                    log.log(level, message, listing(new))
