"""The two passes over one alignment file: its reads are assigned to haplotypes, and then every record is copied."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from haplotool.core.arrays import offsets_of
from haplotool.core.progress import Progress
from haplotool.core.workers import Workers
from haplotool.evidence.reads.extraction import Prepared
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.alignments.bam_reader import corrupt
from haplotool.formats.alignments.stream import AlignmentStream
from haplotool.formats.alignments.writer import Piece, write_alignments
from haplotool.formats.inputs import FilePath
from haplotool.formats.regions import Regions
from haplotool.tagging.assigning import FragmentAssignments, assign, distribute
from haplotool.tagging.assignments import AssignmentStore
from haplotool.tagging.lookup import Lookup
from haplotool.tagging.options import HaplotagOptions
from haplotool.tagging.phased_sites import PhasedSites
from haplotool.tagging.rewriting import ContigTexts, list_lines, with_tags
from haplotool.tagging.scoring import Scored, by_stretch

_WRITING = "writing"


class Tagger:
    """`reads` has one file. The output gets its name when `stack` closes; without one, the reads are only assigned."""

    def __init__(
        self,
        reads: ReadSet,
        output: FilePath | None,
        options: HaplotagOptions,
        command: str,
        workers: Workers,
        stack: contextlib.ExitStack,
    ) -> None:
        self.reads, self._options, (self.file,) = reads, options, reads.files
        self.counts = Counter[int]()  # of the records written, by haplotype
        self._source, self._write = AlignmentStream(self.file, workers.threads), None
        self._store = stack.enter_context(AssignmentStore())
        if output is not None:
            header = self._source.header.with_program(command)
            opened = write_alignments(
                output, header, reads.reference, workers, options.index, options.compression_level
            )
            self._write = stack.enter_context(opened)

    def assign(
        self,
        sites: PhasedSites,
        prepared: Prepared,
        parts: Iterable[Scored],
        take: Callable[[Scored, FragmentAssignments], None] = lambda scored, assigned: None,
    ) -> None:
        """`parts` are the scored batches of a contig, in order. `take` sees the results."""
        sample = list(self.reads.samples).index(sites.sample)
        length = self.file.header.lengths[prepared.sources[0].contig]
        for scored in by_stretch(parts):
            assigned, molecules, discordant = assign(scored, sites, prepared.libraries, sample, self._options)
            self.reads.libraries.note_discordant_barcodes(sites.sample, discordant)
            take(scored, assigned)
            if self._write:
                self._store.add(*distribute(assigned, molecules, length, self._options))

    def write(
        self, progress: Progress, regions: Regions | None = None, add_lines: Callable[[bytes], None] | None = None
    ) -> None:
        """After the last `assign`. `add_lines` takes the list of reads."""
        if self._write:
            self._write(self._pieces(progress, regions, add_lines))

    def _pieces(
        self, progress: Progress, regions: Regions | None, add_lines: Callable[[bytes], None] | None
    ) -> Iterator[Piece]:
        samples = [(own.files[0][1], self.reads.libraries.of(name).table) for name, own in self.reads.samples.items()]
        lookup = Lookup(self._store, samples, self._options)
        contigs = ContigTexts.of(self.file.header.lengths)
        origins = offsets_of(np.array(list(self.file.header.lengths.values())))  # the last is that of unplaced reads
        for batch in self._source.batches(regions):
            tags = lookup.tags(batch)
            if (piece := with_tags(batch, tags, self._options._writes_pq)) is None:
                raise corrupt(self.file.name, "a record's tags are malformed")
            if add_lines:
                add_lines(list_lines(batch, tags, contigs))
            self.counts.update(dict(enumerate(np.bincount(tags.haplotypes).tolist())))
            last = batch.records[-1]
            progress(_WRITING, min(origins[last["contig"]] + last["start"], origins[-1]) / (origins[-1] + 1))
            yield piece
        progress(_WRITING, 1)
