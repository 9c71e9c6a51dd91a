"""`extract`: the first half of `phase`, with M and W written out in HapCUT2's fragment format."""

import contextlib
import functools
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import UsageError
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import read_contigs
from haplotool.evidence.reads.extraction import Extraction
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.inputs import FilePath, check_inputs, decode
from haplotool.formats.output import check_outputs, open_output
from haplotool.formats.tables.fragment_file import write_fragments
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.reader import VcfReader
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.summary import SampleSummary
from haplotool.phasing.warnings import warn


def extract_fragments(
    vcf: FilePath,
    alignments: Sequence[FilePath],
    reference: FilePath | None,
    output: FilePath,
    options: PhaseOptions,
    progress: Progress = no_progress,
) -> tuple[SampleSummary, int]:
    """Returns the counts of calls and reads, and the number of fragments written."""
    check_inputs([vcf, *alignments, reference])
    check_outputs([output], [vcf, *alignments, reference])
    if str(output).endswith((".gz", ".vcf", ".bcf")):
        raise UsageError(f"A fragment file is plain text, and no VCF. Give it another name than {output}.")
    with contextlib.ExitStack() as stack:
        calls = stack.enter_context(VcfReader(vcf))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(calls, wanted, alignments, reference, options.ignore_read_groups, options.mapping_quality)
        sample, *others = stack.enter_context(reads).samples
        if others:
            raise UsageError(f"A fragment file is of one sample. Choose among {listing(reads.samples)} with --sample.")
        workers, stream = stack.enter_context(Workers(options.threads)), stack.enter_context(open_output(output))
        summary, n_fragments = SampleSummary(), 0
        for contig in read_contigs(calls, [sample], [], options, Stopwatch()):
            if sample in contig.samples:
                variants = contig.samples[sample].variants()
                summary.heterozygous += len(variants.sites) + len(contig.samples[sample].excluded)
                summary.unphased.update(reason for _, reason in contig.samples[sample].excluded)
                if prepared := reads.prepare(sample, contig.name, variants, workers):
                    found = prepared.extract(workers, functools.partial(progress, contig.name), keep_names=True)
                    n_fragments += _write(stream, found, contig.first_record + variants.sites["record"])
                    summary.reads_used += found.n_alignments
                    summary.reads_skipped.update(found.skipped)
        reads.check_contigs_met()
    warn(sample, summary, True, options)
    return summary, n_fragments


def _write(stream: BinaryIO, found: Extraction, records: Array) -> int:
    """Only fragments that link two sites are written. A quality is the chance of error, where W is the odds."""
    rows = np.flatnonzero(np.diff(found.evidence.offsets) > 1)
    matrix = found.evidence.take_rows(rows).matrix(len(records))
    matrix = matrix._replace(columns=records[matrix.columns], weights=10 * np.log10(1 + 10 ** (matrix.weights / 10)))
    write_fragments(stream, matrix, [decode(found.names[row]) for row in rows.tolist()])
    return len(rows)
