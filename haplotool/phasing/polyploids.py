"""A sample's calls of ploidy above 2 on one contig, which are phased apart from its diploid ones and then added."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import NO_READS, UNPHASED, Phasing
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.core.stopwatch import Stopwatch
from haplotool.evidence.reads.source import Reads
from haplotool.evidence.source import Task
from haplotool.formats.inputs import FilePath
from haplotool.formats.variants.calls import Genotype
from haplotool.formats.variants.output.editing import NO_LINK_QUALITY, FieldValues, PhasedRecords
from haplotool.formats.variants.polyploid_calls import ABOVE_LIMIT, PolyploidCalls
from haplotool.phasing.annotation import phase_set_labels
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.outcome import Outcome
from haplotool.phasing.summary import SampleSummary, add_counts
from haplotool.polyploid.repeats import Repeats
from haplotool.polyploid.result import REASONS, PolyploidPhasing


def check_ploidy(task: Task, expected: int | None, vcf: FilePath) -> None:
    """--ploidy chooses nothing, but a contig without one heterozygous call of that ploidy shows a mistake."""
    if expected is None:
        return
    calls = task.contig.polyploids.get(task.sample)
    found = {*[2][: len(task.sites)], *(calls.sites["ploidy"].tolist() if calls else ())}
    if found and expected not in found:
        cause = f"the calls of {task.sample} on {task.contig.name} have ploidy {min(found)}, not {expected}"
        raise InputError(vcf, cause, "Leave out --ploidy, since GT gives it, or call the variants at that ploidy.")


def polyploid_warnings(sample: str, total: SampleSummary, diploid_options: Sequence[str]) -> Iterator[str]:
    if above := total.unphased[ABOVE_LIMIT]:
        yield f"{above:,} calls of {sample} have a ploidy above the limit of {MAX_PLOIDY}, and were copied."
    for option in diploid_options if total.polyploid else ():
        yield (
            f"{option} is for diploid calls only, and was not used at the {total.polyploid:,} polyploid calls of "
            f"{sample}. Only alignments phase those."
        )


def add_polyploids(outcome: Outcome, task: Task, reads: Reads, options: PhaseOptions, clock: Stopwatch) -> Outcome:
    if (calls := task.contig.polyploids.get(task.sample)) is None:
        return outcome
    from haplotool.polyploid.contig import phase_sites  # so that a diploid run loads none of its kernels

    columns = Phasing.unphased(len(calls.variants.sites))
    with clock.stage("extract"):
        found = reads.contribute(task._replace(variants=calls.variants, sites=calls.variants.sites))
        found.finish(columns)
    with clock.stage("solve"):
        evidence = Evidence.concatenate(found.rows)
        if task.contig.files is None:
            phasing = phase_sites(evidence, calls, options, task.workers)
        else:
            repeats = Repeats(calls, task.contig.files)
            phasing = repeats.fill_in(phase_sites(repeats.leave_out(evidence), calls, options, task.workers))
    task.progress(task.label, 1)
    unread = phasing.reasons == NO_READS
    phasing.reasons[unread] = columns.reasons[calls.sites["column"][unread]]
    if found.counts.get("reads_used", 0) >= outcome.summary.reads_used:  # both passes met the same reads
        vars(outcome.summary).update(found.counts)
    return _merge(outcome, calls, phasing)


def _merge(outcome: Outcome, calls: PolyploidCalls, phasing: PolyploidPhasing) -> Outcome:
    sites, editor = calls.sites, outcome.editor
    left = np.flatnonzero(phasing.blocks == UNPHASED)
    reasons = [REASONS[code] for code in phasing.reasons[left].tolist()]
    unphased = dict([*calls.excluded, *zip(sites["record"][left].tolist(), reasons, strict=True)])
    del outcome.summary.copied["polyploid"]
    counts = SampleSummary(
        heterozygous=len(sites) + len(calls.excluded),
        polyploid=len(sites) + len(calls.excluded),
        phased=len(sites) - len(left),
        regenotyped=int(phasing.regenotyped.sum()),
        block_lengths=phasing.block_spans(sites["start"]).tolist(),
        unphased=Counter(unphased.values()),
        copied=+Counter(homozygous=calls.n_homozygous),
    )
    numbers = np.take_along_axis(sites["numbers"], phasing.haplotypes.astype(np.int64), axis=1)
    labels = _free_labels(phase_set_labels(sites["start"], phasing.blocks), editor.phased)
    editor = editor._replace(
        phased=[*editor.phased, *_phased_records(sites, phasing, numbers, labels)],
        genotypes=_add_genotypes(editor.genotypes, sites[phasing.regenotyped], numbers[phasing.regenotyped]),
        cleared_ploidies=range(2, MAX_PLOIDY + 1),
    )
    return outcome._replace(
        editor=editor, unphased=outcome.unphased | unphased, summary=add_counts(outcome.summary, counts)
    )


def _free_labels(labels: Array, others: Sequence[PhasedRecords]) -> Array:
    """A block that begins at the position of a diploid one takes the next free number."""
    taken = {label for calls in others for label in np.unique(calls.phase_sets).tolist()}
    for label in sorted(taken.intersection(own := np.unique(labels).tolist())):
        taken.update(own)
        taken.add(free := next(number for number in count(label) if number not in taken))
        labels[labels == label] = free
    return labels


def _phased_records(sites: Array, phasing: PolyploidPhasing, numbers: Array, labels: Array) -> Iterator[PhasedRecords]:
    links = np.where(phasing.blocks == np.arange(len(sites)), NO_LINK_QUALITY, phasing.link_qualities)
    for ploidy in np.unique(sites["ploidy"]).tolist():
        own = np.flatnonzero((sites["ploidy"] == ploidy) & (phasing.blocks != UNPHASED))
        yield PhasedRecords(
            sites["record"][own], numbers[own, :ploidy], labels[own], phasing.site_qualities[own], links[own]
        )


def _add_genotypes(others: FieldValues, sites: Array, numbers: Array) -> FieldValues:
    texts = dict(zip(others.records.tolist(), others.values, strict=True))
    for (record, ploidy), alleles in zip(sites[["record", "ploidy"]].tolist(), numbers.tolist(), strict=True):
        texts[record] = Genotype(alleles[:ploidy], phased=False).unphased_text()
    return FieldValues(np.array(sorted(texts), np.int64), [texts[record] for record in sorted(texts)])
