"""`haplotag`, from files to files."""

import contextlib
import functools
import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from haplotool.core.errors import InputError, UsageError
from haplotool.core.progress import Progress, no_progress
from haplotool.core.workers import Workers
from haplotool.evidence.reads.read_filter import SKIP_REASONS
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.alignments.stream import within_contig
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import all_or_none, check_outputs
from haplotool.formats.regions import Regions, Span, merge_spans, parse_regions
from haplotool.formats.text.text_output import open_text_output
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.tagging.identities import MAX_MATE_GAP
from haplotool.tagging.options import HaplotagOptions
from haplotool.tagging.phased_sites import PhasedSites, SiteReader
from haplotool.tagging.rewriting import LIST_HEADING
from haplotool.tagging.scoring import Scored, TagScorer, scan
from haplotool.tagging.tagger import Tagger

log = logging.getLogger(__name__)


class HaplotagSummary(NamedTuple):
    """The records written."""

    untagged: int
    haplotypes: tuple[int, ...]  # two, or as many as the highest ploidy


def haplotag(
    vcf: FilePath,
    alignments: FilePath,
    *,
    reference: FilePath | None = None,
    extra_vcfs: Sequence[FilePath] = (),
    output: FilePath = "-",
    options: HaplotagOptions | None = None,
    haplotag_list: FilePath | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.haplotag()",
) -> HaplotagSummary:
    """Copy `alignments` with the tags HP, PS and PC that the phased `vcf` gives them, as `haplotool haplotag` does.

    `extra_vcfs` were phased along with it. `haplotag_list` names a further output. `command` is what the output's
    header records. Raises InputError for a file that cannot be used, and UsageError for options that cannot.
    """
    options = options or HaplotagOptions()
    _check_paths([vcf, *extra_vcfs, alignments, reference], output, haplotag_list)
    with all_or_none(), contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(options.threads))
        calls = stack.enter_context(MergedVcfs(vcf, extra_vcfs, options.samples))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(
            calls,
            wanted,
            [alignments],
            reference,
            options.ignore_read_groups,
            options.mapping_quality,
            options.libraries,
        )
        (file,) = stack.enter_context(reads).files
        regions = _regions_in(file, options.regions) if options.regions else None
        add_lines = None
        if haplotag_list:
            add_lines = stack.enter_context(open_text_output(haplotag_list, options.compression_level))
            add_lines(LIST_HEADING)
        tagger = Tagger(reads, output, options, command, workers, stack)
        ploidies = _FirstPass(calls, tagger, regions, options, workers).run(progress)
        tagger.write(progress, regions, add_lines)
    untagged, *tagged = (tagger.counts[number] for number in range(1 + max({2, *ploidies})))
    return HaplotagSummary(untagged, tuple(tagged))


