"""Warnings at the end of a run: one that phases little, or whose inputs contradict each other, must say why."""

import logging
from collections.abc import Iterator, Sequence

from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.evidence.counts import PedigreeCounts
from haplotool.evidence.reads.libraries.kinds import CONCATEMERS, KINDS, LIGATION_PAIRS
from haplotool.formats.variants.header import listing
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.sample_check import foreign_reads, sample_warnings
from haplotool.phasing.summary import SampleSummary

log = logging.getLogger(__name__)

# A true family's rates are a few in a hundred, even with noisy calls; a stranger's are about 0.2 and 0.4.
MAX_CONFLICT_RATE, MAX_OPPOSITE_RATE = 0.1, 0.1
MAX_SCAFFOLD_CONFLICT_RATE = 0.1  # a scaffold with random phase has a third
MIN_CONFLICTS = 5
MIN_PLOIDY_CHANGES = 5  # a duplication called with more copies has two
MAX_DOUBTFUL_SHARE = 0.01  # of the sites at which a panel was used; any panel has a few odd records

_LIGATED = (KINDS[LIGATION_PAIRS], KINDS[CONCATEMERS])


def warn(
    sample: str, total: SampleSummary, has_reads: bool, options: PhaseOptions, diploid_options: Sequence[str] = ()
) -> None:
    """Complete a sample's summary with its checks, and log the warnings. `diploid_options` need diploid calls."""
    total.foreign_reads = foreign_reads(total)
    total.warnings += _of_ploidy(sample, total, diploid_options)
    total.warnings += _warnings(sample, total, has_reads, options)
    for message in total.warnings:
        log.warning("%s", message)


def _of_ploidy(sample: str, total: SampleSummary, diploid_options: Sequence[str]) -> Iterator[str]:
    if above := total.unphased["ploidy_above_limit"]:
        yield f"{above:,} calls of {sample} have a ploidy above the limit of {MAX_PLOIDY}, and were copied."
    if total.ploidy_changes >= MIN_PLOIDY_CHANGES:
        yield (
            f"The ploidy of the calls of {sample} changes {total.ploidy_changes:,} times, and calls of different "
            "ploidies are phased apart. If the caller gave somatic alleles a haplotype of their own, as Octopus does, "
            "write all calls as diploid to have them in the germline's blocks."
        )
    for option in diploid_options if total.polyploid else ():
        yield (
            f"{option} is for diploid calls only, and was not used at the {total.polyploid:,} polyploid calls of "
            f"{sample}. Only alignments phase those."
        )
    if total.polyploid and (ligated := [name for name, kind in total.library_kinds.items() if kind in _LIGATED]):
        yield (
            f"Ligation contacts join diploid calls only, so those of {listing(ligated)} were not used at the "
            f"{total.polyploid:,} polyploid calls of {sample}."
        )


def _warnings(sample: str, total: SampleSummary, has_reads: bool, options: PhaseOptions) -> Iterator[str]:
    if not total.heterozygous:
        yield f"{sample} has no heterozygous call, so there is nothing to phase."
    elif 2 * total.unphased["filtered"] > total.heterozygous:
        yield f"Most calls of {sample} fail FILTER, and were copied. --include-filtered phases them."
    else:
        if has_reads:
            yield from _of_reads(sample, total, options)
        yield from _of_other_sources(sample, total)
    if total.pedigree:
        yield from _of_swaps(sample, total.pedigree)


def _of_reads(sample: str, total: SampleSummary, options: PhaseOptions) -> Iterator[str]:
    if total.reads_skipped["mapping_quality"] > total.reads_used:
        yield (
            f"Most reads of {sample} have a mapping quality below {options.mapping_quality}, and were skipped. "
            "Lower --mapping-quality."
        )
    elif not total.reads_used:
        skipped = ", ".join(f"{count} {reason}" for reason, count in (+total.reads_skipped).items()) or "none"
        yield f"No usable read covers a heterozygous call of {sample} (skipped: {skipped})."
    else:
        yield from sample_warnings(sample, total)
        yield from _of_ligations(sample, total)


def _of_ligations(sample: str, total: SampleSummary) -> Iterator[str]:
    linking = {kind for contig in total.long_range.values() for kind, own in contig.items() if own.get("contacts")}
    idle = [name for name, kind in total.library_kinds.items() if kind in _LIGATED and kind not in linking]
    if idle and not total.polyploid:
        yield (
            f"No ligation in {listing(idle)} links two heterozygous calls of {sample}. The pieces of a contact must "
            "be in one file, as mates or under one name."
        )


def _of_other_sources(sample: str, total: SampleSummary) -> Iterator[str]:
    if total.panel and not total.panel.sites:
        yield f"The panel has no allele of the heterozygous calls of {sample}. Is it of the same build and region?"
    if total.panel and total.panel.doubtful > MAX_DOUBTFUL_SHARE * total.panel.sites:
        yield (
            f"The panel was not used at {total.panel.doubtful:,} calls of {sample}, mostly A/T and C/G, since it has "
            "sites on the other strand or with REF and ALT exchanged. Align it to the reference to use them."
        )
    if total.methylation and total.methylation.unfit_tags:
        yield (
            f"The MM and ML tags of {total.methylation.unfit_tags:,} alignments of {sample} do not fit the read, and "
            "were skipped. Hard clipping does that; minimap2 avoids it with -Y."
        )
    if total.fragments_used == 0:
        yield f"No fragment of --fragments covers a heterozygous call of {sample}."
    if total.scaffold and not total.scaffold.sites:
        yield f"No phased call of the scaffold matches a call of {sample} in contig, position and alleles."
    elif total.scaffold and _is_high(total.scaffold.conflicts, total.scaffold.sites, MAX_SCAFFOLD_CONFLICT_RATE):
        yield (
            f"The scaffold is contradicted at {total.scaffold.conflicts} of its {total.scaffold.sites} sites in "
            f"{sample}. Is it phased, and of this individual?"
        )


def _of_swaps(child: str, counts: PedigreeCounts) -> Iterator[str]:
    for parent in dict.fromkeys(each.absent_parent for each in counts.uniparental):
        own = [each for each in counts.uniparental if each.absent_parent == parent]
        largest = max(own, key=lambda each: each.end - each.start)
        more = f" and in {len(own) - 1} shorter stretches, which --summary lists" if own[1:] else ""
        yield (
            f"{child} has no copy from {parent} at {largest.contig}:{largest.start}-{largest.end}{more}: uniparental "
            "disomy, or a deletion. The pedigree was not used there."
        )
    if _is_high(
        counts.conflicts - sum(each.conflicts for each in counts.uniparental), counts.checked, MAX_CONFLICT_RATE
    ):
        yield (
            f"{child} has Mendelian conflicts at {counts.conflicts} of {counts.checked} records. "
            "Check for a sample swap."
        )
    for parent, check in counts.parents.items():
        explained = sum(each.conflicts for each in counts.uniparental if each.absent_parent == parent)
        if _is_high(check.opposite - explained * (not check.ignored_contigs), check.homozygous, MAX_OPPOSITE_RATE):
            yield (
                f"{child} and {parent} share no allele at {check.opposite} of {check.homozygous} "
                "records where both are homozygous. Check for a sample swap."
            )
        if check.ignored_contigs:
            yield (
                f"On {listing(check.ignored_contigs)}, {parent} fits no better than a stranger as a parent of {child}, "
                "and was not used as one."
            )


def _is_high(count: int, among: int, most: float) -> bool:
    return count >= MIN_CONFLICTS and count > most * among
