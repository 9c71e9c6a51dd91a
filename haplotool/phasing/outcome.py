"""What became of one sample's calls on one contig: the edits to its records, and its counts."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, across_columns, run_starts
from haplotool.core.calls import NO_ALLELE
from haplotool.core.evidence import SET_ASIDE_REASONS
from haplotool.core.phasing import (
    BY_READS,
    HOMOZYGOUS,
    LINK_SOURCES,
    LOW_QUALITY,
    PHASED,
    REASONS,
    UNRELATED,
    WEAK_LINK,
    PhasedContig,
    sort_alleles,
)
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.evidence.pedigree.de_novo import NewMutation
from haplotool.formats.variants.merging import MAIN_FILE
from haplotool.formats.variants.output.editing import CallEditor
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.sample import PhasedSample
from haplotool.phasing.summary import Contradiction, SampleSummary, add_counts

STRETCH_BASES, CALLS_PER_STRETCH = 1000, 3  # a rearranged or misaligned stretch has many false calls, and is one event


class Outcome(NamedTuple):
    sample: str
    editor: CallEditor
    unphased: dict[int, str]  # reasons, by record
    summary: SampleSummary
    new_mutations: dict[int, NewMutation]  # by record


def outcome_of(contig: ContigCalls, result: PhasedSample, options: PhaseOptions) -> Outcome:
    given, phasing, called = contig.samples[result.sample], result.phasing, result.phasing.called
    genotypes = phasing.genotypes if options.regenotype else called
    genotypes = np.where(phasing.is_phased[:, None], sort_alleles(phasing.haplotypes), genotypes)
    changed = across_columns(np.logical_or, genotypes != called).nonzero()[0]
    was_heterozygous = _is_heterozygous(called)
    left = (~phasing.is_phased & (was_heterozygous | _is_heterozygous(genotypes))).nonzero()[0]
    reasons = zip(
        phasing.records[left].tolist(), (REASONS[code] for code in phasing.reasons[left].tolist()), strict=True
    )
    unphased, n_phased = dict(sorted([*given.excluded.items(), *reasons])), int(phasing.is_phased.sum())
    set_aside = np.concatenate([each.set_aside for each in result.by_ploidy.values()])
    summary = SampleSummary(
        heterozygous=n_phased + len(unphased),
        polyploid=given.n_polyploid,
        phased=n_phased,
        regenotyped=len(changed),
        block_lengths=phasing.block_spans().tolist(),
        unphased=Counter(unphased.values()),
        copied=given.copied - Counter(homozygous=int(np.count_nonzero(~was_heterozygous[changed]))),
        joins={
            LINK_SOURCES[code]: {contig.name: phasing.positions[phasing.link_sources == code].tolist()}
            for code in np.bincount(phasing.link_sources).nonzero()[0].tolist()
            if code != BY_READS
        },
        contradiction=_contradiction(phasing, was_heterozygous),
        ploidy_changes=int(np.count_nonzero(run_starts(phasing.ploidies)[1:])),
        rows=len(set_aside),
        set_aside=+Counter(dict(zip(SET_ASIDE_REASONS[1:], np.bincount(set_aside).tolist()[1:], strict=False))),
    )
    if contig.files is not None:
        is_extra = contig.files != MAIN_FILE
        phased = int(is_extra[phasing.records[phasing.is_phased]].sum())
        summary.in_extra_vcfs.update(heterozygous=phased + int(is_extra[list(unphased)].sum()), phased=phased)
    for solved in result.by_ploidy.values():
        for contribution in solved.contributions:
            add_counts(vars(summary), contribution.count(solved.phasing))
    texts = [b"/".join(b"%d" % each for each in row if each != NO_ALLELE) for row in genotypes[changed].tolist()]
    editor = CallEditor(
        given.column, phasing, dict(zip(phasing.records[changed].tolist(), texts, strict=True)), options.tag == "HP"
    )
    new_mutations = {each.record: each for each in result.by_ploidy[2].new_mutations}
    return Outcome(result.sample, editor, unphased, summary, new_mutations)


def _contradiction(phasing: PhasedContig, was_heterozygous: Array) -> Contradiction:
    is_false = phasing.has_reason(HOMOZYGOUS, UNRELATED)
    linked = is_false | phasing.has_reason(PHASED, WEAK_LINK, LOW_QUALITY)
    linked &= was_heterozygous
    stretches = run_starts(phasing.positions[linked] // STRETCH_BASES).cumsum()
    weights = np.minimum(CALLS_PER_STRETCH / np.bincount(stretches)[stretches], 1)
    return Contradiction(float(weights.sum()), float(weights[is_false[linked]].sum()))


def _is_heterozygous(genotypes: Array) -> Array:
    return genotypes[:, 0] != across_columns(np.maximum, genotypes)