class _FirstPass:
    """`regions` are under the alignment file's names. Reads nearby are scored too, as mates and split parts."""

    def __init__(
        self, vcf: MergedVcfs, tagger: Tagger, regions: Regions | None, options: HaplotagOptions, workers: Workers
    ) -> None:
        self._vcf, self._tagger, self._regions, self._options, self._workers = vcf, tagger, regions, options, workers
        self._reads = tagger.reads
        self._ploidies: dict[str, set[int]] = {sample: set() for sample in self._reads.samples}
        self._n_scored = Counter[str]()
        self._skipped = {sample: np.zeros(len(SKIP_REASONS), np.int64) for sample in self._reads.samples}

    def run(self, progress: Progress) -> set[int]:
        """Returns the ploidies of the phased calls."""
        samples = self._reads.samples
        for contig, chunks in groupby(self._vcf.chunks(self._wanted_contigs()), attrgetter("contig")):
            if (spans := self._spans(contig)) == []:
                continue
            reader = SiteReader(self._vcf, self._reads, self._options.only_snvs)
            for chunk in chunks:
                reader.add(chunk)
            for sites in reader.sites(contig):
                label = f"reading {contig}" + f" of {sites.sample}" * (len(samples) > 1)
                self._assign(sites, contig, spans, functools.partial(progress, label))
        self._reads.check_contigs_met()
        for sample in sorted(samples):
            self._check(sample)
        return set().union(*self._ploidies.values())

    def _wanted_contigs(self) -> list[str]:
        """Those that the VCF's index should find; none if all of it is read."""
        if self._regions is None or self._vcf.index is None:
            return []
        return [name for name in self._vcf.contigs() if self._spans(name)]

    def _spans(self, contig: str) -> list[Span] | None:
        if self._regions is None:
            return None
        margin = max(self._options.supplementary_distance, self._options.linked_read_distance_cutoff, MAX_MATE_GAP)
        spans = self._regions.get(self._reads.name_in(self._tagger.file, contig) or "", [])
        return merge_spans((max(start - margin, 0), end + margin) for start, end in spans)

    def _assign(
        self, sites: PhasedSites, contig: str, spans: list[Span] | None, report: Callable[[float], None]
    ) -> None:
        self._ploidies[sites.sample].add(sites.ploidy)
        if prepared := self._reads.prepare(sites.sample, contig, sites.calls, self._workers):
            parts = scan(prepared, TagScorer(prepared), self._workers, report, spans)
            self._tagger.assign(sites, prepared, map(functools.partial(self._count, sites.sample), parts))

    def _count(self, sample: str, scored: Scored) -> Scored:
        self._skipped[sample] += scored.found.skipped
        self._n_scored[sample] += len(scored.identities)
        return scored

    def _check(self, sample: str) -> None:
        """A run that tags little must say why."""
        skipped = Counter(dict(zip(SKIP_REASONS[1:], self._skipped[sample][1:].tolist(), strict=True)))
        ploidies, stated = self._ploidies[sample], self._options.ploidy
        if not ploidies:
            log.warning("%s has no phased call here, so no read is tagged. Run `haplotool phase` first.", sample)
        elif stated is not None and stated not in ploidies:
            cause = f"--ploidy {stated} contradicts the phased calls of {sample}, which have {max(ploidies)} alleles"
            raise UsageError(f"{cause}. Leave it out: the ploidy is that of each call's GT.")
        elif skipped["mapping_quality"] > self._n_scored[sample]:
            message = "Most reads of %s have a mapping quality below %d, and stay untagged. Lower --mapping-quality."
            log.warning(message, sample, self._options.mapping_quality)
        elif not self._n_scored[sample]:
            reasons = ", ".join(f"{count} {reason}" for reason, count in (+skipped).items()) or "none"
            log.warning("No usable read covers a phased call of %s (skipped: %s).", sample, reasons)


def _check_paths(inputs: Sequence[FilePath | None], output: FilePath, haplotag_list: FilePath | None) -> None:
    if haplotag_list is not None and {os.fspath(output), os.fspath(haplotag_list)} <= {"-", "/dev/stdout"}:
        raise UsageError("The reads and --output-haplotag-list cannot both go to standard output. Give -o a file.")
    check_inputs(inputs)
    check_outputs([output, haplotag_list], inputs)


def _regions_in(file: Alignments, texts: Iterable[str]) -> Regions:
    """Under the file's own names. As in samtools and WhatsHap, `chr1:1000` runs to the end of the contig."""
    lengths = file.header.lengths
    words = [word for text in texts for word in text.split() or [text]]
    ranges = [word if word in lengths else re.sub(r"(:[\d,]+)$", r"\1-", word) for word in words]
    names, regions = ContigNames(file.name, lengths), Regions()
    for contig, spans in parse_regions(ranges, lengths).items():
        if (name := names.find(contig, None, "--region")) is None:
            raise InputError(file.name, f"there is no contig {contig}", f"Choose from {listing(lengths)}.")
        regions[name] = within_contig(regions.get(name, []) + spans, lengths[name])
    return regions
