"""Opening the sources of evidence that a run was given."""

import codecs
import contextlib
import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from haplotool.bridges.bridge import Bridge
from haplotool.bridges.contacts import Ligations
from haplotool.bridges.imbalance import Imbalance
from haplotool.bridges.methylation.bridge import Methylation
from haplotool.core.errors import UsageError
from haplotool.evidence.contig_calls import CallSelection, ContigReader
from haplotool.evidence.fragment_files import FragmentFiles
from haplotool.evidence.pedigree.source import Pedigree
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.reads.source import Reads
from haplotool.evidence.scaffold import Scaffold
from haplotool.evidence.source import Source
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath, is_regular, open_input
from haplotool.formats.tables.genetic_map import GeneticMap
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.reader import VcfReader
from haplotool.phasing.options import PhaseOptions


@dataclass(frozen=True, kw_only=True)
class SourceFiles:
    alignments: Sequence[FilePath] = ()
    reference: FilePath | None = None
    ped: FilePath | None = None
    scaffold: FilePath | None = None
    fragments: Sequence[FilePath] = ()
    extra_vcfs: Sequence[FilePath] = ()
    panels: Sequence[FilePath] = ()
    genetic_maps: Sequence[FilePath] = ()

    @cached_property
    def read_files(self) -> list[FilePath]:
        return [path for path in self.alignments if not holds_variants(path)]

    @property
    def scaffolds(self) -> list[FilePath]:
        """A phased VCF among the alignments is one too."""
        given = [] if self.scaffold is None else [self.scaffold]
        return given + [path for path in self.alignments if path not in self.read_files]

    def paths(self) -> list[FilePath | None]:
        return [*self.evidence_paths(), self.reference, *self.extra_vcfs, *self.genetic_maps]

    def evidence_paths(self) -> list[FilePath]:
        given = (*self.alignments, self.ped, self.scaffold, *self.fragments, *self.panels)
        return [path for path in given if path is not None]

    def diploid_options(self) -> list[str]:
        """Those given that say nothing about a polyploid call."""
        given = {"--ped": self.ped, "--scaffold": self.scaffolds, "--fragments": self.fragments, "--panel": self.panels}
        return [option for option, paths in given.items() if paths]

    def check(self, options: PhaseOptions) -> None:
        for name in ("alignments", "fragments", "extra_vcfs", "panels", "genetic_maps"):
            if isinstance(getattr(self, name), str | os.PathLike):
                raise UsageError(f"{name} must be a list of files, not one path.")
        if not self.evidence_paths():
            raise UsageError(
                "Give one or more BAM, CRAM or SAM files after the VCF, or --ped, --scaffold, --fragments or --panel."
            )
        if self.fragments and options.regions:
            raise UsageError("--fragments counts the records of the whole VCF, which --region skips. Use --chromosome.")
        if self.fragments and self.extra_vcfs:
            raise UsageError("--fragments counts the records of one VCF, so it does not go with --extra-vcf.")
        if options.use_ped_samples and self.ped is None:
            raise UsageError("--use-ped-samples needs --ped.")


def holds_variants(path: FilePath) -> bool:
    """A pipe cannot be looked into, and is taken to hold reads."""
    if not is_regular(path):
        return False
    with open_input(path) as file:
        start = bgzf.peek(file.read(bgzf.MAX_BLOCK_BYTES))
    return start.removeprefix(codecs.BOM_UTF8).startswith((b"##", b"#CHROM", b"BCF"))


class Sources(NamedTuple):
    all: list[Source]
    bridges: list[Bridge]
    reads: Reads
    pedigree: Pedigree  # which is empty without --ped
    samples: list[str]  # to phase, in the order of the VCF

    def state(self) -> tuple[Hashable | None, ...]:
        """As `Source.state`, for each source and bridge."""
        return *(source.state() for source in self.all), *(() if each.is_stateless else None for each in self.bridges)

    def reader(self, vcf: MergedVcfs, options: CallSelection, with_phase: bool = False) -> ContigReader:
        """Of the calls that these sources need."""
        relatives = self.pedigree.relatives(self.samples)
        return ContigReader(vcf, self.samples, options, relatives, self.reads.read_set.genome, with_phase)


def open_sources(
    vcf: VcfReader,
    files: SourceFiles,
    options: PhaseOptions,
    stack: contextlib.ExitStack,
    list_crossovers: bool = False,
) -> Sources:
    names = vcf.header.samples
    wanted = [names[number] for number in vcf.header.sample_numbers(options.samples, vcf.path)]
    genetic_map = GeneticMap(files.genetic_maps) if files.genetic_maps else None
    pedigree = Pedigree(files.ped, names, options.samples, options, genetic_map, list_crossovers)
    if options.use_ped_samples:
        members = set(pedigree.relatives(wanted))
        wanted = [name for name in wanted if name in members]

    others: list[Source] = [pedigree]
    if files.fragments:
        others.append(FragmentFiles(files.fragments, wanted))
    others += [Scaffold(path, vcf, wanted) for path in files.scaffolds]
    owners = wanted if files.read_files else []
    read_set = ReadSet(
        vcf,
        owners,
        files.read_files,
        files.reference,
        options.ignore_read_groups,
        options.mapping_quality,
        options.libraries,
        options.supplementary_distance,
    )
    reads = Reads(stack.enter_context(read_set))

    sources = [reads, *others]
    bridges: list[Bridge] = [Ligations()]
    if options.methylation:
        bridges.append(Methylation(reads))
    if options.imbalance:
        bridges.append(Imbalance())
    served = {name for source in sources for name in source.samples}
    if files.panels and (options.samples or not files.read_files):
        served.update(wanted)
    samples = [name for name in wanted if name in served]
    if files.panels:
        from haplotool.bridges.panel.bridge import Panel

        bridges.append(Panel(files.panels, genetic_map or GeneticMap(), vcf, read_set.genome, stack))
    if not samples:
        raise UsageError(f"Nothing given can phase {listing(options.samples)}. Add alignments, or choose another.")
    return Sources(sources, bridges, reads, pedigree, samples)


def open_for_one_sample(
    vcf: VcfReader, files: SourceFiles, options: PhaseOptions, stack: contextlib.ExitStack
) -> tuple[str, Sources]:
    """The sample that is named, or else the only one with reads or the only child; and sources that keep read names.

    Its parents are phased too if they have reads, since `phase` would use those.
    """
    with_family = files.ped is not None and not options.ignore_read_groups and not files.fragments
    sources = open_sources(vcf, files, replace(options, samples=()) if with_family else options, stack)
    vcf.header.sample_numbers(options.samples, vcf.path)
    candidates = [options.samples, list(sources.pedigree.children), sources.reads.samples, sources.samples]
    sample, *others = next(filter(None, candidates))
    if others:
        raise UsageError(f"Several samples can be phased. Choose among {listing([sample, *others])} with --sample.")
    relatives = sources.pedigree.relatives([sample]) if sample in sources.pedigree.children else []
    if sample not in sources.samples and sample not in sources.pedigree.relatives([sample]):
        raise UsageError(f"Nothing given can phase {sample}. Add alignments, or choose another.")
    sources.reads.keeps_names = True
    return sample, sources._replace(samples=[sample, *(set(relatives) & set(sources.reads.samples) - {sample})])
