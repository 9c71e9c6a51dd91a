"""`haplotagphase`, from files to files: calls get their phase, and their phase sets, from reads that are tagged."""

import contextlib
import functools
import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.phasing import (
    HOMOZYGOUS,
    LOW_QUALITY,
    MAX_QUALITY,
    OVERLAP,
    PHASED,
    REASONS,
    UNPHASED,
    Phasing,
)
from haplotool.core.progress import Progress, no_progress
from haplotool.core.workers import Workers
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import check_outputs
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.contig_records import ContigRecords
from haplotool.formats.variants.header import ALT
from haplotool.formats.variants.output.editing import CallEditor, FieldValues
from haplotool.formats.variants.output.ordered_fields import ordered_fields
from haplotool.formats.variants.output.writer import WriteLines, write_vcf
from haplotool.formats.variants.phased_calls import NO_BLOCK, ChunkTable, PhasedCalls, join_calls
from haplotool.formats.variants.reader import Chunk, VcfReader
from haplotool.phasing.overlaps import drop_overlaps
from haplotool.tagging.from_tags import TagPhase, phase_from_tags
from haplotool.tagging.given_phase import GivenPhase, phase_set_numbers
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
        calls = stack.enter_context(VcfReader(vcf))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(calls, wanted, alignments, reference, options.ignore_read_groups, options.mapping_quality)
        stack.enter_context(reads)
        header = calls.header.with_fields(["PS", "PQ"]).with_command(command)
        write = stack.enter_context(write_vcf(output, header, options.index, workers))
        run = _Run(calls, reads, options, workers, progress)
        for contig, chunks in groupby(calls.chunks(), attrgetter("contig")):
            run.phase_contig(contig, chunks, write)
        calls.check_contigs(options.chromosomes)
        reads.check_contigs_met()
    for sample, counts in run.counts.items():
        _warn(sample, counts)
    return run.counts


class _Run:
    def __init__(
        self, vcf: VcfReader, reads: ReadSet, options: HaplotagphaseOptions, workers: Workers, progress: Progress
    ) -> None:
        self._reads, self._options, self._workers, self._progress = reads, options, workers, progress
        self._samples = {name: number for number, name in enumerate(vcf.header.samples) if name in reads.samples}
        self._ordered = ordered_fields(vcf.header)
        self.counts = {name: Counter[str]() for name in self._samples}

    def phase_contig(self, contig: str, chunks: Iterable[Chunk], write: WriteLines) -> None:
        options, records, n_records = self._options, ContigRecords(), 0
        if (options.chromosomes and contig not in options.chromosomes) or contig in options.excluded_chromosomes:
            for chunk in chunks:
                write(chunk.lines)
            return
        site_filter = SiteFilter(include_filtered=options.include_filtered)
        collectors = {name: VariantCollector(number, site_filter) for name, number in self._samples.items()}
        calls: dict[str, list[PhasedCalls]] = {name: [] for name in self._samples}
        passed_over = []
        for chunk in chunks:
            records.add(chunk.lines)
            table = ChunkTable(chunk)
            for name, collector in collectors.items():
                collector.add(chunk)
                calls[name].append(table.calls(collector.sample, n_records, qualities=False))
            if options.no_mav:
                passed_over += [at for at, line in enumerate(chunk.lines, n_records) if _is_multi_allelic(line)]
            n_records += len(chunk.lines)
        editors = [
            self._phase_sample(name, contig, collector, join_calls(calls[name]), passed_over)
            for name, collector in collectors.items()
        ]
        for first, lines in records.drain():
            for editor in editors:
                editor.edit(first, lines, self._ordered)
            write(lines)

    def _phase_sample(
        self, sample: str, contig: str, collector: VariantCollector, calls: PhasedCalls, passed_over: Sequence[int]
    ) -> CallEditor:
        variants, options = collector.variants(), self._options
        sites = variants.sites
        given, phasing = GivenPhase.of(sites, calls), Phasing.unphased(len(sites))
        numbers = np.array([*phase_set_numbers(calls), UNPHASED], np.int64)  # the last is that of NO_BLOCK
        labels = dict(zip(numbers.tolist(), calls.blocks()[1], strict=False))
        reasons, kept = phasing.reasons, given.blocks != NO_BLOCK
        reasons[:] = _NO_TAGGED_READS
        if not kept.all() and (prepared := self._reads.prepare(sample, contig, variants, self._workers)):
            report = functools.partial(self._progress, contig + f" of {sample}" * (len(self._samples) > 1))
            found = phase_from_tags(prepared, sites, self._workers, report)
            _accept(found, _contradicted(found, numbers[given.blocks], given), phasing, options.min_site_quality)
        is_snv = (sites["lengths"] == 1).all(axis=1)
        reasons[is_snv & options.only_indels | np.isin(sites["record"], passed_over)] = _NOT_SELECTED
        phasing.blocks[reasons != PHASED] = UNPHASED
        phasing.blocks[kept], phasing.first_alleles[kept] = numbers[given.blocks[kept]], given.first_alleles[kept]
        phasing.site_qualities[kept], phasing.heterozygosity[kept] = MAX_QUALITY + 1, 1  # they win every overlap
        phase_sets, settled = phasing.blocks.copy(), phasing._replace(reasons=reasons.copy())
        drop_overlaps(variants, settled)
        reasons[settled.reasons == OVERLAP], reasons[kept] = OVERLAP, _ALREADY_PHASED
        self.counts[sample] += Counter(dict(zip(OUTCOMES, np.bincount(reasons).tolist(), strict=False)))
        self.counts[sample].update(reason for _, reason in collector.excluded)

        new = np.flatnonzero(reasons == PHASED)
        first = phasing.first_alleles[new]
        alleles = (sites["numbers"][new, first], sites["numbers"][new, 1 - first])
        texts = {
            b"GT": [b"%d|%d" % pair for pair in zip(*(each.tolist() for each in alleles), strict=True)],
            b"PS": [labels.get(number) or b"%d" % number for number in phase_sets[new].tolist()],
            b"PQ": [b"%d" % quality for quality in phasing.site_qualities[new].tolist()],
        }
        fields = {key: FieldValues(sites["record"][new], values) for key, values in texts.items()}
        return CallEditor(collector.sample, (), FieldValues(new[:0], []), fields, cleared_ploidies=())


