"""The first pass of `haplotag`: the reads over phased sites vote on the haplotypes of their molecules."""

import functools
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.progress import Progress
from haplotool.core.variants import Variants
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.error_model import fit_models
from haplotool.evidence.reads.alleles.observe import Observations, observe
from haplotool.evidence.reads.alleles.structural import BREAKPOINT_SLACK
from haplotool.evidence.reads.molecules import MAX_SPLIT_GAP, find_molecules, join_molecules
from haplotool.evidence.reads.read_filter import SKIP_REASONS
from haplotool.evidence.reads.read_set import Prepared, ReadSet
from haplotool.formats.alignments.bam_records import DUPLICATE, RECORD, Batch
from haplotool.formats.alignments.bam_slices import Slice
from haplotool.formats.alignments.stream import overlapping
from haplotool.formats.regions import Regions, Span, merge_spans
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.phased_calls import NO_BLOCK, ChunkTable, PhasedCalls, join_calls
from haplotool.formats.variants.reader import Chunk, VcfReader
from haplotool.tagging.given_phase import GivenPhase, phase_set_numbers
from haplotool.tagging.options import HaplotagOptions
from haplotool.tagging.verdicts import ANYWHERE, ASTRAY, FIRST_BLOCK, VERDICT, build_table, identify

log = logging.getLogger(__name__)

_NO_RECORDS = Batch(np.empty(0, np.uint8), np.empty(0, RECORD))


class Voting:
    """`regions` are under the alignment file's names. The reads near them vote too, as mates and parts of theirs."""

    def __init__(
        self, vcf: VcfReader, reads: ReadSet, regions: Regions | None, options: HaplotagOptions, workers: Workers
    ) -> None:
        self._vcf, self._reads, self._regions, self._options, self._workers = vcf, reads, regions, options, workers
        self._verdicts: list[Array] = []
        self._phase_sets = [0] * FIRST_BLOCK
        self._n_sites, self._n_voters = Counter[str](), Counter[str]()
        self._skipped = {sample: np.zeros(len(SKIP_REASONS), np.int64) for sample in reads.samples}

    def run(self, progress: Progress) -> tuple[Array, Array]:
        """The table of verdicts, and the PS of each block."""
        numbers = {name: number for number, name in enumerate(self._vcf.header.samples) if name in self._reads.samples}
        for contig, chunks in groupby(self._vcf.chunks(self._wanted_contigs()), attrgetter("contig")):
            if (spans := self._spans(contig)) == []:
                continue
            for sample, variants, calls in _read_contig(chunks, numbers, self._options.only_snvs):
                label = f"reading {contig}" + f" of {sample}" * (len(numbers) > 1)
                self._vote(sample, contig, variants, calls, spans, functools.partial(progress, label))
        self._reads.check_contigs_met()
        for sample in numbers:
            self._warn(sample)
        return build_table(self._verdicts), np.array(self._phase_sets, np.int64)

    def _wanted_contigs(self) -> list[str]:
        """Those that the VCF's index should find; none if all of it is read."""
        return [] if self._regions is None else [name for name in self._vcf.header.contigs if self._spans(name)]

    def _spans(self, contig: str) -> list[Span] | None:
        if self._regions is None:
            return None
        spans = self._regions.get(self._reads.name_in(self._reads.files[0], contig) or "", [])
        return merge_spans((max(start - MAX_SPLIT_GAP, 0), end + MAX_SPLIT_GAP) for start, end in spans)

    def _vote(
        self,
        sample: str,
        contig: str,
        variants: Variants,
        calls: PhasedCalls,
        spans: Sequence[Span] | None,
        report: Callable[[float], None],
    ) -> None:
        phase = GivenPhase.of(variants.sites, calls)
        phased = phase.blocks != NO_BLOCK
        variants.table["is_site"][np.flatnonzero(variants.table["is_site"])] = phased  # the others stay as context
        phase = phase.take(phased)
        self._n_sites[sample] += len(phase.blocks)
        if not (prepared := self._reads.prepare(sample, contig, variants, self._workers)):
            return
        models = fit_models(prepared.error_counts)
        found, verdicts = _observe_contig(prepared, models, spans, self._workers, report)
        self._skipped[sample] += found.skipped
        self._n_voters[sample] += len(verdicts)
        evidence, verdicts = _join(found, verdicts, np.ascontiguousarray(models["max_insert"]))
        blocks, verdicts["votes"] = phase.best_blocks(evidence)
        verdicts["block"] = blocks + len(self._phase_sets)
        self._verdicts.append(verdicts[verdicts["place"] != ASTRAY])  # likelier a chimera than one haplotype
        self._phase_sets += phase_set_numbers(calls)
        report(1)

    def _warn(self, sample: str) -> None:
        """A run that tags little must say why."""
        skipped = Counter(dict(zip(SKIP_REASONS[1:], self._skipped[sample][1:].tolist(), strict=True)))
        if not self._n_sites[sample]:
            log.warning("%s has no phased call here, so no read is tagged. Run `haplotool phase` first.", sample)
        elif skipped["mapping_quality"] > self._n_voters[sample]:
            message = "Most reads of %s have a mapping quality below %d, and stay untagged. Lower --mapping-quality."
            log.warning(message, sample, self._options.mapping_quality)
        elif not self._n_voters[sample]:
            reasons = ", ".join(f"{count} {reason}" for reason, count in (+skipped).items()) or "none"
            log.warning("No usable read covers a phased call of %s (skipped: %s).", sample, reasons)


