"""The phase of one region as numpy arrays, for programs: freshly found from reads, or read from a VCF."""

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import NO_ALLELE
from haplotool.core.errors import InputError, UsageError
from haplotool.core.pairs import relate
from haplotool.core.phasing import REASONS, PhasedContig
from haplotool.core.progress import no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evaluation.callset import choose_sample
from haplotool.evidence.reads.source import ReadFragments
from haplotool.formats.inputs import FilePath, check_inputs, decode
from haplotool.formats.regions import parse_regions
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.phase_reader import ChunkTable, phase_of, phased_contigs
from haplotool.formats.variants.reader import Chunk
from haplotool.model.read_haplotypes import ColumnPhase
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.sample import PhasedSample, Phaser
from haplotool.phasing.sources import SourceFiles, open_for_one_sample
from haplotool.tagging.assigning import best_haplotypes
from haplotool.tagging.grouping import best_of_each
from haplotool.tagging.options import HaplotagOptions

NO_PHASE_SET = -1

SITE = np.dtype(
    [
        ("position", np.int64),
        *((name, object) for name in ("ref", "alt", "genotype")),
        ("phase_set", np.int64),
        *((name, np.float64) for name in ("site_quality", "link_quality")),
        ("paternal_first", np.bool_),
        ("reason", object),
    ]
)
BLOCK = np.dtype([(name, np.int64) for name in ("phase_set", "start", "end", "n_sites")])
READ = np.dtype(
    [
        ("name", object),
        ("phase_set", np.int64),
        ("haplotype", np.int64),
        ("confidence", np.float64),
        ("n_sites", np.int64),
    ]
)


class RegionPhase:
    """One sample's heterozygous calls in one region. `sites`, `blocks` and `reads` are structured arrays.

    `haplotypes` is (sites, ploidy): each haplotype's allele as GT numbers it, or -1 if the site is unphased.
    """

    def __init__(self, sample: str, contig: str, phasing: PhasedContig, reads: Array) -> None:
        self.sample, self.contig, self.reads, self._phasing = sample, contig, reads, phasing
        self.haplotypes = np.where(phasing.is_phased[:, None], phasing.haplotypes, NO_ALLELE)
        self.sites = sites = np.zeros(len(phasing.records), SITE)
        sites["position"], sites["paternal_first"] = phasing.positions, phasing.paternal_first
        sites["ref"] = [decode(alleles[0]) for alleles in phasing.alleles]
        sites["alt"] = [decode(b",".join(alleles[1:])) for alleles in phasing.alleles]
        alleles = np.where(phasing.is_phased[:, None], phasing.haplotypes, phasing.genotypes).tolist()
        sites["genotype"] = [
            "/|"[is_phased].join(str(allele) for allele in row if allele != NO_ALLELE)
            for row, is_phased in zip(alleles, phasing.is_phased.tolist(), strict=True)
        ]
        sites["phase_set"] = np.where(phasing.is_phased, phasing.phase_sets(), NO_PHASE_SET)
        sites["site_quality"] = np.where(phasing.is_phased, phasing.site_qualities, np.nan)
        sites["link_quality"], sites["reason"] = phasing.link_qualities, np.array(REASONS, object)[phasing.reasons]
        firsts = np.flatnonzero(phasing.blocks == np.arange(len(sites)))
        self.blocks = blocks = np.zeros(len(firsts), BLOCK)
        blocks["phase_set"], blocks["start"] = sites["phase_set"][firsts], phasing.positions[firsts]
        blocks["end"], blocks["n_sites"] = blocks["start"] + phasing.block_spans(), phasing.block_sizes()[firsts]

    def cis_probability(self, position1: int, position2: int) -> float | None:
        """That the ALT alleles of the sites at two positions are on one haplotype: one half if nothing links them, and
        None if the VCF does not say how sure it is. It takes a position's first site, and that site's last ALT."""
        phasing, positions = self._phasing, sorted((position1, position2))
        sites = phasing.positions.searchsorted(positions)
        for position, site in zip(positions, sites.tolist(), strict=True):
            if position not in phasing.positions[site : site + 1]:
                raise UsageError(f"{self.sample} has no heterozygous site at {self.contig}:{position} in this region.")
        probability = relate(phasing, sites[:, None], phasing.haplotypes[sites].max(1)[:, None]).cis_probabilities[0]
        return None if np.isnan(probability) else float(probability)


