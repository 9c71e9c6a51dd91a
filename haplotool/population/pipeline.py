"""`haplotool infer`: a cohort's VCF in, a phased VCF and a table of haplotypes out, one contig at a time."""

import logging
import os
from collections.abc import Iterable, Sequence
from itertools import chain, groupby
from operator import attrgetter

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError, UsageError
from haplotool.core.progress import Progress, no_progress
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import check_outputs
from haplotool.formats.text.line_store import LineStore
from haplotool.formats.variants.call_text import MISSING_ALLELE
from haplotool.formats.variants.field_owners import declare
from haplotool.formats.variants.header import VcfHeader
from haplotool.formats.variants.output.ordered_fields import ordered_fields
from haplotool.formats.variants.output.writer import write_vcf
from haplotool.formats.variants.reader import Chunk, VcfReader
from haplotool.population.cohort import Cohort, heterozygous
from haplotool.population.haplotype_table import write_haplotype_table
from haplotool.population.inference import TOO_LARGE, Inference, infer_cohort, is_too_large
from haplotool.population.options import InferOptions
from haplotool.population.overlaps import still_overlapping
from haplotool.population.records import FILTERED, ContigSites, phased_lines
from haplotool.population.summary import InferSummary

log = logging.getLogger(__name__)


def infer_vcf(
    vcf: FilePath,
    output: FilePath,
    options: InferOptions | None = None,
    *,
    haplotypes: FilePath | None = None,
    regions: Sequence[str] = (),
    include_filtered: bool = False,
    compression_level: int | None = None,
    command: str | None = None,
    progress: Progress = no_progress,
) -> InferSummary:
    """Phase a cohort's VCF from its genotypes alone, and list the haplotypes in the file `haplotypes`.

    Only records in `regions` are read and written, if any are given. `command` is recorded in the header.
    """
    _check_paths(vcf, output, haplotypes)
    with VcfReader(vcf) as reader:
        summary = InferSummary(_cohort_size(reader.header, vcf))
        header, ordered = declare(reader.header, ["PS"], vcf), ordered_fields(reader.header)
        with (
            write_haplotype_table(haplotypes) as add_haplotypes,
            write_vcf(output, header.with_command(command) if command else header, level=compression_level) as write,
        ):
            for name, chunks in groupby(reader.chunks(regions), attrgetter("contig")):
                with LineStore() as held:
                    contig = ContigSites(summary.samples, include_filtered)
                    lots = _read_contig(vcf, chunks, contig, held)
                    cohort = contig.cohort()
                    inference = infer_cohort(cohort, options or InferOptions(), progress, name)
                    chosen = _calls_to_phase(cohort, inference, summary)
                    lines = chain.from_iterable(map(held.get, lots))
                    for line in phased_lines(lines, contig, inference.phased, chosen, ordered):
                        write([line])
                add_haplotypes(name, contig.sites, inference)
                _tally(contig, inference, summary)
    _warn(vcf, summary)
    return summary


def _check_paths(vcf: FilePath, output: FilePath, haplotypes: FilePath | None) -> None:
    if haplotypes is not None and {os.fspath(output), os.fspath(haplotypes)} <= {"-", "/dev/stdout"}:
        raise UsageError("The VCF and --haplotypes cannot both go to standard output. Give -o a file.")
    check_outputs([output, haplotypes], [vcf])


def _cohort_size(header: VcfHeader, vcf: FilePath) -> int:
    size = len(header.sample_numbers((), vcf))
    if size == 1:
        remedy = "Join several samples with `bcftools merge`, or phase this one from its reads with `haplotool phase`."
        raise InputError(vcf, "there is only one sample, and inference needs a cohort", remedy)
    return size


def _read_contig(vcf: FilePath, chunks: Iterable[Chunk], contig: ContigSites, held: LineStore) -> list[int]:
    """Collect the sites, and leave every record in `held` to be read again. Returns the numbers of its lots."""
    lots = []
    for chunk in chunks:
        for line in chunk.lines:
            contig.add(line)
        if is_too_large(len(contig.sites), contig.sample_count):
            remedy = "Choose a gene or a panel with --region; for whole chromosomes, use Beagle or SHAPEIT."
            raise InputError(vcf, f"{chunk.contig} has {TOO_LARGE}", remedy)
        lots.append(held.put(chunk.lines))
    return lots


def _calls_to_phase(cohort: Cohort, inference: Inference, summary: InferSummary) -> Array:
    """[site, sample]: the heterozygous calls whose phase can be written. The summary learns of the others."""
    differing = heterozygous(cohort.genotypes)
    if (cohort.genotypes != MISSING_ALLELE).any(axis=(0, 2)).sum() == 1:
        reason, left_out = "no other sample is called on the contig", differing
    else:
        reason, left_out = "overlaps alleles on both haplotypes", still_overlapping(cohort, inference.phased)
    chosen = differing & ~left_out
    summary.heterozygous_calls += int(differing.sum())
    summary.phased_calls += int(chosen.sum())
    summary.copied_calls[reason] += int(left_out.sum())
    summary.copied_calls["missing allele"] += int((cohort.genotypes[..., 0] == MISSING_ALLELE).sum())
    return chosen


def _tally(contig: ContigSites, inference: Inference, summary: InferSummary) -> None:
    summary.sites += len(contig.sites)
    summary.haplotypes += len(inference.counts)
    summary.windows += inference.windows
    summary.optimal &= inference.optimal
    summary.timed_out |= inference.timed_out
    summary.copied_records += contig.copied
    summary.copied_calls["missing allele"] -= contig.unusable_calls  # the search took them for missing
    summary.copied_calls["not diploid, or an unusable allele"] += contig.unusable_calls


def _warn(vcf: FilePath, summary: InferSummary) -> None:
    place = "standard input" if os.fspath(vcf) == "-" else vcf
    if 2 * summary.copied_records[FILTERED] > summary.sites + summary.copied_records.total():
        log.warning("%s: most records have a FILTER other than PASS. Use them with --include-filtered.", place)
    if not summary.heterozygous_calls:
        log.warning("%s: no sample has a usable heterozygous call, so there is nothing to phase.", place)
    if summary.timed_out:
        log.warning("the search stopped at its time limit, so fewer haplotypes may exist. See --time-limit.")
