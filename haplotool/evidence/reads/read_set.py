"""A run's alignments and reference, matched to the samples and contigs of its VCF."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.variants import Variants
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.alleles.windows import FetchBases, Windows, build_windows
from haplotool.evidence.reads.extraction import Extraction, Source, extract, sample_errors
from haplotool.evidence.reads.read_groups import match_samples
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.contig_names import SAME_BUILD, ContigNames
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath, is_regular
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)

# Against another build three REF alleles in four are wrong; after a liftover, a few in a thousand.
MAX_CONTRADICTED_SHARE, MIN_CONTRADICTED = 0.25, 3


class Prepared(NamedTuple):
    """All that is needed to score one sample's reads on one contig."""

    sources: list[Source]
    windows: Windows
    error_counts: Array  # COUNTS per read group

    def extract(
        self, workers: Workers, report: Callable[[float], None] = lambda fraction: None, keep_names: bool = False
    ) -> Extraction:
        return extract(self.sources, self.windows, self.error_counts, workers, report, keep_names)


def _refuse_repeats(alignments: Sequence[FilePath]) -> None:
    """Each read would count twice, and every quality would double."""
    seen = set()
    for path in filter(is_regular, alignments):
        status = os.stat(path)
        if (status.st_dev, status.st_ino) in seen:
            raise InputError(path, "the same reads are given twice", "Give each file once.")
        seen.add((status.st_dev, status.st_ino))


class ReadSet:
    def __init__(
        self,
        vcf: VcfReader,
        samples: Sequence[str],
        alignments: Sequence[FilePath],
        reference: FilePath | None,
        ignore_read_groups: bool,
        min_mapping_quality: int,
    ) -> None:
        self._vcf = vcf
        self._absent: dict[str, None] = {}  # contigs with sites that no alignment file has
        self._any_shared = False
        declared = vcf.header.contigs
        _refuse_repeats(alignments)
        with contextlib.ExitStack() as cleanup:
            self.reference = cleanup.enter_context(Reference(reference)) if reference is not None else None
            self.files = [cleanup.enter_context(Alignments(path, self.reference)) for path in alignments]
            self.samples = match_samples(self.files, samples, ignore_read_groups, min_mapping_quality)
            self._names = {file: ContigNames(file.name, file.header.lengths, declared) for file in self.files}
            self._genome = (
                ContigNames(self.reference.name, self.reference.lengths, declared) if self.reference else None
            )
            self._check_declared_contigs()
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def name_in(self, file: Alignments, contig: str) -> str | None:
        """What an alignment file calls a contig of the VCF."""
        return self._names[file].find(contig, self._vcf.header.contigs.get(contig), self._vcf.path)

    def prepare(self, sample: str, contig: str, variants: Variants, workers: Workers) -> Prepared | None:
        """None if the sample has no site on the contig, or none of its files has the contig."""
        if sample not in self.samples or not variants.table["is_site"].any():
            return None
        reads = self.samples[sample]
        sources = [Source(file, own, name) for file, own in reads.files if (name := self.name_in(file, contig))]
        if not sources:
            self._absent[contig] = None
            return None
        self._any_shared = True
        fetch = self._fetcher(contig, sources)
        windows = build_windows(variants, fetch, workers)
        contradicted = np.flatnonzero(windows.table["method"] == UNUSABLE)
        if self.reference and len(contradicted) >= max(MIN_CONTRADICTED, MAX_CONTRADICTED_SHARE * len(windows.table)):
            cause = (
                f"{len(contradicted)} of {len(windows.table)} REF alleles on {contig} contradict "
                f"{self.reference.name}, the first at {windows.positions[contradicted[0]] + 1}"
            )
            raise InputError(self._vcf.path, cause, SAME_BUILD)
        return Prepared(sources, windows, sample_errors(sources, variants, fetch, len(reads.group_names), workers))

    def check_contigs_met(self) -> None:
        """At the end of a run, object if contigs with sites were missing from the alignments."""
        if self._absent and not self._any_shared and not self._shares_declared:
            raise self._names[self.files[0]].none_shared(self._absent, self._vcf.path)
        if self._absent:
            log.warning("The alignments lack %s, so no read covers the calls there.", listing(self._absent))

    def _check_declared_contigs(self) -> None:
        declared = self._vcf.header.contigs
        self._shares_declared = bool(declared)
        for file, names in self._names.items():
            if declared and not [contig for contig in declared if self.name_in(file, contig)]:
                raise names.none_shared(declared, self._vcf.path)

    def _fetcher(self, contig: str, sources: Sequence[Source]) -> FetchBases | None:
        if self.reference is None or self._genome is None:
            return None
        for source in sources:
            name = self._genome.find(contig, source.file.header.lengths[source.contig], source.file.name)
        if name is None:
            cause = f"there is no contig {contig}, only {listing(self.reference.lengths, 4)}"
            raise InputError(self.reference.name, cause, SAME_BUILD)
        return functools.partial(self.reference.fetch, name)
