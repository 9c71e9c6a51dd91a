"""Which contigs are phased at once: large ones on threads, and long runs of small ones in forked processes."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from haplotool.core.processes import Work, precompute
from haplotool.core.progress import no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.phasing.outcome import Outcome
from haplotool.phasing.sample import Phaser

# One contig's serial steps overlap the parallel ones of others. Each that runs costs its memory.
MIN_CONTIGS_AT_ONCE, THREADS_PER_CONTIG = 2, 4
FEW_RECORDS = 200  # a contig with fewer spends most of its time in Python, which holds the GIL
MAX_PROCESSES = 16  # the one that reads and writes the VCF cannot keep more busy

PhaseContig = Callable[[Phaser, ContigCalls], list[Outcome]]


def phase_contigs(
    work: PhaseContig, phaser: Phaser, contigs: Iterable[ContigCalls]
) -> Generator[tuple[ContigCalls, list[Outcome]], None, None]:
    """Each contig in order, with what `work` makes of it."""
    at_once = max(MIN_CONTIGS_AT_ONCE, phaser.workers.threads // THREADS_PER_CONTIG)
    with Workers(min(phaser.workers.threads, at_once)) as drivers:
        for are_small, run in groupby(contigs, lambda contig: contig.n_records < FEW_RECORDS):
            if are_small:
                yield from _phase_small(work, phaser, run)
            else:
                yield from drivers.map(lambda contig: (contig, work(phaser, contig)), run, at_once)


def _phase_small(
    work: PhaseContig, phaser: Phaser, contigs: Iterable[ContigCalls]
) -> Iterator[tuple[ContigCalls, list[Outcome]]]:
    phaser.sources.reads.read_set.libraries.stop_surveying()  # no thread may be at work during a fork
    in_child = functools.partial(work, replace(phaser, workers=ALONE, progress=no_progress, clock=Stopwatch()))
    shared = Work(in_child, phaser.sources.state, _without_lines)
    n_processes = 1 if None in phaser.sources.state() else min(phaser.workers.threads, MAX_PROCESSES)
    with contextlib.closing(precompute(shared, contigs, n_processes)) as precomputed:
        for contig, outcomes in precomputed:
            if outcomes:
                phaser.progress(contig.name, 1)
            yield contig, work(phaser, contig) if outcomes is None else outcomes


def _without_lines(contig: ContigCalls) -> ContigCalls:
    """Only the outputs need them, and they are in an open file."""
    return contig._replace(records=None)  # type: ignore[arg-type]
