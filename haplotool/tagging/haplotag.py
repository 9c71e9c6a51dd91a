"""`haplotag`, from files to files. One pass decides each molecule's haplotype, and a second copies every record."""

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.errors import InputError, UsageError
from haplotool.core.progress import Progress, no_progress
from haplotool.core.workers import Workers
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.alignments.bam_reader import corrupt
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.alignments.stream import AlignmentStream
from haplotool.formats.alignments.writer import LEVEL, Piece, write_alignments
from haplotool.formats.compression import bgzf
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import check_outputs, naming_write_errors, open_output
from haplotool.formats.regions import Regions, merge_spans, parse_regions
from haplotool.formats.tables.haplotag_list import UNTAGGED
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader
from haplotool.tagging.options import MAX_CONFIDENCE, HaplotagOptions
from haplotool.tagging.rewriting import LIST_HEADING, ContigTexts, Tags, list_lines, with_tags
from haplotool.tagging.verdicts import look_up
from haplotool.tagging.voting import Voting

_LAST_POSITION = 1 << 31  # that BAM can hold
_WRITING = "writing"


class HaplotagSummary(NamedTuple):
    """The records written."""

    untagged: int
    haplotype_1: int
    haplotype_2: int


def haplotag(
    vcf: FilePath,
    alignments: FilePath,
    *,
    reference: FilePath | None = None,
    output: FilePath = "-",
    options: HaplotagOptions | None = None,
    haplotag_list: FilePath | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.haplotag()",
) -> HaplotagSummary:
    """Copy `alignments` with the tags HP, PS and PC that the phased `vcf` gives them, as `haplotool haplotag` does.

    `haplotag_list` names a further output. `command` is what the output's header records.
    Raises InputError for a file that cannot be used, and UsageError for options that cannot.
    """
    options = options or HaplotagOptions()
    _check_paths([vcf, alignments, reference], output, haplotag_list)
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(options.threads))
        calls = stack.enter_context(VcfReader(vcf))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(calls, wanted, [alignments], reference, options.ignore_read_groups, options.mapping_quality)
        (file,) = stack.enter_context(reads).files
        regions = _regions_in(file, options.regions) if options.regions else None
        source = AlignmentStream(file)
        add_lines = stack.enter_context(_write_list(haplotag_list)) if haplotag_list else None
        header = source.header.with_program(command)
        write = stack.enter_context(write_alignments(output, header, reads.reference, workers))

        table, phase_sets = Voting(calls, reads, regions, options, workers).run(progress)
        tagger = _Tagger(file, table, phase_sets, options.min_confidence, np.zeros(3, np.int64))
        write(tagger.pieces(source.batches(regions), add_lines, progress))
    return HaplotagSummary(*tagger.counts.tolist())


@dataclass(frozen=True)
class _Tagger:
    file: Alignments
    table: Array
    phase_sets: Array
    min_confidence: int
    counts: Array  # of records so far, by haplotype

    def pieces(
        self, batches: Iterable[Batch], add_lines: Callable[[bytes], None] | None, progress: Progress
    ) -> Iterator[Piece]:
        contigs = ContigTexts.of(self.file.header.lengths)
        origins = offsets_of(np.array(list(self.file.header.lengths.values())))  # the last is that of unplaced reads
        for batch in batches:
            tags = self._tags(batch)
            if (piece := with_tags(batch, tags)) is None:
                raise corrupt(self.file.name, "a record's tags are malformed")
            if add_lines:
                add_lines(list_lines(batch, tags, contigs))
            self.counts[:] += np.bincount(tags.haplotypes, minlength=len(self.counts))
            last = batch.records[-1]
            progress(_WRITING, min(origins[last["contig"]] + last["start"], origins[-1]) / (origins[-1] + 1))
            yield piece
        progress(_WRITING, 1)

    def _tags(self, batch: Batch) -> Tags:
        blocks, votes = np.empty(len(batch.records), np.int64), np.empty(len(batch.records))
        look_up(batch, self.table, blocks, votes)
        confidences = np.minimum(np.abs(votes) + 0.5, MAX_CONFIDENCE).astype(np.int64)
        haplotypes = np.where(confidences < self.min_confidence, UNTAGGED, np.where(votes > 0, 1, 2))
        return Tags(haplotypes, self.phase_sets[blocks], confidences)


def _check_paths(inputs: Sequence[FilePath | None], output: FilePath, haplotag_list: FilePath | None) -> None:
    if haplotag_list is not None and {os.fspath(output), os.fspath(haplotag_list)} <= {"-", "/dev/stdout"}:
        raise UsageError("The reads and --output-haplotag-list cannot both go to standard output. Give -o a file.")
    check_inputs(inputs)
    check_outputs([output, haplotag_list], inputs)


def _regions_in(file: Alignments, texts: Iterable[str]) -> Regions:
    """Under the file's own names. As in samtools and WhatsHap, `chr1:1000` runs to the end of the contig."""
    lengths = file.header.lengths
    words = [word for text in texts for word in text.split() or [text]]
    ranges = [word if word in lengths else re.sub(r"(:[\d,]+)$", r"\1-", word) for word in words]
    names, regions = ContigNames(file.name, lengths), Regions()
    for contig, spans in parse_regions(ranges, lengths).items():
        if (name := names.find(contig, None, "--region")) is None:
            raise InputError(file.name, f"there is no contig {contig}", f"Choose from {listing(lengths)}.")
        clipped = [
            (min(start, _LAST_POSITION - 1), min(end, max(lengths[name], start + 1), _LAST_POSITION))
            for start, end in spans
        ]
        regions[name] = merge_spans(regions.get(name, []) + clipped)
    return regions


@contextlib.contextmanager
def _write_list(path: FilePath) -> Iterator[Callable[[bytes], None]]:
    gzipped = os.fspath(path).lower().endswith(".gz")
    with open_output(path) as stream:

        def add_lines(text: bytes) -> None:
            with naming_write_errors(path):
                stream.write(bgzf.compress(text, LEVEL) if gzipped else text)
                stream.flush()

        add_lines(LIST_HEADING)
        yield add_lines
        stream.write(bgzf.END_OF_FILE if gzipped else b"")
