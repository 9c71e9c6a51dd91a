"""One contig's lines with every sample's phase in them, and its part of the table of unphased calls."""

from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

from haplotool.formats.contig_records import ContigRecords
from haplotool.formats.vcf_header import ALT, CHROM, POS, REF
from haplotool.formats.vcf_writer import WriteLines
from haplotool.phasing.annotation import Annotator
from haplotool.phasing.summary import SampleSummary

UNPHASED_HEADER = b"#chromosome\tposition\tref\talt\tsample\treason\n"


class Outcome(NamedTuple):
    sample: str
    annotator: Annotator
    unphased: dict[int, str]  # reasons, by record
    summary: SampleSummary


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
