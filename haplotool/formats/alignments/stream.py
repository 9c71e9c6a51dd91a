"""Every record of an alignment file, or those in some regions, one after another."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_reader import corrupt
from haplotool.formats.alignments.bam_records import UNMAPPED, Batch
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.alignments.writer import Header
from haplotool.formats.inputs import text_of
from haplotool.formats.regions import Regions, Span, merge_spans

_LAST_POSITION = 1 << 31  # that BAM can hold


class AlignmentStream:
    def __init__(self, file: Alignments, threads: int = 1) -> None:
        self._file, self._threads = file, threads
        with htslib.reading(file.open()) as opened:
            self.header = Header(text_of(opened.header), file.header.lengths)

    def batches(self, regions: Regions | None = None) -> Iterator[Batch]:
        """With no regions this includes unplaced reads. Contigs have the names that the file gives them."""
        for batch in self._file.everything(self._threads) if regions is None else self._within(regions):
            if batch.records["contig"].max() >= len(self.header.lengths):
                raise corrupt(self._file.name, "a record is on a contig that the header lacks")
            yield batch

    def _within(self, regions: Regions) -> Iterator[Batch]:
        for contig in sorted(regions, key=self._file.header.numbers.__getitem__):
            starts, ends = np.array(regions[contig]).T
            for read_slice in self._file.slices(contig, starts, ends, for_copying=True):
                for batch in read_slice():
                    if len(chosen := overlapping(batch.records, regions[contig])):
                        yield Batch(batch.data, chosen)


def within_contig(spans: Iterable[Span], length: int) -> list[Span]:
    """The spans, sorted and apart, and cut short at the end of a contig of that length. None becomes empty."""
    return merge_spans(
        (min(start, _LAST_POSITION - 1), min(end, max(length, start + 1), _LAST_POSITION)) for start, end in spans
    )


def overlapping(records: Array, spans: Sequence[Span]) -> Array:
    """The RECORDs that touch one of the sorted, separate spans. An unmapped one lies at its position."""
    starts, ends = np.array(spans).T
    reach = np.maximum(np.where(records["flag"] & UNMAPPED, 0, records["end"]), records["start"] + 1)
    return records[np.searchsorted(starts, reach) > np.searchsorted(ends, records["start"], "right")]