def phase_region(
    vcf: FilePath,
    alignments: Sequence[FilePath],
    region: str,
    *,
    reference: FilePath | None = None,
    sample: str | None = None,
    ped: FilePath | None = None,
    scaffold: FilePath | None = None,
    extra_vcfs: Sequence[FilePath] = (),
    panels: Sequence[FilePath] = (),
    genetic_maps: Sequence[FilePath] = (),
    options: PhaseOptions | None = None,
) -> RegionPhase:
    """Phase one sample in a region such as "chr1:1000-90000", as `haplotool phase --region` does, and write nothing."""
    options = options or PhaseOptions()
    options = dataclasses.replace(options, regions=[region], samples=[sample] if sample else options.samples)
    files = SourceFiles(
        alignments=alignments,
        reference=reference,
        ped=ped,
        scaffold=scaffold,
        extra_vcfs=extra_vcfs,
        panels=panels,
        genetic_maps=genetic_maps,
    )
    files.check(options)
    check_inputs([vcf, *files.paths()])
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(options.threads))
        reader = stack.enter_context(MergedVcfs(vcf, extra_vcfs, options.samples))
        sample, sources = open_for_one_sample(reader, files, options, stack)
        phaser = Phaser(sources, options, workers, no_progress, clock := Stopwatch())
        results = [each for calls in sources.reader(reader, options).contigs(clock) for each in phaser.phase(calls)]
        sources.reads.read_set.check_contigs_met()
        contig = _contig_of(region, reader)
    for result in results:
        if result.sample == sample:
            return RegionPhase(sample, contig, result.phasing, _reads_of(result))
    return RegionPhase(sample, contig, _no_calls(), np.empty(0, READ))


def read_phase(
    vcf: FilePath, region: str, *, sample: str | None = None, extra_vcfs: Sequence[FilePath] = ()
) -> RegionPhase:
    """The phase that a VCF of any tool has in a region, for the first sample unless one is named. It has no reads."""
    check_inputs([vcf, *extra_vcfs])
    with MergedVcfs(vcf, extra_vcfs, [sample] if sample else ()) as reader:
        sample = choose_sample(reader, sample)
        found = dict(phased_contigs(reader.chunks([region]), [reader.header.samples.index(sample)]))
        contig = _contig_of(region, reader)
    result = RegionPhase(sample, contig, found[contig][0] if found else _no_calls(), np.empty(0, READ))
    result.sites["reason"][result.sites["phase_set"] == NO_PHASE_SET] = "unphased"
    return result


def _contig_of(region: str, vcf: MergedVcfs) -> str:
    """Once the VCF has been read, since its records may be the first to name the contig."""
    contig, *others = parse_regions([region], vcf.contigs())
    if others:
        raise InputError(vcf.path, f"{region} lies on several contigs", "Ask for one at a time.")
    return contig


def _no_calls() -> PhasedContig:
    return phase_of([ChunkTable(Chunk("", [], [])).calls(0)])


def _reads_of(result: PhasedSample) -> Array:
    """Each fragment that shows a phased site, with its likeliest haplotype in the block that tells most about it."""
    parts, phase_sets = [np.empty(0, READ)], result.phasing.phase_sets()
    for solved in result.by_ploidy.values():
        if fragments := ReadFragments.among(solved.contributions):
            found = ColumnPhase.of(solved.calls, result.phasing).likelihoods(fragments.found.evidence)
            haplotypes, confidences = best_haplotypes(found.log_likelihoods)
            best = best_of_each(found.fragments, confidences)
            parts.append(reads := np.zeros(len(best), READ))
            reads["name"] = [decode(fragments.found.names[row]) for row in found.fragments[best].tolist()]
            reads["phase_set"], reads["n_sites"] = phase_sets[found.blocks[best]], found.n_entries[best]
            reads["confidence"] = confidences[best]
            reads["haplotype"] = haplotypes[best] * (confidences[best] + 0.5 >= HaplotagOptions.min_confidence)
    return np.concatenate(parts)
