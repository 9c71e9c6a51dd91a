"""Every call of a sample with the likelihood of each genotype, which is what its relatives learn from."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, offsets_of
from haplotool.core.variants import VARIANT
from haplotool.formats.text.spans import Fields, Spans
from haplotool.formats.variants.calls import MISSING_ALLELE, format_keys, parse_genotype
from haplotool.formats.variants.header import ALT, FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.reader import Chunk
from haplotool.formats.variants.scanning import DEFAULT_PENALTY, MAX_PENALTY

OTHER_ALLELE = 2  # beside a site's 0 and 1

_KEYS = (b"GT", b"GQ", b"LAA", b"LGL", b"LPL", b"GL", b"PL")
_ABSENT = 1 << 30  # a place beyond the end of any call


class Likelihoods(NamedTuple):
    """One sample's calls at consecutive records."""

    alleles: Array  # (records, 2): a haploid call has its allele twice; both MISSING_ALLELE if there is no full call
    haploid: Array
    positions: Array  # POS
    n_genotypes: Array  # per record
    values: Array  # float32: record after record, the diploid genotypes in the order of PL; the best is 1

    @classmethod
    def concatenate(cls, parts: Sequence["Likelihoods"]) -> "Likelihoods":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def doubts(self) -> Array:
        """For each record, the odds against its likeliest genotype."""
        return np.add.reduceat(self.values, offsets_of(self.n_genotypes)[:-1], dtype=np.float64) - 1

    def heterozygous_sites(self) -> Array:
        """As VARIANT, with only `record`, `start`, `numbers` and `penalties` set."""
        records = np.flatnonzero(self.alleles[:, 0] != self.alleles[:, 1])
        sites = np.zeros(len(records), VARIANT)
        sites["record"], sites["start"], sites["numbers"] = records, self.positions[records] - 1, self.alleles[records]
        phreds = -10 * np.log10(np.maximum(self.at_sites(sites), 1e-30))
        sites["penalties"] = phreds[:, [0, 1], [0, 1]] - phreds[:, 0, 1:2]
        return sites

    def at_sites(self, sites: Array) -> Array:
        """(sites, 3, 3): the likelihood of each pair of alleles, among another sample's 0, 1 and OTHER_ALLELE."""
        offsets, entries = gather_rows(offsets_of(self.n_genotypes), sites["record"])
        rows, low, high = _genotypes(offsets)
        first, second = sites["numbers"][rows].T
        low, high = (np.select([allele == first, allele == second], [0, 1], OTHER_ALLELE) for allele in (low, high))
        table = np.zeros((len(sites), 3, 3), np.float32)
        np.maximum.at(table.ravel(), (rows * 3 + low) * 3 + high, self.values[entries])
        return np.maximum(table, table.transpose(0, 2, 1))


def read_likelihoods(chunk: Chunk, samples: Iterable[int]) -> list[Likelihoods]:
    """From PL, GL, their local forms, or else GQ. Where there is no full call, every genotype is as likely."""
    columns = Spans.of_lines(chunk.lines).split(b"\t")
    formats, layouts = columns.field(FORMAT).distinct()
    places = np.array([[format_keys(text).get(key, _ABSENT) for key in _KEYS] for text in formats])[layouts].T
    n_alleles = 1 + _count(columns.field(ALT).split(b","))
    calls = (columns.field(FIRST_SAMPLE + sample).split(b":") for sample in samples)
    positions = np.array(chunk.positions, np.int64)
    return [_likelihoods(positions, n_alleles, *map(call.field, places)) for call in calls]


