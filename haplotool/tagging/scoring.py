"""The alleles of the alignments that are to be tagged, batch by batch, and then stretch by stretch."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from haplotool.core.arrays import Array, distinct, gather_rows, join_records, offsets_of
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.observe import Observations, observe
from haplotool.evidence.reads.extraction import Prepared, join_observations
from haplotool.evidence.reads.libraries.keys import barcode_keys
from haplotool.formats.alignments.bam_records import DUPLICATE, PAIRED, SUPPLEMENTARY, Batch
from haplotool.formats.alignments.bam_slices import Slice
from haplotool.formats.alignments.stream import overlapping
from haplotool.formats.regions import Span
from haplotool.tagging.assignments import STRETCH_BITS
from haplotool.tagging.identities import IDENTITY, identify

Seen = TypeVar("Seen")

_SPLIT_MATE = PAIRED | SUPPLEMENTARY


class Scored(NamedTuple):
    """Alignments that show an allele."""

    found: Observations
    identities: Array  # IDENTITY
    names: Array  # bytes, or empty if they were not asked for

    @classmethod
    def join(cls, parts: Sequence["Scored"]) -> "Scored":
        found, identities, names = zip(*parts, strict=True)
        return cls(join_observations(found), join_records(identities, IDENTITY), np.concatenate(names))

    def take(self, rows: Array) -> "Scored":
        found, (_, entries) = self.found, gather_rows(offsets_of(self.found.alignments["n_entries"]), rows)
        found = found._replace(
            alignments=found.alignments.take(rows), columns=found.columns[entries], scores=found.scores[entries]
        )
        return Scored(found, self.identities.take(rows), self.names[rows] if len(self.names) else self.names)


class TagScorer:
    """Adds to what `phase` takes from a batch the records that prove no link, but have a haplotype all the same."""

    def __init__(self, prepared: Prepared, keep_names: bool = False) -> None:
        self._prepared, self._models, self._keep_names = prepared, prepared.models, keep_names

    def __call__(self, source: int, batch: Batch, found: Observations) -> Scored:
        flags, numbers = batch.records["flag"], found.alignments["record"]
        passed_over = (flags & DUPLICATE != 0) | (flags & _SPLIT_MATE == _SPLIT_MATE)
        passed_over[numbers] = False
        if len(others := np.flatnonzero(passed_over)):
            records = batch.records.take(others)
            records["flag"] &= ~DUPLICATE
            reads = self._prepared.sources[source].reads._replace(ligated=np.ones(len(self._models), np.bool_))
            more = observe(Batch(batch.data, records), reads, self._prepared.windows, self._models)
            found, numbers = join_observations([found, more]), np.r_[numbers, others[more.alignments["record"]]]
        names = np.array(list(map(batch.name, numbers)) if self._keep_names else [], object)
        scored = Batch(batch.data, batch.records.take(numbers))
        barcodes = barcode_keys(scored, self._prepared.sources[source].reads, self._prepared.libraries)
        return Scored(found, identify(scored, barcodes), names)


def scan(
    prepared: Prepared,
    watch: Callable[[int, Batch, Observations], Seen],
    workers: Workers,
    report: Callable[[float], None],
    spans: Sequence[Span] | None = None,
) -> Iterator[Seen]:
    """What `watch` makes of each batch over the sites, or over the spans. It gets the number of the source too."""
    models = prepared.models

    def read(task: tuple[int, Slice]) -> list[Seen]:
        number, read_slice = task
        batches = (Batch(each.data, overlapping(each.records, spans)) if spans else each for each in read_slice())
        reads = prepared.sources[number].reads
        return [watch(number, batch, observe(batch, reads, prepared.windows, models)) for batch in batches]

    starts, ends = np.array(spans).T if spans else prepared.windows.spans()
    tasks = [
        (number, read_slice)
        for number, source in enumerate(prepared.sources)
        for read_slice in source.file.slices(source.contig, starts, ends)
    ]
    for done, seen in enumerate(workers.map(read, tasks), 1):
        yield from seen
        report(done / len(tasks))


def by_stretch(parts: Iterable[Scored]) -> Iterator[Scored]:
    """The alignments of one file and contig, from batches in order, by the stretch in which they start."""
    waiting: list[Scored] = []
    current = -1
    for part in parts:
        stretches = part.identities["start"] >> STRETCH_BITS
        for stretch in distinct(stretches).tolist():
            if stretch != current and waiting:
                whole, waiting = Scored.join(waiting), []
                yield whole
            own, current = stretches == stretch, stretch
            waiting.append(part if own.all() else part.take(np.flatnonzero(own)))
    if waiting:
        yield Scored.join(waiting)
