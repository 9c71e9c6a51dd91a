"""`explain`, from files to an Explanation."""

import os
from collections.abc import Sequence

from haplotool.core.errors import UsageError
from haplotool.core.workers import Workers
from haplotool.evaluation.explain.calls import Call, Query, find_call, read_records
from haplotool.evaluation.explain.neighbourhood import Surveyor
from haplotool.evaluation.explain.pair import describe_pair, unlinked
from haplotool.evaluation.explain.results import Explanation, Pair, Site
from haplotool.evaluation.explain.site import describe_site
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import Chunk, VcfReader
from haplotool.phasing.options import PhaseOptions


def explain(
    vcf: FilePath,
    alignments: Sequence[FilePath],
    sites: Sequence[str],
    *,
    reference: FilePath | None = None,
    options: PhaseOptions | None = None,
) -> Explanation:
    """What the reads say about one or two `sites`, such as "chr1:1000", as `haplotool explain` does.

    Their neighbourhood is phased afresh under `options`, whatever phase the VCF has.
    """
    options = options or PhaseOptions()
    if isinstance(sites, str) or len(sites) not in (1, 2):
        raise UsageError("Give --site once, or twice to ask whether two variants are in cis.")
    if isinstance(alignments, str | os.PathLike) or not alignments:
        raise UsageError("Give a list of one or more BAM, CRAM or SAM files after the VCF.")
    queries = [Query.parse(text) for text in sites]
    check_inputs([vcf, *alignments, reference])
    with Workers(options.threads) as workers, VcfReader(vcf) as reader:
        samples = reader.header.samples
        wanted = [samples[number] for number in reader.header.sample_numbers(options.samples, vcf)]
        with ReadSet(
            reader,
            wanted,
            alignments,
            reference,
            options.ignore_read_groups,
            options.mapping_quality,
            options.libraries,
            options.supplementary_distance,
        ) as reads:
            sample, *others = reads.samples
            if others:
                raise UsageError(f"Several samples have reads. Choose among {listing(reads.samples)} with --sample.")
            chunks = read_records(reader, queries)
            calls = [find_call(reader, chunks[query.contig], samples.index(sample), query) for query in queries]
            found = _examine(Surveyor(reads, sample, samples.index(sample), options, workers), chunks, calls)
            reads.check_contigs_met()
    return Explanation(sample, *found)


def _examine(surveyor: Surveyor, chunks: dict[str, Chunk], calls: list[Call]) -> tuple[list[Site], Pair | None]:
    calls = sorted(calls) if len(chunks) == 1 else calls
    if len(calls) == 2 and calls[0] == calls[1]:
        raise UsageError("Both --site options name one record. Give two different ones.")
    if any(call.ploidy > 2 for call in calls):
        from haplotool.evaluation.explain import polyploid  # so that diploid calls load none of its kernels

        return polyploid.examine(surveyor, chunks, calls)
    if len(calls) == 2 and len(chunks) == 1:
        (chunk,) = chunks.values()
        if surveyor.may_connect(chunk, *calls):
            near = surveyor.around(chunk, calls)
            (left, right), sites = map(near.site_of, calls), [describe_site(near, call) for call in calls]
            return sites, unlinked(*sites) if left is None or right is None else describe_pair(
                near, left, right, *sites
            )
    sites = [describe_site(surveyor.around(chunks[call.contig], [call]), call) for call in calls]
    return sites, unlinked(*sites) if len(sites) == 2 else None
