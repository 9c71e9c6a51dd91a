"""A run's alignments and reference, matched to the samples and contigs of its VCF."""

import contextlib
import copy
import functools
import logging
import os
from collections.abc import Hashable, Sequence
from typing import Self

from haplotool.core.calls import Calls
from haplotool.core.errors import InputError
from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles.error_model import fit_models
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.alleles.windows import FetchBases, Windows, build_windows
from haplotool.evidence.reads.extraction import Prepared
from haplotool.evidence.reads.libraries.catalogue import Catalogue
from haplotool.evidence.reads.libraries.kinds import MAX_SPLIT_GAP
from haplotool.evidence.reads.read_groups import match_samples
from haplotool.evidence.reads.sampling import Plan, sample_reads
from haplotool.evidence.reads.scanning import ReadFile
from haplotool.formats.alignments.file import Alignments
from haplotool.formats.contig_names import SAME_BUILD, ContigNames
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath, is_regular
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)

# Against another build three REF alleles in four are wrong; after a liftover, a few in a thousand.
MAX_CONTRADICTED_SHARE, MIN_CONTRADICTED = 0.25, 3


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
        libraries: Sequence[str] = (),
        max_split_gap: int = MAX_SPLIT_GAP,
    ) -> None:
        self._vcf, self._max_split_gap = vcf, max_split_gap
        self._absent: dict[str, None] = {}  # contigs with sites that no alignment file has
        self._any_shared = False
        declared = vcf.header.contigs
        _refuse_repeats(alignments)
        with contextlib.ExitStack() as cleanup:
            self.reference = cleanup.enter_context(Reference(reference)) if reference is not None else None
            self.files = [cleanup.enter_context(Alignments(path, self.reference)) for path in alignments]
            self.samples = match_samples(self.files, samples, ignore_read_groups, min_mapping_quality)
            self.libraries = Catalogue(self.samples, self.reference, libraries)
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

    def only(self, file: Alignments) -> Self:
        """The same with just one of the files. It needs no closing."""
        single = copy.copy(self)
        own = {name: [pair for pair in reads.files if pair[0] is file] for name, reads in self.samples.items()}
        single.samples = {name: self.samples[name]._replace(files=files) for name, files in own.items() if files}
        single.files, single._absent = [file], {}
        return single

    def name_in(self, file: Alignments, contig: str) -> str | None:
        """What an alignment file calls a contig of the VCF."""
        return self._names[file].find(contig, self._vcf.header.contigs.get(contig), self._vcf.path)

    def files_with(self, sample: str, contig: str) -> list[ReadFile]:
        """Those of a sample's files that have a contig of the VCF."""
        files = self.samples[sample].files
        return [ReadFile(file, own, name) for file, own in files if (name := self.name_in(file, contig))]

    def genome(self, contig: str) -> FetchBases | None:
        """The bases of a contig of the VCF, if there is a reference and it has that contig."""
        name = self._genome.match(contig) if self._genome else None
        return functools.partial(self.reference.fetch, name) if self.reference and name else None

    def prepare(self, sample: str, contig: str, calls: Calls, workers: Workers) -> Prepared | None:
        """None if the sample has no site on the contig, or none of its files has the contig."""
        return self.prepare_all(contig, [(sample, calls)], workers)[0]

    def prepare_all(self, contig: str, wanted: Sequence[tuple[str, Calls]], workers: Workers) -> list[Prepared | None]:
        """As `prepare` for each sample and its calls, with each file read once."""
        plans, windows = {}, {}
        for number, (sample, calls) in enumerate(wanted):
            if sources := self._sources(sample, contig, calls):
                fetch = self._fetcher(contig, sources)
                windows[number] = self._windows(contig, calls, fetch, workers)
                plans[number] = Plan(sources, calls, fetch, self.libraries.of(sample, workers).unsettled)
        prepared = {}
        for (number, plan), sampled in zip(plans.items(), sample_reads(list(plans.values()), workers), strict=True):
            counts, libraries = self.libraries.on_contig(wanted[number][0], sampled.error_counts, sampled.sightings)
            models = fit_models(counts)
            prepared[number] = Prepared(plan.sources, windows[number], counts, models, libraries, self._max_split_gap)
        return [prepared.get(number) for number in range(len(wanted))]

    def _sources(self, sample: str, contig: str, calls: Calls) -> list[ReadFile]:
        if sample not in self.samples or not calls.table["is_site"].any():
            return []
        if sources := self.files_with(sample, contig):
            self._any_shared = True
        else:
            self._absent[contig] = None
        return sources

    def _windows(self, contig: str, calls: Calls, fetch: FetchBases | None, workers: Workers) -> Windows:
        windows = build_windows(calls, fetch, workers)
        contradicted = (windows.table["method"] == UNUSABLE).nonzero()[0]
        if self.reference and len(contradicted) >= max(MIN_CONTRADICTED, MAX_CONTRADICTED_SHARE * len(windows.table)):
            cause = (
                f"{len(contradicted)} of {len(windows.table)} REF alleles on {contig} contradict "
                f"{self.reference.name}, the first at {windows.positions[contradicted[0]] + 1}"
            )
            raise InputError(self._vcf.path, cause, SAME_BUILD)
        return windows

    def state(self) -> Hashable:
        """As `Source.state`. All else that is kept is a cache, or comes with a message."""
        return len(self._absent), self._any_shared, sum(names.n_matched for names in self._names.values())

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

    def _fetcher(self, contig: str, sources: Sequence[ReadFile]) -> FetchBases | None:
        if self.reference is None or self._genome is None:
            return None
        for source in sources:
            name = self._genome.find(contig, source.file.header.lengths[source.contig], source.file.name)
        if name is None:
            cause = f"there is no contig {contig}, only {listing(self.reference.lengths, 4)}"
            raise InputError(self.reference.name, cause, SAME_BUILD)
        return functools.partial(self.reference.fetch, name)
