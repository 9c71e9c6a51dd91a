"""The tables that list single calls: those left unphased, those whose genotype was changed, and new mutations."""

from collections.abc import Iterator, Sequence

from haplotool.formats.tables.tsv import plain_cell
from haplotool.formats.variants.call_text import format_keys, value_of
from haplotool.formats.variants.header import ALT, CHROM, FIRST_SAMPLE, FORMAT, POS, REF
from haplotool.phasing.outcome import Outcome

UNPHASED_HEADING = b"#chromosome\tposition\tref\talt\tsample\treason\n"
CHANGED_HEADING = b"#sample\tchromosome\tposition\tREF\tALT\told_gt\tnew_gt\n"
DE_NOVO_HEADING = b"sample\tchromosome\tposition\tref\talt\torigin\tprobability\tinformative_sites\treason\n"


def unphased_rows(outcomes: Sequence[Outcome], first_record: int, lines: Sequence[bytes]) -> Iterator[list[bytes]]:
    for record, line in enumerate(lines, first_record):
        for outcome in outcomes:
            if record in outcome.unphased:
                fields = line.split(b"\t", ALT + 1)
                place = [fields[column] for column in (CHROM, POS, REF, ALT)]
                yield [*place, outcome.sample.encode(), outcome.unphased[record].encode()]


def changed_rows(outcomes: Sequence[Outcome], first_record: int, lines: Sequence[bytes]) -> Iterator[list[bytes]]:
    """In WhatsHap's layout, where positions count from 0."""
    for outcome in outcomes:
        records, genotypes = outcome.editor.regenotyped, outcome.editor.genotypes
        for place in range(*records.searchsorted([first_record, first_record + len(lines)])):
            fields = lines[records[place] - first_record].split(b"\t")
            call = fields[FIRST_SAMPLE + outcome.editor.sample].split(b":")
            old, start = value_of(b"OG", format_keys(fields[FORMAT]), call), b"%d" % (int(fields[POS]) - 1)
            yield [outcome.sample.encode(), fields[CHROM], start, fields[REF], fields[ALT], old, genotypes[place]]


def de_novo_rows(outcomes: Sequence[Outcome], first_record: int, lines: Sequence[bytes]) -> Iterator[list[object]]:
    for outcome in outcomes:
        for record, mutation in outcome.new_mutations.items():
            if 0 <= record - first_record < len(lines):
                fields = lines[record - first_record].split(b"\t", ALT + 1)
                allele = (fields[CHROM], fields[POS], fields[REF], fields[ALT].split(b",")[mutation.allele - 1])
                yield [outcome.sample, *allele, *map(plain_cell, mutation[2:])]
