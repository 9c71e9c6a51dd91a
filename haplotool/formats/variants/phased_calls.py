"""The heterozygous calls of a VCF with their phase, whichever tool wrote it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.formats.text.spans import Fields, Spans
from haplotool.formats.variants.calls import MISSING_ALLELE, format_keys, parse_genotype
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT, REF
from haplotool.formats.variants.phase_lists import join_diploid_sets, listed_phase
from haplotool.formats.variants.reader import Chunk

UNPHASED = b""  # the label of a call that has no phase
UNLABELLED = b"."  # the label of a call with a bar and no PS; those of a contig are one block
NO_BLOCK = -1

_GATK_HP = re.compile(rb"(\d+)-\d{1,3}(?:,\1-\d{1,3})+")  # block and haplotype of each allele of GT
_KEYS = (b"GT", b"PS", b"HP", b"PQ", b"LQ", b"LS", b"PSL", b"PSQ")
_LARGEST_QUALITY = float(np.finfo(np.float32).max)
_ABSENT = 1 << 30  # a place beyond the end of any call


class PhasedCalls(NamedTuple):
    """One sample's heterozygous calls, in the file's order. Text is bytes, in arrays of objects."""

    records: Array  # the index of each call's record among those read
    positions: Array  # POS, from 1
    references: Array  # REF in upper case
    first: Array  # the allele of haplotype 1 (left of the bar) in upper case; as written if there is no phase
    second: Array  # of the first haplotype that has another allele
    first_number: Array  # the number that GT gives that allele
    second_number: Array
    labels: Array  # the phase set: any text, UNLABELLED or UNPHASED
    site_qualities: Array  # PQ, or NaN
    link_qualities: Array  # LQ, or NaN
    link_sources: Array  # LS: the bridge that joined the call to those before it, or empty
    ploidies: Array
    haplotypes: Array  # tuples: the number of every haplotype's allele
    alleles: Array  # tuples: all of the record's alleles in upper case, REF first

    def take(self, chosen: Array | slice) -> "PhasedCalls":
        return PhasedCalls(*(column[chosen] for column in self))

    def spelled(self, row: int) -> list[bytes]:
        """Each haplotype's allele in one call."""
        return [self.alleles[row][number] for number in self.haplotypes[row]]

    def blocks(self) -> tuple[Array, list[bytes]]:
        """Each call's block, numbered as they appear, or NO_BLOCK; and the label of each block."""
        labels = self.labels.tolist()
        names = [label for label in dict.fromkeys(labels) if label != UNPHASED]
        numbers = {UNPHASED: NO_BLOCK} | {label: number for number, label in enumerate(names)}
        return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels)), names


def contig_calls(chunks: Iterable[Chunk], samples: Sequence[int]) -> Iterator[tuple[str, list[PhasedCalls]]]:
    """Each contig, with the calls of each of `samples`. Records are counted from the contig's first."""
    for contig, run in groupby(chunks, attrgetter("contig")):
        parts, records = [], 0
        for chunk in run:
            table = ChunkTable(chunk)
            parts.append([table.calls(sample, records) for sample in samples])
            records += len(chunk.lines)
        yield contig, [join_calls(pieces) for pieces in zip(*parts, strict=True)]


def join_calls(parts: Sequence[PhasedCalls]) -> PhasedCalls:
    if not parts:
        return chunk_calls(Chunk("", [], []), 0)
    calls = PhasedCalls(*map(np.concatenate, zip(*parts, strict=True)))
    joined = join_diploid_sets(dict.fromkeys(calls.labels.tolist()))
    for row, label in enumerate(calls.labels.tolist() if joined else ()):
        calls.labels[row], turned = joined.get(label, (label, False))
        if turned and calls.ploidies[row] == 2:
            calls.haplotypes[row] = calls.haplotypes[row][::-1]
            for first, second in ((calls.first, calls.second), (calls.first_number, calls.second_number)):
                first[row], second[row] = second[row], first[row]
    return calls


def chunk_calls(chunk: Chunk, sample: int, first_record: int = 0) -> PhasedCalls:
    """The calls of the sample with this number. One that names an allele that its record lacks is left out."""
    return ChunkTable(chunk).calls(sample, first_record)


