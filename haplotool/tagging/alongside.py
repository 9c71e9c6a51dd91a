"""Tagging within a run of `phase`: the tagged reads, and the list of the reads that were used.

The phase is read back from the finished lines of the VCF, just as `haplotag` would read it. So the tags are the same,
and the reads need no second scoring wherever the calls are those for which `phase` scored them.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from haplotool.core.calls import Calls
from haplotool.core.progress import Progress
from haplotool.core.workers import Workers
from haplotool.evidence.reads.extraction import Prepared, Watch
from haplotool.evidence.reads.source import Reads
from haplotool.formats.alignments.bam_records import DUPLICATE, SUPPLEMENTARY
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.alignments.stream import within_contig
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import open_output
from haplotool.formats.regions import Regions, parse_regions
from haplotool.formats.tables.tsv import as_cell, row_text
from haplotool.formats.variants.header import POS
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.reader import Chunk
from haplotool.tagging.assigning import FragmentAssignments
from haplotool.tagging.lookup import rounded
from haplotool.tagging.options import HaplotagOptions
from haplotool.tagging.phased_sites import PhasedSites, SiteReader
from haplotool.tagging.scoring import Scored, TagScorer, scan
from haplotool.tagging.tagger import Tagger

READ_LIST_HEADING = (
    b"#readname\tsource_id\tsample\tphaseset\thaplotype\tcovered_variants\tfirst_variant_pos\tlast_variant_pos\n"
)


class _Kept(NamedTuple):
    """What `phase` scored of one sample on one contig."""

    calls: Calls
    prepared: Prepared
    parts: list[list[Scored]]  # by source, in the order in which the threads finished


class ReadOutputs:
    """`bams` has an output for each file of `source`, or none. Each file is finished when `stack` closes."""

    def __init__(
        self,
        vcf: MergedVcfs,
        source: Reads,
        bams: Sequence[FilePath],
        read_list: FilePath | None,
        options: HaplotagOptions,
        command: str,
        workers: Workers,
        stack: contextlib.ExitStack,
    ) -> None:
        reads, source.watch = source.read_set, self._watch
        self._vcf, self._reads, self._options, self._workers = vcf, reads, options, workers
        self._taggers = [
            Tagger(reads.only(file), output, options, command, workers, stack)
            for file, output in zip_longest(reads.files, bams)
        ]
        self._list = stack.enter_context(open_output(read_list)) if read_list else None
        if self._list:
            self._list.write(READ_LIST_HEADING)
        self._reader = SiteReader(vcf, reads, options.only_snvs)
        self._kept: dict[tuple[str, str], list[_Kept]] = {}

    def _watch(self, sample: str, contig: str, calls: Calls, prepared: Prepared) -> Watch:
        """Gives the function that is to see every batch that `phase` scores. Any thread may call both."""
        kept, score = _Kept(calls, prepared, [[] for _ in prepared.sources]), TagScorer(prepared, bool(self._list))
        self._kept.setdefault((sample, contig), []).append(kept)
        return lambda source, batch, found: kept.parts[source].append(score(source, batch, found))

    def add_lines(self, contig: str, lines: Sequence[bytes]) -> None:
        """The next lines of a contig, with their phase, merged over all VCFs."""
        self._reader.add(Chunk(contig, lines, [int(line.split(b"\t", POS + 1)[POS]) for line in lines]))

    def end_contig(self, contig: str) -> None:
        kept = {sample: self._kept.pop((sample, contig), []) for sample in self._reads.samples}
        for sites in self._reader.sites(contig):
            same = next((each for each in kept[sites.sample] if _are_equal(each.calls, sites.calls)), None)
            for number, tagger in enumerate(self._taggers):
                take = functools.partial(self._list_reads, sites, number)
                if same:
                    _assign_as_scored(tagger, sites, same, take)
                elif prepared := tagger.reads.prepare(sites.sample, contig, sites.calls, self._workers):
                    parts = scan(prepared, TagScorer(prepared, bool(self._list)), self._workers, lambda done: None)
                    tagger.assign(sites, prepared, parts, take)
        self._reader = SiteReader(self._vcf, self._reads, self._options.only_snvs)

    def finish(self, progress: Progress) -> None:
        for tagger in self._taggers:
            tagger.write(progress, self._regions_in(tagger.file) if self._options.regions else None)

    def _regions_in(self, file: Alignments) -> Regions:
        """The run's regions, which are under the VCF's names, under those of the file."""
        regions = parse_regions(self._options.regions, {*self._vcf.contigs(), *file.header.lengths})
        names = {contig: name for contig in regions if (name := self._reads.name_in(file, contig))}
        return {name: within_contig(regions[contig], file.header.lengths[name]) for contig, name in names.items()}

    def _list_reads(self, sites: PhasedSites, file: int, scored: Scored, assigned: FragmentAssignments) -> None:
        """With WhatsHap's columns, in which files and haplotypes count from 0."""
        if not self._list:
            return
        assignments, positions = assigned.assignments, sites.calls.columns["start"] + 1
        listed = rounded(assignments["confidence"]) >= self._options.min_confidence
        listed &= assigned.identities["flag"] & (DUPLICATE | SUPPLEMENTARY) == 0
        figures = (assignments["block"]["phase_set"], assignments["haplotype"] - 1, assigned.n_sites)
        table = np.column_stack([*figures, positions[assigned.first_sites], positions[assigned.last_sites]])[listed]
        form = b"%%b\t%b\t" % row_text([file, sites.sample])[:-1].replace(b"%", b"%%") + b"%d\t%d\t%d\t%d\t%d\n"
        names = map(as_cell, scored.names[assigned.alignments[listed]])
        self._list.writelines(form % (name, *row) for name, row in zip(names, table.tolist(), strict=True))


def _assign_as_scored(
    tagger: Tagger, sites: PhasedSites, kept: _Kept, take: Callable[[Scored, FragmentAssignments], None]
) -> None:
    for source, parts in zip(kept.prepared.sources, kept.parts, strict=True):
        if source.file is tagger.file:
            in_order = sorted((part for part in parts if len(part.identities)), key=_span)
            tagger.assign(sites, kept.prepared._replace(sources=[source]), in_order, take)


def _span(part: Scored) -> tuple[int, int]:
    return part.identities["start"].min(), part.identities["start"].max()


def _are_equal(one: Calls, other: Calls) -> bool:
    """By their bytes, since a missing value is NaN."""
    return one.texts == other.texts and np.array_equal(one.table.view(np.uint8), other.table.view(np.uint8))
