"""Reading each file once for all that is asked of it, as by the samples of one BAM."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.workers import Workers
from haplotool.evidence.reads.read_filter import ReadFilter
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.file import Alignments, Slice


class ReadFile(NamedTuple):
    file: Alignments
    reads: ReadFilter
    contig: str  # as that file names it


class Spans(NamedTuple):
    """Stretches of a contig, in order and apart."""

    starts: Array
    ends: Array

    @classmethod
    def none(cls) -> "Spans":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64))

    def contain(self, start: int, end: int) -> bool:
        at = int(self.ends.searchsorted(end))
        return at < len(self.starts) and self.starts[at] <= start


class Request(NamedTuple):
    source: ReadFile
    starts: Array  # of the spans whose records are wanted
    ends: Array
    take: Callable[[Batch], Any]  # called in a worker, also for batches that others asked for


def file_salt(source_number: int) -> int:
    """Keeps equal names in two files apart."""
    return source_number * 0x1E3779B97F4A7C15 % (1 << 63)


def scan(
    requests: Sequence[Request], workers: Workers, report: Callable[[float], None] = lambda fraction: None
) -> list[list[Any]]:
    """For each request, what it took from each batch, in the order of the file."""
    sharing: dict[tuple[Alignments, str], list[int]] = {}
    for number, request in enumerate(requests):
        sharing.setdefault((request.source.file, request.source.contig), []).append(number)
    tasks = []
    for (file, contig), numbers in sharing.items():
        starts = np.concatenate([requests[number].starts for number in numbers])
        ends = np.concatenate([requests[number].ends for number in numbers])
        order = starts.argsort(kind="stable")
        tasks += [(read_slice, numbers) for read_slice in file.slices(contig, starts[order], ends[order])]

    def read(task: tuple[Slice, list[int]]) -> list[tuple[int, Any]]:
        return [(number, requests[number].take(batch)) for batch in task[0]() for number in task[1]]

    taken: list[list[Any]] = [[] for _ in requests]
    for n_done, results in enumerate(workers.map(read, tasks), 1):
        for number, result in results:
            taken[number].append(result)
        report(n_done / len(tasks))
    return taken