class ChunkTable:
    """A chunk cut into columns once, for any number of samples."""

    def __init__(self, chunk: Chunk) -> None:
        self._columns = Spans.of_lines(chunk.lines).split(b"\t")
        self.positions = np.array(chunk.positions, np.int64)
        texts, self.variant_numbers = self._columns.field(REF, 2).distinct()
        # Each distinct list of alleles, REF first; `variant_numbers` says which one each record has.
        self.variants = [text.upper().removesuffix(b"\t.").replace(b"\t", b",").split(b",") for text in texts]
        formats, layouts = self._columns.field(FORMAT).distinct()
        places = [[format_keys(text).get(key, _ABSENT) for key in _KEYS] for text in formats]
        self._places = dict(zip(_KEYS, np.array(places, np.int64).reshape(-1, len(_KEYS))[layouts].T, strict=True))

    def calls(self, sample: int, first_record: int = 0, qualities: bool = True, polyploid: bool = False) -> PhasedCalls:
        """The diploid calls, and others if asked. Without `qualities`, PQ, LQ and LS are not read, which saves time."""
        values = self._columns.field(FIRST_SAMPLE + sample).split(b":")
        texts, kinds = self._distinct(values, b"GT")
        spellings: list[tuple[bytes, ...]] = [(text,) for text in texts]
        for key in (b"HP", b"PSL"):
            texts, numbers = self._distinct(values, key)
            pairs = np.arange(len(spellings))
            if len(texts) > 1:
                pairs, kinds = np.unique(kinds * len(texts) + numbers, return_inverse=True)
            spellings = [(*spellings[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
        orders = [_order(*spelling) for spelling in spellings]
        figures = np.array([_figures(order.haplotypes) for order in orders], np.int32).reshape(-1, 4)
        first, second, highest, ploidies = figures[kinds].T
        barred = np.array([order.barred for order in orders], np.bool_)[kinds]
        labels = np.where(
            barred,
            self._read(values, b"PS", lambda text: text or UNLABELLED, object),
            _objects([order.label for order in orders])[kinds],
        )

        offsets = offsets_of(np.array([len(alleles) for alleles in self.variants], np.int64))
        alleles = np.array([allele for alleles in self.variants for allele in alleles], object)
        wanted = (first != second) & (highest < np.diff(offsets)[self.variant_numbers]) & (polyploid | (ploidies == 2))
        rows = np.flatnonzero(wanted)
        reference, first, second = offsets[self.variant_numbers[rows]], first[rows], second[rows]
        site = link = np.full(len(rows), np.nan, np.float32)
        sources = np.full(len(rows), b"", object)
        if qualities:
            sources = self._read(values, b"LS", lambda text: text.strip(b". "), object)[rows]
            site, link = (self._read(values, key, _quality, np.float32)[rows] for key in (b"PQ", b"LQ"))
            site = np.where(np.isnan(site), self._read(values, b"PSQ", _least_quality, np.float32)[rows], site)
        return PhasedCalls(
            records=rows + first_record,
            positions=self.positions[rows],
            references=alleles[reference],
            first=alleles[reference + first],
            second=alleles[reference + second],
            first_number=first,
            second_number=second,
            labels=labels[rows],
            site_qualities=site,
            link_qualities=link,
            link_sources=sources,
            ploidies=ploidies[rows],
            haplotypes=_objects([order.haplotypes for order in orders])[kinds[rows]],
            alleles=_objects(list(map(tuple, self.variants)))[self.variant_numbers[rows]],
        )

    def _distinct(self, values: Fields, key: bytes) -> tuple[list[bytes], Array]:
        """The different texts of one field, b"" where it is absent, and which of them each call has."""
        places = self._places[key]
        return (
            ([b""], np.zeros(len(places), np.int64)) if (places == _ABSENT).all() else values.field(places).distinct()
        )

    def _read(self, values: Fields, key: bytes, parse: Callable[[bytes], object], kind: type) -> Array:
        texts, numbers = self._distinct(values, key)
        return np.array([parse(text) for text in texts], kind)[numbers]


class _Order(NamedTuple):
    haplotypes: tuple[int, ...]
    barred: bool  # and so in the set that PS names
    label: bytes  # from HP or PSL, or UNPHASED


def _order(genotype_text: bytes, gatk_text: bytes, listed: bytes) -> _Order:
    """A call's alleles in the order of their haplotypes, which its PSL gives, else its bars, else its HP."""
    if named := listed_phase(genotype_text, listed):
        return _Order(named[1], False, named[0])
    alleles, barred = parse_genotype(genotype_text)
    if not barred and (found := _GATK_HP.fullmatch(gatk_text)):
        places = [int(part.partition(b"-")[2]) for part in gatk_text.split(b",")]
        if sorted(places) == list(range(1, len(alleles) + 1)):
            return _Order(tuple(allele for _, allele in sorted(zip(places, alleles, strict=True))), False, found[1])
    return _Order(alleles, barred and not listed.strip(b"., "), UNPHASED)


def _figures(alleles: tuple[int, ...]) -> tuple[int, int, int, int]:
    """The first allele, the next that differs, the highest, and the ploidy. All are 0 unless it is heterozygous."""
    if MISSING_ALLELE in alleles or len(set(alleles)) < 2:
        return 0, 0, 0, 0
    return alleles[0], next(allele for allele in alleles if allele != alleles[0]), max(alleles), len(alleles)


def _objects(items: Sequence[object]) -> Array:
    return np.fromiter(items, object, len(items))


def _quality(text: bytes) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return min(value, _LARGEST_QUALITY) if value >= 0 else math.nan


def _least_quality(text: bytes) -> float:
    return float(np.fmin.reduce([_quality(part) for part in text.split(b",")]))
