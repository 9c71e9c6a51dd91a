"""One sample on one contig: evidence -> blocks -> solver -> model -> the sources' last word -> bridges."""

from collections.abc import Sequence

from haplotool.bridges.joining import cross_gaps
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import Phasing
from haplotool.core.stopwatch import Stopwatch
from haplotool.evidence.source import Contribution, Task
from haplotool.model.contig import phase_sites
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.overlaps import drop_overlaps
from haplotool.phasing.sources import Sources


def phase_sample(
    task: Task, sources: Sources, options: PhaseOptions, clock: Stopwatch
) -> tuple[Phasing, list[Contribution]]:
    with clock.stage("extract"):
        contributions = [source.contribute(task) for source in sources.all]
        evidence = _evidence_of(contributions)
    with clock.stage("solve"):
        phasing = phase_sites(evidence, task.sites, options, task.workers)
        for contribution in reversed(contributions):
            contribution.finish(phasing)
    with clock.stage("bridge"):
        contributions += cross_gaps(task, phasing, contributions, sources.bridges, options)
        drop_overlaps(task.variants, phasing)
    task.progress(task.label, 1)
    return phasing, contributions


def _evidence_of(contributions: Sequence[Contribution]) -> Evidence:
    parts = [rows for contribution in contributions for rows in contribution.rows]
    for contribution in contributions:
        parts = [contribution.correct(rows) for rows in parts]
    return Evidence.concatenate(parts)