def _accept(found: TagPhase, contradicted: Array, phasing: Phasing, min_site_quality: int) -> None:
    """The blocks become the numbers of the phase sets."""
    phasing.blocks[found.sites], phasing.first_alleles[found.sites] = found.phase_sets, found.first_alleles
    phasing.site_qualities[found.sites] = found.site_qualities
    phasing.heterozygosity[found.sites] = found.heterozygosity
    phasing.reasons[found.sites] = np.select(
        [found.heterozygosity < 0.5, found.site_qualities < min_site_quality, contradicted],
        [HOMOZYGOUS, LOW_QUALITY, _CONTRADICTED],
        PHASED,
    )


def _contradicted(found: TagPhase, given_sets: Array, given: GivenPhase) -> Array:
    """Whether each site is in a phase set that the VCF has too, but with its haplotypes otherwise than the tags."""
    _, sets = np.unique(found.phase_sets, return_inverse=True)
    checked = (given_sets[found.sites] == found.phase_sets) & (found.site_qualities >= SURE_QUALITY)
    differs = checked & (given.first_alleles[found.sites] != found.first_alleles)
    return np.greater(np.bincount(sets, differs), MAX_CONTRADICTED_SHARE * np.bincount(sets, checked))[sets]


def _is_multi_allelic(line: bytes) -> bool:
    return b"," in line.split(b"\t", ALT + 1)[ALT]


def _warn(sample: str, counts: Counter[str]) -> None:
    if n_calls := counts[OUTCOMES[_CONTRADICTED]]:
        message = (
            "%d calls of %s stay unphased, since the reads' tags contradict calls that are phased in the same sets. "
            "Tag the reads from this VCF, or run `haplotool unphase` on it first."
        )
        log.warning(message, n_calls, sample)
    elif counts[OUTCOMES[_NO_TAGGED_READS]] and not any(counts[REASONS[code]] for code in (PHASED, LOW_QUALITY)):
        log.warning("No read with an HP tag covers an unphased call of %s. Run `haplotool haplotag` first.", sample)
