"""A first look at one file, to learn what kind of library each of its read groups is.

The genome is cut into equal parts, and the first reads of each part are taken, wherever they lie. So the result depends
neither on the calls, nor on the contigs and samples that a run selects, nor on the file's format.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records, offsets_of
from haplotool.core.errors import InputError
from haplotool.core.workers import Begun, Workers
from haplotool.evidence.reads.alleles.error_counts import COUNTS, count_errors, mark_contexts
from haplotool.evidence.reads.libraries.recognition import SIGHTING, recognise, sight
from haplotool.evidence.reads.read_filter import ReadFilter
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.fasta import Reference, encode_bases

N_PARTS = 8
MAX_READS, MAX_BASES = 8000, 1_200_000  # per part: either is 40 kb of the genome at 30x
MAX_COUNTED_BASES = 30_000  # of a read, so that a part gives 40 reads however long they are
MAX_GROUP_FACTOR = 4  # the limits of a part are multiplied by the number of read groups, up to this
MAX_CONTIGS = 8  # with reads, per part; each may cost the decoding of a CRAM's container
COMPARED_BASES = 10_000  # of the reference from a contig's first read on, which show whether reads are converted
MIN_SURVEYED = 50  # reads of a group


class Survey(NamedTuple):
    """Arrays with an element per read group of the file."""

    libraries: Array  # LIBRARY
    counts: Array  # COUNTS, in which variants pass for errors
    is_settled: Array  # enough of its reads were seen, or all


class Part(NamedTuple):
    counts: Array
    sightings: list[Array]
    is_exhausted: bool = False  # all of its reads were seen


def begin_survey(file: Alignments, reads: ReadFilter, reference: Reference | None, workers: Workers) -> Begun[Part]:
    """`reads` numbers the read groups in the order of the header."""
    sampler, n_groups = _Sampler(file, reads, reference), max(len(file.header.read_groups), 1)
    edges = [int(sampler.origins[-1]) * part // N_PARTS for part in range(N_PARTS + 1)]

    def sample(stretch: tuple[int, int]) -> Part:
        part = Part(np.zeros(n_groups, COUNTS), [])
        try:
            return part._replace(is_exhausted=sampler.sample(*stretch, part))
        except InputError:  # a fault counts only where the run needs the reads: a CRAM's reference may lack a contig
            return part

    return workers.begin(sample, pairwise(edges))


def finish_survey(begun: Begun[Part], workers: Workers) -> Survey:
    parts = begun.results(workers)
    counts = np.sum([part.counts.view(np.int64) for part in parts], axis=0).view(COUNTS)
    libraries = recognise(join_records((each for part in parts for each in part.sightings), SIGHTING), len(counts))
    is_exhausted = all(part.is_exhausted for part in parts)
    return Survey(libraries, counts, (libraries["n_sampled"] >= MIN_SURVEYED) | is_exhausted)


class _Sampler:
    """Its places count bases along all contigs, end to end."""

    def __init__(self, file: Alignments, reads: ReadFilter, reference: Reference | None) -> None:
        self._file, self._reads, self._reference = file, reads, reference
        self._names = ContigNames(reference.name, reference.lengths, file.header.lengths) if reference else None
        self._contigs = list(file.header.lengths)
        self.origins = offsets_of(np.array(list(file.header.lengths.values()), np.int64))

    def sample(self, start: int, end: int, part: Part) -> bool:
        """Add to `part` the first reads that start between two places. Returns whether those were all."""
        factor = min(len(part.counts), MAX_GROUP_FACTOR)
        n_reads, n_bases, n_contigs = factor * MAX_READS, factor * MAX_BASES, MAX_CONTIGS
        for number in range(self.origins.searchsorted(start, "right") - 1, self.origins.searchsorted(end)):
            contig, origin, compared = self._contigs[number], int(self.origins[number]), None
            for data, records in self._batches(contig, start - origin, end - origin):
                totals = records["n_bases"].clip(max=MAX_COUNTED_BASES).cumsum()
                taken = records[: min(n_reads, 1 + int(totals.searchsorted(n_bases)))]
                compared = compared or self._stretch(contig, int(taken["start"][0]))
                self._take(Batch(data, taken), origin, part, *compared)
                n_reads, n_bases = n_reads - len(taken), n_bases - int(totals[len(taken) - 1])
                if min(n_reads, n_bases) <= 0:
                    return False
            if not (n_contigs := n_contigs - (compared is not None)):
                return False
        return True

    def _batches(self, contig: str, start: int, end: int) -> Iterator[Batch]:
        """The records that start in a stretch, which may reach beyond the contig."""
        start, end = max(start, 0), min(end, self._file.header.lengths[contig])
        for read_slice in self._file.slices(contig, np.array([start]), np.array([end])):
            for data, records in read_slice():
                first, last = records["start"].searchsorted([start, end])
                if first < last:
                    yield Batch(data, records[first:last])

    def _stretch(self, contig: str, start: int) -> tuple[Array, Array, int]:
        """The reference from `start` on, its homopolymer lengths, and `start`."""
        name = self._names.match(contig) if self._names else None
        if self._reference and name and self._reference.lengths[name] == self._file.header.lengths[contig]:
            bases = self._reference.fetch(name, start, start + COMPARED_BASES)
        else:
            bases = encode_bases(b"N" * COMPARED_BASES)
        runs, no_variants = np.empty_like(bases), np.empty(0, np.int64)
        mark_contexts(bases, no_variants, no_variants, runs)
        return bases, runs, start

    def _take(self, batch: Batch, origin: int, part: Part, bases: Array, runs: Array, start: int) -> None:
        part.sightings.append(seen := sight(batch, self._reads, 0, int(self.origins[-1])))
        seen["start"] += origin
        seen["end"] += origin
        if batch.records["start"][0] < start + len(bases):
            count_errors(batch.data, batch.records, self._reads, bases, runs, start, part.counts)