def _likelihoods(
    positions: Array, n_alleles: Array, genotypes: Spans, gq: Spans, laa: Spans, *lists: Spans
) -> Likelihoods:
    """Each of `lists`, LGL, LPL, GL and PL, goes before the earlier ones."""
    parsed = _parse(genotypes, _call)
    alleles, haploid = parsed[:, :2].astype(np.int32), parsed[:, 2] == 1
    alleles[alleles[:, 1] >= n_alleles] = MISSING_ALLELE
    n_genotypes = n_alleles * (n_alleles + 1) // 2
    offsets = offsets_of(n_genotypes)
    rows, low, high = _genotypes(offsets)
    first, second = alleles[rows].T
    shared = np.maximum((low == first).astype(int) + (high == second), (low == second) | (high == first))
    quality = _parse(gq, _number)
    penalties = np.where(quality >= 0, quality, DEFAULT_PENALTY)[rows] * (2 - shared) / (1 + haploid[rows])
    called = (low == first) & (high == second)
    for number, spans in enumerate(lists):
        if (spans.starts < spans.ends).any():
            n_listed, (one, other) = _local_places(laa, rows, low, high) if number < 2 else (n_alleles, (low, high))
            listed = spans.split(b",")
            by_allele = haploid & (_count(listed) == n_listed)
            places = np.where(by_allele[rows], other, other * (other + 1) // 2 + one)
            repeated = Spans(spans.text, spans.starts[rows], spans.ends[rows])
            fields = Fields(repeated, listed.marks, listed.first_marks[rows]).field(np.where(one < 0, _ABSENT, places))
            stated = (1.0 if number % 2 else -10.0) * _parse(fields, _number)
            stated -= np.fmin.reduceat(stated, offsets[:-1])[rows]
            worst = np.fmax.reduceat(stated, offsets[:-1])  # stands for any genotype that is left out
            usable = (worst > 0) & (by_allele | (_count(listed) == n_listed * (n_listed + 1) // 2))
            usable[rows[called & np.isnan(stated)]] = False
            penalties = np.where(usable[rows], np.fmin(stated, worst[rows]), penalties)
    values = np.where(haploid[rows] & (low != high), 0, 10 ** (-penalties / 10))
    return Likelihoods(alleles, haploid, positions, n_genotypes, np.where(first < 0, 1, values).astype(np.float32))


def _local_places(laa: Spans, rows: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Each record's number of local alleles, and each genotype's two places among them: lower first, -1 for none."""
    texts, numbers = laa.distinct()
    lists = [[0, *(int(part) for part in text.split(b",") if part.isdigit() and len(part) < 10)] for text in texts]
    known = sorted(
        (number << 32 | allele, place) for number, one in enumerate(lists) for place, allele in enumerate(one)
    )
    keys, places = np.array(known).T
    wanted = numbers[rows] << 32 | np.array([low, high])
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.array(list(map(len, lists)))[numbers], np.sort(np.where(keys[found] == wanted, places[found], -1), 0)


def _genotypes(offsets: Array) -> tuple[Array, Array, Array]:
    """For rows of genotypes in the order of PL, each one's row and two alleles."""
    rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    places = np.arange(len(rows)) - offsets[rows]
    high = ((np.sqrt(8 * places + 1) - 1) / 2).astype(np.int64)
    return rows, places - high * (high + 1) // 2, high


def _count(fields: Fields) -> Array:
    return np.searchsorted(fields.marks, fields.whole.ends) - fields.first_marks + 1


def _parse(spans: Spans, parse: Callable[[bytes], object]) -> Array:
    texts, numbers = spans.distinct()
    return np.array([parse(text) for text in texts])[numbers]


def _call(text: bytes) -> tuple[int, int, int]:
    """The alleles in order, and the ploidy."""
    alleles = sorted(parse_genotype(text).alleles)
    if alleles[0] == MISSING_ALLELE or len(alleles) > 2:
        return MISSING_ALLELE, MISSING_ALLELE, 0
    return alleles[0], alleles[-1], len(alleles)


def _number(text: bytes) -> float:
    try:
        return max(min(float(text), MAX_PENALTY), -MAX_PENALTY)  # in this order, NaN stays NaN
    except ValueError:
        return math.nan
