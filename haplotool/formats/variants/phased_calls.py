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
from haplotool.formats.variants.calls import format_keys, parse_genotype
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT, REF
from haplotool.formats.variants.reader import Chunk

UNPHASED = b""  # the label of a call that has no phase
UNLABELLED = b"."  # the label of a call with a bar and no PS; those of a contig are one block
NO_BLOCK = -1

_DIPLOID_HP = re.compile(rb"(\d+)-(?:1,\1-2|(2),\1-1)")  # block and haplotype of each allele of GT
_KEYS = (b"GT", b"PS", b"HP", b"PQ", b"LQ")
_LARGEST_QUALITY = float(np.finfo(np.float32).max)
_ABSENT = 1 << 30  # a place beyond the end of any call


class PhasedCalls(NamedTuple):
    """One sample's diploid heterozygous calls, in the file's order. Text is bytes, in arrays of objects."""

    records: Array  # the index of each call's record among those read
    positions: Array  # POS, from 1
    references: Array  # REF in upper case
    first: Array  # the allele of haplotype 1 (left of the bar) in upper case; as written if there is no phase
    second: Array
    first_number: Array  # the number that GT gives that allele
    second_number: Array
    labels: Array  # the phase set: any text, UNLABELLED or UNPHASED
    site_qualities: Array  # PQ, or NaN
    link_qualities: Array  # LQ, or NaN

    def take(self, chosen: Array | slice) -> "PhasedCalls":
        return PhasedCalls(*(column[chosen] for column in self))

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
    return PhasedCalls(*map(np.concatenate, zip(*parts, strict=True)))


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

    def calls(self, sample: int, first_record: int = 0, qualities: bool = True) -> PhasedCalls:
        """Without `qualities`, PQ and LQ are left as NaN, which saves time."""
        values = self._columns.field(FIRST_SAMPLE + sample).split(b":")
        first, second, barred = self._read(values, b"GT", _heterozygous, np.int32).T
        gatk_labels, gatk_swapped = self._read(values, b"HP", _gatk_phase, object).T
        labels = np.where(barred, self._read(values, b"PS", lambda text: text or UNLABELLED, object), gatk_labels)
        swapped = gatk_swapped.astype(bool) & (barred == 0)
        first, second = np.where(swapped, second, first), np.where(swapped, first, second)

        offsets = offsets_of(np.array([len(alleles) for alleles in self.variants], np.int64))
        alleles = np.array([allele for alleles in self.variants for allele in alleles], object)
        rows = np.flatnonzero((first != second) & (np.maximum(first, second) < np.diff(offsets)[self.variant_numbers]))
        reference, first, second = offsets[self.variant_numbers[rows]], first[rows], second[rows]
        texts = (alleles[reference], alleles[reference + first], alleles[reference + second])
        site = link = np.full(len(rows), np.nan, np.float32)
        if qualities:
            site, link = (self._read(values, key, _quality, np.float32)[rows] for key in (b"PQ", b"LQ"))
        return PhasedCalls(rows + first_record, self.positions[rows], *texts, first, second, labels[rows], site, link)

    def _read(self, values: Fields, key: bytes, parse: Callable[[bytes], object], kind: type) -> Array:
        """One field of every call. `parse` meets each distinct text once, and b"" for an absent field."""
        places = self._places[key]
        if (places == _ABSENT).all():
            return np.array([parse(b"")], kind).repeat(len(places), axis=0)
        texts, numbers = values.field(places).distinct()
        return np.array([parse(text) for text in texts], kind)[numbers]


def _heterozygous(text: bytes) -> tuple[int, int, bool]:
    """The two alleles, which are equal for any call that is not heterozygous, and whether a bar parts them."""
    genotype = parse_genotype(text)
    return (genotype.alleles[0], genotype.alleles[1], genotype.phased) if genotype.is_heterozygous else (0, 0, False)


def _gatk_phase(text: bytes) -> tuple[bytes, bool]:
    """The label, and whether GT names haplotype 2 first."""
    found = _DIPLOID_HP.fullmatch(text)
    return (found[1], bool(found[2])) if found else (UNPHASED, False)


def _quality(text: bytes) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return min(value, _LARGEST_QUALITY) if value >= 0 else math.nan