def _join(found: Observations, verdicts: Array, max_inserts: Array) -> tuple[Evidence, Array]:
    """The fragments, each with a VERDICT that has the place of its primary alignment, if that is part of it."""
    primary = ~np.isin(verdicts["place"], (ANYWHERE, ASTRAY))
    if not primary.all():
        verdicts["place"][find_molecules(found.alignments, max_inserts)[primary]] = verdicts["place"][primary]
    evidence, firsts = join_molecules(found, max_inserts)
    return evidence, verdicts[firsts]


def _read_contig(
    chunks: Iterator[Chunk], samples: Mapping[str, int], only_snvs: bool
) -> Iterator[tuple[str, Variants, PhasedCalls]]:
    site_filter = SiteFilter(only_snvs, include_filtered=True)  # what was phased counts, whatever its FILTER
    collectors = {name: VariantCollector(number, site_filter) for name, number in samples.items()}
    calls: dict[str, list[PhasedCalls]] = {name: [] for name in samples}
    n_records = 0
    for chunk in chunks:
        table = ChunkTable(chunk)
        for name, number in samples.items():
            collectors[name].add(chunk)
            calls[name].append(table.calls(number, n_records))
        n_records += len(chunk.lines)
    for name in samples:
        yield name, collectors.pop(name).variants(), join_calls(calls.pop(name))


def _observe_contig(
    prepared: Prepared, models: Array, spans: Sequence[Span] | None, workers: Workers, report: Callable[[float], None]
) -> tuple[Observations, Array]:
    """The alignments that show an allele, and a VERDICT for each, with its key and place."""
    (source,) = prepared.sources

    def score(batch: Batch) -> tuple[Observations, Array]:
        batch.records["flag"] &= ~DUPLICATE  # a duplicate proves no link, but has a haplotype all the same
        batch = Batch(batch.data, overlapping(batch.records, spans)) if spans else batch
        found = observe(batch, source.reads, prepared.windows, models)
        verdicts = np.zeros(len(found.alignments), VERDICT)
        identify(batch, found.alignments, verdicts)
        return found, verdicts

    def read(read_slice: Slice) -> list[tuple[Observations, Array]]:
        return list(map(score, read_slice()))

    positions = prepared.windows.positions
    starts, ends = np.array(spans).T if spans else (positions - BREAKPOINT_SLACK, positions + 1)
    slices = source.file.slices(source.contig, starts, ends)
    parts = [score(_NO_RECORDS)]
    for number, scored in enumerate(workers.map(read, slices)):
        parts += scored
        report(number / len(slices))
    observations, verdicts = zip(*parts, strict=True)
    *columns, skipped = zip(*observations, strict=True)
    alignments, sites, scores = map(np.concatenate, columns)
    return Observations(alignments, sites, scores, np.sum(skipped, axis=0)), np.concatenate(verdicts)
