"""`genes`: how far each gene is phased, and the reads and CpG methylation of each haplotype."""

import contextlib
import functools
import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.analysis.calls import GenesByContig, PhasedVcfs
from haplotool.core.arrays import Array
from haplotool.core.pairs import switch_distances
from haplotool.core.phasing import PhasedContig
from haplotool.core.workers import Workers
from haplotool.evidence.options import DEFAULT_MAPPING_QUALITY, check_selection
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.reads.region_reads import read_region
from haplotool.evidence.reads.scanning import ReadFile
from haplotool.formats.inputs import FilePath, check_inputs, decode
from haplotool.formats.tables.gene_file import Gene
from haplotool.formats.variants.merging import MergedVcfs

log = logging.getLogger(__name__)

METHYLATED = 128  # the least level, in 256ths, at which a CpG of a read counts as methylated
UNTAGGED = (-1, 0)  # in place of a phase set and a haplotype


class GenePhase(NamedTuple):
    """A row of `genes`: one phase set in one gene. None is written as a dot."""

    sample: str
    gene: str
    chromosome: str
    start: int  # of the gene, from 1
    end: int
    phase_set: str | None  # None if the gene has none
    heterozygous: int  # calls in the gene
    phased: int  # those in this phase set
    fully_phased: bool | None  # all are in one phase set; None if there is no call, or a single unphased one
    no_switch_probability: float | None  # between the first and the last of the set's calls in the gene
    reads: tuple[int, ...] | None  # for each haplotype; None without alignments
    untagged: int | None  # reads in the gene
    methylation: tuple[float | None, ...] | None  # for each haplotype, the share of its CpG calls that are methylated


def genes(
    vcf: FilePath,
    alignments: Sequence[FilePath] = (),
    *,
    genes: FilePath,
    reference: FilePath | None = None,
    extra_vcfs: Sequence[FilePath] = (),
    samples: Sequence[str] = (),
    ignore_read_groups: bool = False,
    mapping_quality: int = DEFAULT_MAPPING_QUALITY,
    threads: int | None = None,
) -> Iterator[GenePhase]:
    """Each phase set of each gene, as `haplotool genes` lists them. `alignments` have the tags HP and PS."""
    check_selection(mapping_quality, alignments=alignments, samples=samples)
    check_inputs([vcf, genes, reference, *alignments, *extra_vcfs])
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(threads))
        reader = stack.enter_context(MergedVcfs(vcf, extra_vcfs, samples))
        phased, listed = PhasedVcfs(reader, samples), GenesByContig(genes, reader)
        owners = list(phased.samples) if alignments else []
        reads = stack.enter_context(ReadSet(reader, owners, alignments, reference, ignore_read_groups, mapping_quality))
        tagged: dict[str, bool] = {}
        for contig, every in phased.contigs():
            for own in every:
                files = reads.files_with(own.sample, contig) if own.sample in reads.samples else None
                members, sets = list(own.by_gene(listed.on(contig))), _SetNumbers.of(own.phasing)
                tallies = workers.map(functools.partial(_tally_reads, files), (gene for gene, _ in members))
                for (gene, sites), tally in zip(members, tallies, strict=True):
                    if tally:
                        tagged[own.sample] = tagged.get(own.sample, False) or tally.keys() != {UNTAGGED}
                    yield from _rows((own.sample, gene.name, contig, gene.start + 1, gene.end), sets, sites, tally)
        listed.check_at_end()
    for sample in (sample for sample, any_tagged in tagged.items() if not any_tagged):
        log.warning("No read of %s in these genes has an HP tag. Run `haplotool haplotag` first.", sample)


class _SetNumbers(NamedTuple):
    phasing: PhasedContig
    numbers: Array  # per site, as the PS tag has it; -1 if it is unphased
    labels: dict[int, str]

    @classmethod
    def of(cls, phasing: PhasedContig) -> "_SetNumbers":
        numbers = np.where(phasing.is_phased, phasing.phase_sets(), -1)
        firsts = np.unique(phasing.blocks[phasing.is_phased])
        labels = {int(numbers[first]): decode(phasing.labels[first]).strip(".") or "0" for first in firsts.tolist()}
        return cls(phasing, numbers, labels)


class _Tally(NamedTuple):
    reads: int = 0
    cpgs: int = 0
    methylated: int = 0


def _tally_reads(files: Sequence[ReadFile] | None, gene: Gene) -> dict[tuple[int, int], _Tally] | None:
    """By phase set and haplotype. Mates, and the parts of a split read, count once."""
    if files is None:
        return None
    parts = [read_region(files, start, end) for start, end in gene.spans]
    reads, levels = np.concatenate([part.reads for part in parts]), np.concatenate([part.levels for part in parts])
    owners = np.repeat(np.arange(len(reads)), reads["n_calls"].clip(0))
    methylated = np.bincount(owners, levels >= METHYLATED, len(reads))
    tags = np.where(
        reads["haplotype"] > 0, [reads["phase_set"].clip(0), reads["haplotype"]], np.array(UNTAGGED)[:, None]
    )
    tallies = {}
    for phase_set, haplotype in np.unique(tags, axis=1).T.tolist():
        own = (tags[0] == phase_set) & (tags[1] == haplotype)
        figures = (len(np.unique(reads["key"][own])), reads["n_calls"][own].clip(0).sum(), methylated[own].sum())
        tallies[phase_set, haplotype] = _Tally(*map(int, figures))
    return tallies


def _rows(
    place: tuple[str, str, str, int, int],
    sets: _SetNumbers,
    sites: Array,
    tally: dict[tuple[int, int], _Tally] | None,
) -> Iterator[GenePhase]:
    numbers, tags = sets.numbers[sites], sorted(tally or ())
    present = [number for number in dict.fromkeys([*numbers.tolist(), *(tag[0] for tag in tags)]) if number >= 0]
    is_whole = bool(len(sites)) and numbers[0] >= 0 and not np.ptp(numbers)
    fully_phased = bool(is_whole) if is_whole or len(sites) > 1 else None
    for number in present or [None]:
        own, no_switch, reads, untagged, methylation = sites[numbers == number], None, None, None, None
        if len(own) and not math.isnan(distance := switch_distances(sets.phasing, own[0], own[-1]).item()):
            no_switch = round(math.exp(-max(distance, 0) / 2), 6)
        if tally is not None:
            highest = max([2, *sets.phasing.ploidies[own].tolist(), *(tag[1] for tag in tags if tag[0] == number)])
            counts = [
                tally.get((number, haplotype + 1), _Tally()) if number is not None else _Tally()
                for haplotype in range(highest)
            ]
            reads, untagged = tuple(each.reads for each in counts), tally.get(UNTAGGED, _Tally()).reads
            methylation = tuple(round(each.methylated / each.cpgs, 4) if each.cpgs else None for each in counts)
        label = None if number is None else sets.labels.get(number, str(number))
        yield GenePhase(*place, label, len(sites), len(own), fully_phased, no_switch, reads, untagged, methylation)
