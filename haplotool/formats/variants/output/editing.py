"""Writing one sample's phase into the lines of a contig."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.text.lines import Lines
from haplotool.formats.variants.calls import Genotype, clear_phase, format_keys, parse_genotype, value_of
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.output.ordered_fields import OrderedFields, follow_genotypes
from haplotool.formats.variants.output.splicing import lines_with_phase, set_calls

NO_LINK_QUALITY = -1


class PhasedRecords(NamedTuple):
    """Calls of one ploidy, in order of record."""

    records: Array  # their numbers within the contig
    alleles: Array  # (calls, ploidy): each haplotype's allele, as the record numbers it
    phase_sets: Array
    site_qualities: Array
    link_qualities: Array  # NO_LINK_QUALITY at a block's first site


class FieldValues(NamedTuple):
    """One FORMAT field of some calls, in order of record."""

    records: Array
    values: Sequence[bytes]


class CallEditor(NamedTuple):
    sample: int  # its number in the VCF
    phased: Sequence[PhasedRecords]
    genotypes: FieldValues  # the new GT of each regenotyped call, unphased; the old one is kept in OG
    notes: Mapping[bytes, FieldValues]  # further fields, such as PO
    as_hp: bool = False  # write the phase in HP, as GATK did, and not in GT and PS
    cleared_ploidies: Sequence[int] = (2,)  # no other call can be mistaken for a member of one of our blocks

    def edit(self, first_record: int, lines: Lines, ordered: OrderedFields | None = None) -> None:
        """Edit consecutive lines in place. The values of `ordered` fields stay with their alleles."""
        before = Lines(lines.text)
        self._clear_old_phase(lines)
        rows, places = _among(self.genotypes.records, first_record, lines)
        old = [self._genotype(self._split(before[row])) for row in rows.tolist()]
        changes = map(b":".join, zip(self.genotypes.values[places], old, strict=True))
        set_calls(lines, self.sample, rows, (b"GT", b"OG"), Lines.of(changes).text)
        for calls in self.phased:
            rows, places = _among(calls.records, first_record, lines)
            self._set_phase(PhasedRecords(rows, *(column[places] for column in calls[1:])), lines)
        for key, note in self.notes.items():
            rows, places = _among(note.records, first_record, lines)
            set_calls(lines, self.sample, rows, (key,), Lines.of(note.values[places]).text)
        if ordered:
            lines.reset(Lines.of(follow_genotypes(*pair, ordered) for pair in zip(before, lines, strict=True)).text)

    def _set_phase(self, calls: PhasedRecords, lines: Lines) -> None:
        """`calls` count their records from the first of the lines."""
        ploidy, qualities = calls.alleles.shape[1], [calls.site_qualities, calls.link_qualities]
        if self.as_hp:
            written = (parse_genotype(self._genotype(self._split(lines[row]))) for row in calls.records.tolist())
            numbers = list(map(_haplotype_numbers, written, calls.alleles.tolist()))
            pairs = np.broadcast_arrays(calls.phase_sets[:, None], np.array(numbers, np.int64).reshape(-1, ploidy))
            keys, form = [b"HP"], b",".join([b"%d-%d"] * ploidy)
            table = np.column_stack([np.dstack(pairs).reshape(-1, 2 * ploidy), *qualities])
        else:
            keys, form = [b"GT", b"PS"], b"|".join([b"%d"] * ploidy) + b":%d"
            table = np.column_stack([calls.alleles, calls.phase_sets, *qualities])
        values = (form + b":%d:%d\n") * len(table) % tuple(table.ravel().tolist())
        values = values.replace(b":%d\n" % NO_LINK_QUALITY, b":.\n")
        set_calls(lines, self.sample, calls.records, (*keys, b"PQ", b"LQ"), values)

    def _split(self, line: bytes) -> list[bytes]:
        return line.split(b"\t", FIRST_SAMPLE + self.sample + 1)

    def _genotype(self, fields: list[bytes]) -> bytes:
        return value_of(b"GT", format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self.sample].split(b":"))

    def _clear_old_phase(self, lines: Lines) -> None:
        for row in lines_with_phase(lines, self.sample):
            fields = self._split(lines[row])
            alleles = parse_genotype(self._genotype(fields)).alleles
            if len(alleles) in self.cleared_ploidies and min(alleles) >= 0:
                clear_phase(fields, self.sample)
                lines[row] = b"\t".join(fields)


def _among(records: Array, first_record: int, lines: Lines) -> tuple[Array, slice]:
    """For those of the sorted records that are among the lines, their places there, and their part of `records`."""
    places = slice(*np.searchsorted(records, [first_record, first_record + len(lines)]).tolist())
    return records[places].astype(np.int64) - first_record, places


def _haplotype_numbers(written: Genotype, haplotypes: list[int]) -> list[int]:
    """For each allele as GT has it, the number of its haplotype, from 1."""
    left: list[int | None] = list(haplotypes)
    numbers = []
    for allele in written.alleles:
        numbers.append(left.index(allele) + 1)
        left[numbers[-1] - 1] = None
    return numbers
