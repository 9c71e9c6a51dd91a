"""`extract`: the first half of `phase`, with M and W written out in HapCUT2's fragment format."""

import contextlib
import functools
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.errors import InputError, UsageError
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.contacts import as_fragments
from haplotool.evidence.contig_calls import ContigReader
from haplotool.evidence.reads.extraction import Extraction
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.inputs import FilePath, check_inputs, decode
from haplotool.formats.output import check_outputs, open_output
from haplotool.formats.tables.fragment_file import write_fragments
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.merging import MergedVcfs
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
        calls = stack.enter_context(MergedVcfs(vcf))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(
            calls,
            wanted,
            alignments,
            reference,
            options.ignore_read_groups,
            options.mapping_quality,
            options.libraries,
            options.supplementary_distance,
        )
        sample, *others = stack.enter_context(reads).samples
        if others:
            raise UsageError(f"A fragment file is of one sample. Choose among {listing(reads.samples)} with --sample.")
        workers, stream = stack.enter_context(Workers(options.threads)), stack.enter_context(open_output(output))
        summary, n_fragments, has_types = SampleSummary(), 0, False
        for contig in ContigReader(calls, [sample], options).contigs(Stopwatch()):
            if own := contig.samples.get(sample):
                diploid = own.calls.by_ploidy()[2]
                summary.heterozygous += len(own.calls.site_rows) + len(own.excluded) - own.n_polyploid
                summary.polyploid += own.n_polyploid
                summary.unphased.update(own.excluded.values())
                if prepared := reads.prepare(sample, contig.name, diploid, workers):
                    found = prepared.extract(workers, functools.partial(progress, contig.name), keep_names=True)
                    has_types = has_types if n_fragments else bool(found.contacts)  # HapCUT2 takes one form at a time
                    n_fragments += _write(stream, found, diploid.sites, contig.first_record, has_types)
                    summary.reads_used += found.n_alignments
                    summary.reads_skipped.update(found.skipped)
        reads.check_contigs_met()
        if summary.polyploid:
            cause = f"a fragment file holds diploid calls only, and {summary.polyploid:,} of {sample} are polyploid"
            if not summary.heterozygous:
                raise InputError(vcf, cause, "`haplotool phase` phases them from the alignments.")
            summary.warnings.append(f"{vcf}: {cause}. They were left out.")
    warn(sample, summary, True, options)
    return summary, n_fragments


def _write(stream: BinaryIO, found: Extraction, sites: Array, first_record: int, has_types: bool) -> int:
    """Only fragments that link two sites are written. A quality is the chance of error, where W is the odds."""
    evidence, records = found.evidence, first_record + sites["record"]
    mates = np.full((evidence.n_fragments, 2), -1)
    for contacts in found.contacts:
        pieces = contacts.rows[[contacts.firsts, contacts.firsts + 1]]
        left, right = evidence.columns[evidence.offsets[pieces]]
        mates[pieces[0]] = np.column_stack([records[right], sites["start"][right] - sites["start"][left]])
    matrix = as_fragments(evidence, found.contacts).matrix(len(sites))
    rows = np.flatnonzero(lengths_of(matrix.offsets) > 1)
    matrix = matrix.take_rows(rows)
    matrix = matrix._replace(columns=records[matrix.columns], weights=10 * np.log10(1 + 10 ** (matrix.weights / 10)))
    names = [decode(found.names[row]) for row in rows.tolist()]
    write_fragments(stream, matrix, names, mates[rows] if has_types else None)
    return len(rows)
