"""Writing one sample's phase into the lines of a contig."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import NO_ALLELE
from haplotool.core.phasing import BY_READS, DISTANCE_UNIT, LINK_SOURCES, PhasedContig
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.formats.text.lines import Lines
from haplotool.formats.text.number_lines import OMITTED, NumberLines
from haplotool.formats.variants.call_text import (
    PATERNAL_FIRST,
    clear_phase,
    format_keys,
    parse_genotype,
    value_of,
)
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.output.ordered_fields import OrderedFields, follow_genotypes
from haplotool.formats.variants.output.splicing import lines_with_phase, set_calls

MAX_INTEGER = (1 << 31) - 1
MAX_EDITS_IN_PLACE = 8  # each copies the whole text
_EMPTY_COLUMNS = b"\t" * FORMAT


class _Fields(NamedTuple):
    """Some FORMAT fields of some calls, in order of record."""

    keys: tuple[bytes, ...]
    records: Array
    values: Sequence[bytes] | NumberLines  # with colons between the fields


class CallEditor:
    """Writes the phased sites of a result. `genotypes` has new GTs by rising record; OG keeps the old ones.

    With `as_hp` the phase goes into HP, as GATK wrote it, and not into GT and PS. With `adds_to_phase` the old phase
    of the other calls stays, and no LQ or PHD is written, since the links are not ours.
    """

    def __init__(
        self,
        sample: int,
        phasing: PhasedContig,
        genotypes: Mapping[int, bytes] = {},
        as_hp: bool = False,
        adds_to_phase: bool = False,
    ) -> None:
        self.sample, sites = sample, phasing.is_phased.nonzero()[0]
        self.regenotyped, self.genotypes = np.fromiter(genotypes, np.int64), list(genotypes.values())
        self._cleared = phasing.records if adds_to_phase else None
        fields = _added_phase(phasing, sites) if adds_to_phase else _own_phase(phasing, sites)
        self._fields = [*fields, *_occasional_fields(phasing, sites)]
        self._as_hp = as_hp

    def edit(self, first_record: int, lines: Lines) -> None:
        """Edit consecutive lines in place."""
        before = Lines(lines.text)
        self._clear_old_phase(first_record, lines)
        if self.genotypes:
            rows, places = _among(self.regenotyped, first_record, lines)
            old = [self._genotype(self._split(before[row])) for row in rows.tolist()]
            changes = map(b":".join, zip(self.genotypes[places], old, strict=True))
            set_calls(lines, self.sample, rows, (b"GT", b"OG"), Lines.of(changes).text)
        for keys, records, every_value in self._fields:
            rows, places = _among(records, first_record, lines)
            values: Iterable[bytes] = every_value[places]
            if self._as_hp and keys[0] == b"GT":
                written = [self._genotype(self._split(lines[row])) for row in rows.tolist()]
                keys, values = (b"HP", *keys[2:]), map(_with_hp, written, values)
            set_calls(lines, self.sample, rows, keys, Lines.of(values).text)

    def _split(self, line: bytes) -> list[bytes]:
        return line.split(b"\t", FIRST_SAMPLE + self.sample + 1)

    def _genotype(self, fields: list[bytes]) -> bytes:
        return value_of(b"GT", format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + self.sample].split(b":"))

    def _clear_old_phase(self, first_record: int, lines: Lines) -> None:
        rows = lines_with_phase(lines, self.sample)
        if self._cleared is not None:
            rows = np.intersect1d(rows, _among(self._cleared, first_record, lines)[0]).astype(int).tolist()
        for row in rows:
            fields = self._split(lines[row])
            alleles = parse_genotype(self._genotype(fields)).alleles
            if 2 <= len(alleles) <= MAX_PLOIDY and min(alleles) >= 0:  # no other call can pass for part of our blocks
                clear_phase(fields, self.sample)
                lines[row] = b"\t".join(fields)


def _alleles(phasing: PhasedContig, sites: Array) -> tuple[Array, bytes]:
    """The columns of GT, and the separators between them."""
    alleles = phasing.haplotypes[sites]
    return np.where(alleles == NO_ALLELE, OMITTED, alleles).T, b"|" * (alleles.shape[1] - 1)


def _own_phase(phasing: PhasedContig, sites: Array) -> list[_Fields]:
    alleles, bars = _alleles(phasing, sites)
    distances = np.rint(phasing.distances / DISTANCE_UNIT)
    distances[distances > MAX_INTEGER] = np.nan
    others = np.array([phasing.phase_sets(), phasing.site_qualities, phasing.link_qualities, distances])[:, sites]
    values = NumberLines(np.concatenate([alleles, others]).T, bars + b":" * len(others))
    return [_Fields((b"GT", b"PS", b"PQ", b"LQ", b"PHD"), phasing.records[sites], values)]


def _added_phase(phasing: PhasedContig, sites: Array) -> list[_Fields]:
    (alleles, bars), records = _alleles(phasing, sites), phasing.records[sites]
    genotypes, qualities = NumberLines(alleles.T, bars), NumberLines(phasing.site_qualities[sites, None], b"")
    columns = genotypes[:], phasing.labels[sites], qualities[:]
    return [_Fields((b"GT", b"PS", b"PQ"), records, Lines.of(map(b":".join, zip(*columns, strict=True))))]


def _occasional_fields(phasing: PhasedContig, sites: Array) -> Iterator[_Fields]:
    """Those that only some calls have."""
    records = phasing.records
    if len(having := sites[phasing.paternal_first[sites]]):
        yield _Fields((b"PO",), records[having], [PATERNAL_FIRST] * len(having))
    if len(having := sites[phasing.link_sources[sites] != BY_READS]):
        names = [LINK_SOURCES[code].encode() for code in phasing.link_sources[having].tolist()]
        yield _Fields((b"LS",), records[having], names)
    if len(having := sites[phasing.carrier_shares[sites] < 1]):
        hundredths = (100 * phasing.carrier_shares[having]).clip(1, 99).round().tolist()
        yield _Fields((b"HCF",), records[having], [b"0.%02d" % share for share in hundredths])
    if np.count_nonzero(phasing.link_counts):
        counts = phasing.link_counts[having := sites[phasing.link_counts[sites].any(1)]]
        is_needed = np.logical_or.accumulate(counts[:, ::-1], axis=1)[:, ::-1]  # the last zeros are left out
        values = NumberLines(np.where(is_needed, counts, OMITTED), b"," * (counts.shape[1] - 1))
        yield _Fields((b"LSC",), records[having], values)


def edit_calls(editors: Sequence[CallEditor], first_record: int, lines: Lines, ordered: OrderedFields) -> None:
    """Edit consecutive lines in place. The values of `ordered` fields stay with their alleles."""
    before = Lines(lines.text)
    if len(editors) > MAX_EDITS_IN_PLACE:
        _edit_columns(editors, first_record, lines)
    else:
        for editor in editors:
            editor.edit(first_record, lines)
    if ordered and editors:
        lines.reset(Lines.of(follow_genotypes(*pair, ordered) for pair in zip(before, lines, strict=True)).text)


def _edit_columns(editors: Sequence[CallEditor], first_record: int, lines: Lines) -> None:
    """Each sample is edited in lines that hold only FORMAT and its own call, so the others' calls are not copied."""
    rows = [line.split(b"\t") for line in lines]
    formats: Sequence[bytes] = [row[FORMAT] for row in rows]
    for editor in editors:
        column, alone = FIRST_SAMPLE + editor.sample, copy.copy(editor)
        own = Lines.of(_EMPTY_COLUMNS + keys + b"\t" + row[column] for keys, row in zip(formats, rows, strict=True))
        alone.sample = 0
        alone.edit(first_record, own)
        cells = own.text.replace(b"\n", b"\t").split(b"\t")
        formats = cells[FORMAT :: FIRST_SAMPLE + 1]
        for row, call in zip(rows, cells[FIRST_SAMPLE :: FIRST_SAMPLE + 1], strict=True):
            row[column] = call
    for row, keys in zip(rows, formats, strict=True):
        row[FORMAT] = keys
    lines.reset(Lines.of(map(b"\t".join, rows)).text)


def _among(records: Array, first_record: int, lines: Lines) -> tuple[Array, slice]:
    """For those of the sorted records that are among the lines, their places there, and their part of `records`."""
    places = slice(*records.searchsorted([first_record, first_record + len(lines)]).tolist())
    return np.subtract(records[places], first_record, dtype=np.int64), places


def _with_hp(written: bytes, values: bytes) -> bytes:
    """Values that begin with GT and PS, with HP instead: for each allele as it is `written`, its haplotype from 1."""
    phased, phase_set, others = values.split(b":", 2)
    left: list[int | None] = list(parse_genotype(phased).alleles)
    numbers = []
    for allele in parse_genotype(written).alleles:
        numbers.append(left.index(allele) + 1)
        left[numbers[-1] - 1] = None
    return b",".join(b"%s-%d" % (phase_set, number) for number in numbers) + b":" + others
