"""`haplotagphase`, from files to files: calls get their phase, and their phase sets, from reads that are tagged."""

import contextlib
import functools
import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.phasing import HOMOZYGOUS, LOW_QUALITY, NO_LABEL, PHASED, REASONS, PhasedContig
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.collector import SampleCalls
from haplotool.evidence.contig_calls import ContigReader
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import check_outputs
from haplotool.formats.variants.field_owners import declare
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.output.editing import CallEditor, edit_calls
from haplotool.formats.variants.output.ordered_fields import ordered_fields
from haplotool.formats.variants.output.writer import write_vcf
from haplotool.model.confidence import MIN_HETEROZYGOSITY
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.overlaps import drop_overlaps
from haplotool.tagging.from_tags import TagPhase, phase_from_tags
from haplotool.tagging.options import HaplotagphaseOptions

log = logging.getLogger(__name__)

SURE_QUALITY = 20
MAX_CONTRADICTED_SHARE = 0.25  # of a set's phased calls, beyond which its tags were made from another phasing

# What became of a heterozygous call, besides the REASONS of `phase`.
OUTCOMES = (*REASONS, "already_phased", "not_selected", "no_tagged_reads", "tags_contradict_vcf")
_ALREADY_PHASED, _NOT_SELECTED, _NO_TAGGED_READS, _CONTRADICTED = range(len(REASONS), len(OUTCOMES))


def haplotagphase(
    vcf: FilePath,
    alignments: Sequence[FilePath],
    *,
    reference: FilePath | None = None,
    output: FilePath = "-",
    options: HaplotagphaseOptions | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.haplotagphase()",
) -> dict[str, Counter[str]]:
    """Phase the unphased calls of `vcf` by the reads' HP and PS. Returns each sample's calls, counted by OUTCOMES."""
    options = options or HaplotagphaseOptions()
    check_inputs([vcf, *alignments, reference])
    check_outputs([output], [vcf, *alignments, reference])
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(options.threads))
        calls = stack.enter_context(MergedVcfs(vcf))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(calls, wanted, alignments, reference, options.ignore_read_groups, options.mapping_quality)
        stack.enter_context(reads)
        header = declare(calls.header, ["PS", "PQ", "HCF"], vcf).with_command(command)
        write = stack.enter_context(write_vcf(output, header, options.index, workers, options.compression_level))
        ordered = ordered_fields(header)
        selection = PhaseOptions(
            chromosomes=options.chromosomes,
            excluded_chromosomes=options.excluded_chromosomes,
            include_filtered=options.include_filtered,
        )
        counts, homozygous = {name: Counter[str]() for name in wanted if name in reads.samples}, Counter[str]()
        for contig in ContigReader(calls, list(counts), selection, with_phase=True).contigs(Stopwatch()):
            editors = []
            for sample, own in contig.samples.items():
                report = functools.partial(progress, contig.name + f" of {sample}" * (len(counts) > 1))
                diploid, phasing = own.calls.by_ploidy()[2], _given_phase(own)
                found = None
                if not phasing.is_phased.all() and (prepared := reads.prepare(sample, contig.name, diploid, workers)):
                    found = phase_from_tags(prepared, diploid.sites, workers, report)
                _add_phase(phasing, diploid, found, options)
                counts[sample] += Counter(dict(zip(OUTCOMES, np.bincount(phasing.reasons).tolist(), strict=False)))
                counts[sample].update(own.excluded.values())
                homozygous[sample] += int((own.calls.table["n_alleles"] == 1).sum())
                new = phasing.take(np.flatnonzero(phasing.reasons == PHASED))
                editors.append(CallEditor(own.column, new, adds_to_phase=True))
            for first, lines in contig.records.drain():
                edit_calls(editors, first, lines, ordered)
                write(lines)
        reads.check_contigs_met()
    for sample, own_counts in counts.items():
        _warn(sample, own_counts, homozygous[sample])
    return counts


