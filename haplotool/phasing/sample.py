"""One contig, sample by sample: evidence -> solver, by ploidy -> the sources' corrections -> bridges -> the result."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.bridges.joining import cross_gaps
from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.evidence import Evidence
from haplotool.core.pairs import measure_distances
from haplotool.core.phasing import PhasedContig
from haplotool.core.progress import Progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.evidence.pedigree.de_novo import NewMutation, find_origins
from haplotool.evidence.pedigree.source import Inheritance
from haplotool.evidence.source import Contribution, Task
from haplotool.model.contig import phase_diploid
from haplotool.phasing.link_counts import count_links, molecule_components
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.overlaps import drop_overlaps
from haplotool.phasing.sources import Sources


class SolvedTask(NamedTuple):
    """The result for the sites of one ploidy, with what it was made from."""

    calls: Calls
    phasing: PhasedContig
    contributions: list[Contribution]
    set_aside: Array  # per row of the evidence, in which the reads come first: into SET_ASIDE_REASONS
    new_mutations: list[NewMutation]


class PhasedSample(NamedTuple):
    sample: str
    phasing: PhasedContig  # of all its sites. Those of different ploidies never share a block
    by_ploidy: dict[int, SolvedTask]


@dataclass(frozen=True)
class Phaser:
    sources: Sources
    options: PhaseOptions
    workers: Workers
    progress: Progress
    clock: Stopwatch

    def phase(self, contig: ContigCalls) -> Iterator[PhasedSample]:
        """Each sample of the contig, parents before their children."""
        from_reads: dict[str, PhasedContig] = {}
        for number, sample in enumerate(self.sources.pedigree.parents_first(contig.samples)):
            own, solved, report = contig.samples[sample], {}, functools.partial(self._report, contig, number)
            for ploidy, calls in own.calls.by_ploidy().items():
                task = Task(sample, contig, ploidy, calls, calls.sites, from_reads, self.workers, report)
                solved[ploidy] = self._phase_task(task)
            report(1)
            if sample in self.sources.reads.samples:
                from_reads[sample] = solved[2].phasing
            phasing = PhasedContig.merge([each.phasing for each in solved.values()])
            yield PhasedSample(sample, own.duplicates.add_to(phasing, own.calls), solved)

    def _report(self, contig: ContigCalls, n_finished: int, done: float) -> None:
        self.progress(contig.name, (n_finished + done) / len(contig.samples))

    def _phase_task(self, task: Task) -> SolvedTask:
        sources = [source for source in self.sources.all if task.ploidy <= source.max_ploidy]
        bridges = [bridge for bridge in self.sources.bridges if task.ploidy <= bridge.max_ploidy]
        with self.clock.stage("extract"):
            contributions = [source.contribute(task) for source in sources]
            evidence = _evidence_of(contributions)
        with self.clock.stage("solve"):
            phasing, set_aside = _solve(evidence, task, self.options)
            for contribution in reversed(contributions):
                contribution.finish(phasing)
        with self.clock.stage("bridge"):
            units = np.where(phasing.is_phased, phasing.blocks, np.arange(len(task.sites)))
            contributions += cross_gaps(task, phasing, contributions, bridges, self.options)
            drop_overlaps(task.calls, phasing)
            if self.options.polish:  # dropping a site may have left a link too weak
                is_weak = phasing.link_qualities < self.options.min_link_quality
                phasing.cut((is_weak & ~phasing.paternal_first).nonzero()[0])
            measure_distances(phasing)
            count_links(phasing, evidence, units)
        new_mutations = []
        if (family := Inheritance.among(contributions)) and (family.new_alleles >= 0).any():
            components = molecule_components(evidence, len(units))
            new_mutations = find_origins(phasing, family.new_alleles, family.paternal_scores, components)
        return SolvedTask(task.calls, phasing, contributions, set_aside, new_mutations)


def _solve(evidence: Evidence, task: Task, options: PhaseOptions) -> tuple[PhasedContig, Array]:
    phasing = PhasedContig.unphased(task.calls)
    if task.ploidy == 2:
        return phasing, phase_diploid(evidence, task.sites, phasing, options, task.workers)
    from haplotool.polyploid.contig import phase_polyploid  # so that a diploid run loads none of its kernels

    return phasing, phase_polyploid(evidence, task.calls, phasing, options, task.workers)


def _evidence_of(contributions: Sequence[Contribution]) -> Evidence:
    parts = [rows for contribution in contributions for rows in contribution.rows]
    for contribution in contributions:
        parts = [contribution.correct(rows) for rows in parts]
    return Evidence.concatenate(parts)
