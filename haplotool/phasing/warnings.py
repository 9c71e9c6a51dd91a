"""Warnings at the end of a run: one that phases little, or whose inputs contradict each other, must say why."""

import logging

from haplotool.evidence.counts import PedigreeCounts
from haplotool.formats.variants.header import listing
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.summary import SampleSummary

log = logging.getLogger(__name__)

# A true family's rates are a few in a hundred, even with noisy calls; a stranger's are about 0.2 and 0.4.
MAX_CONFLICT_RATE, MAX_OPPOSITE_RATE = 0.1, 0.1
MAX_SCAFFOLD_CONFLICT_RATE = 0.1  # a scaffold with random phase has a third
MIN_CONFLICTS = 5


def warn(sample: str, total: SampleSummary, has_reads: bool, options: PhaseOptions) -> None:
    if not total.heterozygous:
        log.warning("%s has no heterozygous call, so there is nothing to phase.", sample)
    elif 2 * total.unphased["filtered"] > total.heterozygous:
        log.warning("Most calls of %s fail FILTER, and were copied. --include-filtered phases them.", sample)
    else:
        if has_reads:
            _warn_of_reads(sample, total, options)
        _warn_of_other_sources(sample, total)
    if total.pedigree:
        _warn_of_swaps(sample, total.pedigree)


def _warn_of_reads(sample: str, total: SampleSummary, options: PhaseOptions) -> None:
    if total.reads_skipped["mapping_quality"] > total.reads_used:
        message = "Most reads of %s have a mapping quality below %d, and were skipped. Lower --mapping-quality."
        log.warning(message, sample, options.mapping_quality)
    elif not total.reads_used:
        skipped = ", ".join(f"{count} {reason}" for reason, count in (+total.reads_skipped).items()) or "none"
        log.warning("No usable read covers a heterozygous call of %s (skipped: %s).", sample, skipped)


def _warn_of_other_sources(sample: str, total: SampleSummary) -> None:
    if total.fragments_used == 0:
        log.warning("No fragment of --fragments covers a heterozygous call of %s.", sample)
    if total.scaffold and not total.scaffold.sites:
        log.warning("No phased call of the scaffold matches a call of %s in contig, position and alleles.", sample)
    elif total.scaffold and _is_high(total.scaffold.conflicts, total.scaffold.sites, MAX_SCAFFOLD_CONFLICT_RATE):
        message = "The scaffold is contradicted at %d of its %d sites in %s. Is it phased, and of this individual?"
        log.warning(message, total.scaffold.conflicts, total.scaffold.sites, sample)


def _warn_of_swaps(child: str, counts: PedigreeCounts) -> None:
    if _is_high(counts.conflicts, counts.checked, MAX_CONFLICT_RATE):
        message = "%s has Mendelian conflicts at %d of %d records. Check for a sample swap."
        log.warning(message, child, counts.conflicts, counts.checked)
    for parent, check in counts.parents.items():
        if _is_high(check.opposite, check.homozygous, MAX_OPPOSITE_RATE):
            message = (
                "%s and %s share no allele at %d of %d records where both are homozygous. Check for a sample swap."
            )
            log.warning(message, child, parent, check.opposite, check.homozygous)
        if check.ignored_contigs:
            message = "On %s, %s fits no better than a stranger as a parent of %s, and was not used as one."
            log.warning(message, listing(check.ignored_contigs), parent, child)


def _is_high(count: int, among: int, most: float) -> bool:
    return count >= MIN_CONFLICTS and count > most * among