def _given_phase(own: SampleCalls) -> PhasedContig:
    """The phase that the VCF gives the diploid sites."""
    assert own.given is not None
    table = own.calls.table
    phasing = own.given.take(own.given.records.searchsorted(table["record"][table["is_site"] & (table["ploidy"] == 2)]))
    phasing.haplotypes[~phasing.is_phased] = phasing.genotypes[~phasing.is_phased]
    return phasing


def _add_phase(phasing: PhasedContig, calls: Calls, found: TagPhase | None, options: HaplotagphaseOptions) -> None:
    """Phase the sites that the VCF left unphased, and give every site its reason among OUTCOMES."""
    was_phased, numbers = phasing.is_phased, phasing.phase_sets()
    phasing.reasons[:] = _NO_TAGGED_READS
    if found is not None:
        is_false, is_weak = found.heterozygosity < MIN_HETEROZYGOSITY, found.site_qualities < options.min_site_quality
        verdicts = [is_false, is_weak, _contradicted(found, phasing, numbers)]
        phasing.reasons[found.sites] = np.select(verdicts, [HOMOZYGOUS, LOW_QUALITY, _CONTRADICTED], PHASED)
    if options.only_indels:
        phasing.reasons[(calls.sites["lengths"] == 1).all(axis=1)] = _NOT_SELECTED
    if options.no_mav:
        phasing.reasons[np.fromiter(map(len, phasing.alleles), int) > 2] = _NOT_SELECTED
    phasing.reasons[was_phased] = _ALREADY_PHASED
    if found is not None:
        new = TagPhase(*(column[phasing.reasons[found.sites] == PHASED] for column in found))
        labels = dict(zip(numbers[was_phased].tolist(), phasing.labels[was_phased].tolist(), strict=True))
        phasing.labels[new.sites] = [labels.get(number) or b"%d" % number for number in new.phase_sets.tolist()]
        phasing.flip(new.sites[new.first_alleles == 1])
        phasing.site_qualities[new.sites], phasing.heterozygosity[new.sites] = new.site_qualities, new.heterozygosity
        phasing.carrier_shares[new.sites], numbers[new.sites] = new.carrier_shares, new.phase_sets
        sites = np.flatnonzero(phasing.labels != NO_LABEL)
        phasing.join(sites, numbers[sites], phasing.link_qualities[sites])
        drop_overlaps(calls, phasing, was_phased)
        phasing.reasons[was_phased] = _ALREADY_PHASED


def _contradicted(found: TagPhase, given: PhasedContig, given_sets: Array) -> Array:
    """Whether each site is in a phase set that the VCF has too, but with its haplotypes otherwise than the tags."""
    _, sets = np.unique(found.phase_sets, return_inverse=True)
    checked = given.is_phased[found.sites] & (given_sets[found.sites] == found.phase_sets)
    checked &= found.site_qualities >= SURE_QUALITY
    differs = checked & (given.first_alleles[found.sites] != found.first_alleles)
    return np.greater(np.bincount(sets, differs), MAX_CONTRADICTED_SHARE * np.bincount(sets, checked))[sets]


def _warn(sample: str, counts: Counter[str], n_homozygous: int) -> None:
    if n_homozygous and not counts:
        message = (
            "%s has no heterozygous call, but %d homozygous ones, which were copied. If they are somatic calls, as "
            "DeepSomatic writes them, make them 0/1 first: `bcftools +setGT -- -t a -n c:0/1`."
        )
        log.warning(message, sample, n_homozygous)
    elif n_calls := counts[OUTCOMES[_CONTRADICTED]]:
        message = (
            "%d calls of %s stay unphased, since the reads' tags contradict calls that are phased in the same sets. "
            "Tag the reads from this VCF, or run `haplotool unphase` on it first."
        )
        log.warning(message, n_calls, sample)
    elif counts[OUTCOMES[_NO_TAGGED_READS]] and not any(counts[REASONS[code]] for code in (PHASED, LOW_QUALITY)):
        log.warning("No read with an HP tag covers an unphased call of %s. Run `haplotool haplotag` first.", sample)
