"""The phase of each site from reads that already have HP and PS, by the site model of `phase`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.calls import kinds_of
from haplotool.core.evidence import Evidence
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import MAX_PHASE_SET
from haplotool.core.qualities import MAX_QUALITY
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.observe import Observations
from haplotool.evidence.reads.extraction import Prepared, join_observations
from haplotool.evidence.reads.molecules import find_molecules, rows_of
from haplotool.evidence.reads.scanning import file_salt
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.haplotype_tags import NO_VALUE, haplotype_tags
from haplotool.model.confidence import MIN_HETEROZYGOSITY, site_quality_of
from haplotool.model.followers import carrier_shares
from haplotool.model.pileup import Transposer
from haplotool.model.polishing import DiploidModel
from haplotool.model.site_model import levels_of
from haplotool.tagging.grouping import best_of_each
from haplotool.tagging.scoring import scan

MIN_TAG_ERROR = 0.01  # whatever its PC, a tag may rest on a wrong call, or on the very site that it is to phase


class TagPhase(NamedTuple):
    """Arrays with an element per site that a tagged read covers."""

    sites: Array
    phase_sets: Array
    first_alleles: Array  # the allele, 0 or 1, of haplotype 1
    site_qualities: Array  # PQ
    heterozygosity: Array  # the probability that the call is truly heterozygous, if only in part of a haplotype
    carrier_shares: Array


def phase_from_tags(prepared: Prepared, sites: Array, workers: Workers, report: Callable[[float], None]) -> TagPhase:
    """`sites` has a CALL per site. Where phase sets meet, a site goes to the one that is surest of it."""
    evidence, phase_sets, p_first = _tagged_fragments(prepared, workers, report)
    if not len(evidence.columns):
        return TagPhase(*np.empty((len(TagPhase._fields), 0), np.int64))
    # The model gets a column for each site and phase set that meet.
    keys, columns = np.unique(evidence.columns.astype(np.int64) << 32 | phase_sets[evidence.entry_rows()], False, True)
    evidence, own = evidence._replace(columns=columns.astype(np.int32)), sites.take(keys >> 32)
    kinds, levels = kinds_of(own), levels_of(own["penalties"].astype(float), own["homozygous_for"])
    model = DiploidModel(Transposer(evidence, own, workers), kinds, levels, [np.arange(len(keys))], workers)
    pileup = model.pileup
    model.weigh_given_haplotypes(p_first := p_first[pileup.originals])
    states, groups = model.posteriors.sites, np.repeat(np.arange(len(keys)), lengths_of(pileup.offsets))
    log_ratios = carrier_shares(model.p_allele1[pileup.bins], p_first[pileup.rows], groups, states["first_allele"])
    log_ratios[states["heterozygosity"] >= MIN_HETEROZYGOSITY] = 1
    best = best_of_each(keys >> 32, -states["flip_odds"])
    keys, states = keys[best], states[best]
    genuine = states["heterozygosity"] + states["partiality"]
    return TagPhase(
        keys >> 32, keys & MAX_PHASE_SET, states["first_allele"], site_quality_of(states), genuine, log_ratios[best]
    )


def _tagged_fragments(
    prepared: Prepared, workers: Workers, report: Callable[[float], None]
) -> tuple[Evidence, Array, Array]:
    """Those with HP 1 or 2, each one's PS, and the probability that it is from haplotype 1."""

    def with_tags(source: int, batch: Batch, found: Observations) -> tuple[Observations, Array]:
        found, tags = found.compact(), np.empty((3, len(found.alignments)), np.int64)
        _read_tags(Batch(batch.data, batch.records.take(found.alignments["record"])), tags)
        found.alignments["key"] ^= file_salt(source) ^ tags[0] << 32 ^ tags[1]  # parts with other tags stay apart
        return found, tags

    parts = list(scan(prepared, with_tags, workers, report))
    found = join_observations([part[0] for part in parts])
    max_inserts = prepared.models["max_insert"].copy()
    evidence, p_first = rows_of(found, find_molecules(found.alignments, max_inserts), workers)
    haplotypes, phase_sets, confidences = np.hstack([np.empty((3, 0), np.int64), *(part[1] for part in parts)])[
        :, p_first
    ]
    rows = np.flatnonzero(np.isin(haplotypes, (1, 2)) & (phase_sets <= MAX_PHASE_SET))
    errors = np.where(confidences == NO_VALUE, 0, 1 / (1 + 10 ** (confidences.clip(max=MAX_QUALITY) / 10)))
    errors = errors.clip(min=MIN_TAG_ERROR)
    return evidence.take_rows(rows), phase_sets[rows].clip(min=0), np.where(haplotypes == 1, 1 - errors, errors)[rows]


@lean_kernel
def _read_tags(batch: Batch, tags: Array) -> None:
    for number in range(len(batch.records)):
        tags[0, number], tags[1, number], tags[2, number] = haplotype_tags(batch.data, batch.records[number])
