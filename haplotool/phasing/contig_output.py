"""One contig's lines with every sample's phase in them, and its part of the table of unphased calls."""

from collections import Counter
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

from haplotool.core.phasing import UNPHASED, Phasing
from haplotool.evidence.source import Contribution, Task
from haplotool.formats.variants.contig_records import ContigRecords
from haplotool.formats.variants.header import ALT, CHROM, POS, REF
from haplotool.formats.variants.writer import WriteLines
from haplotool.phasing.annotation import Annotator, unphased_calls
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.summary import SampleSummary

UNPHASED_HEADER = b"#chromosome\tposition\tref\talt\tsample\treason\n"


class Outcome(NamedTuple):
    sample: str
    annotator: Annotator
    unphased: dict[int, str]  # reasons, by record
    summary: SampleSummary


def outcome_of(task: Task, phasing: Phasing, contributions: Sequence[Contribution], options: PhaseOptions) -> Outcome:
    calls = task.contig.samples[task.sample]
    annotator = Annotator(calls.sample, task.sites, phasing, options.regenotype)
    unphased = dict(sorted(calls.excluded + unphased_calls(task.sites, phasing)))
    n_phased = int((phasing.blocks != UNPHASED).sum())
    summary = SampleSummary(
        heterozygous=n_phased + len(unphased),
        phased=n_phased,
        regenotyped=annotator.n_regenotyped,
        block_lengths=phasing.block_spans(task.sites["start"]).tolist(),
        unphased=Counter(unphased.values()),
        copied=calls.copied,
        **{name: value for each in contributions for name, value in each.count(phasing).items()},
    )
    return Outcome(task.sample, annotator, unphased, summary)


def write_contig(
    records: ContigRecords, outcomes: Sequence[Outcome], write: WriteLines, table: BinaryIO | None
) -> None:
    for first, lines in records.drain():
        for outcome in outcomes:
            outcome.annotator.annotate(first, lines)
        write(lines)
        for record, line in enumerate(lines if table else (), first):
            for outcome in outcomes:
                if table and record in outcome.unphased:
                    fields = line.split(b"\t", ALT + 1)
                    last = f"{outcome.sample}\t{outcome.unphased[record]}\n".encode()
                    table.write(b"\t".join([fields[CHROM], fields[POS], fields[REF], fields[ALT], last]))
