"""What became of one sample's calls on one contig: the edits to its records, and its counts."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.phasing import SET_ASIDE_REASONS, Phasing
from haplotool.evidence.source import Contribution, Task
from haplotool.formats.variants.output.editing import CallEditor
from haplotool.phasing.annotation import SiteCalls
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.summary import SampleSummary, add_counts


class Outcome(NamedTuple):
    sample: str
    editor: CallEditor
    unphased: dict[int, str]  # reasons, by record
    summary: SampleSummary


def outcome_of(task: Task, phasing: Phasing, contributions: Sequence[Contribution], options: PhaseOptions) -> Outcome:
    given = task.contig.samples[task.sample]
    calls = SiteCalls.of(task.sites, phasing, task.contig.repeats[task.sample])
    phased, genotypes = calls.phased(), calls.new_genotypes(options.regenotype)
    unphased = dict(sorted(given.excluded + calls.unphased()))
    summary = SampleSummary(
        heterozygous=len(phased.records) + len(unphased),
        phased=len(phased.records),
        regenotyped=len(genotypes.records),
        block_lengths=calls.phasing.block_spans(calls.sites["start"]).tolist(),
        unphased=Counter(unphased.values()),
        copied=given.copied - Counter(homozygous=int(calls.made_heterozygous().sum())),
        joins=calls.joins(task.contig.name),
        rows=len(phasing.set_aside),
        set_aside=+Counter(dict(zip(SET_ASIDE_REASONS[1:], np.bincount(phasing.set_aside).tolist()[1:], strict=False))),
    )
    for contribution in contributions:
        add_counts(vars(summary), contribution.count(phasing))
    editor = CallEditor(given.sample, [phased], genotypes, calls.notes(), as_hp=options.tag == "HP")
    return Outcome(task.sample, editor, unphased, summary)
