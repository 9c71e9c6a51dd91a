"""From VCF lines to a sample's variants and their genotype likelihoods."""

import functools
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from haplotool.core.arrays import offsets_of
from haplotool.core.variants import VARIANT, Variants
from haplotool.formats.vcf_calls import Genotype, format_keys, parse_genotype, value_of
from haplotool.formats.vcf_header import ALT, FILTER, FIRST_SAMPLE, FORMAT, INFO, REF
from haplotool.formats.vcf_reader import Chunk

DEFAULT_PENALTY = 30.0  # phred: with no likelihoods and no GQ, one heterozygous call in a thousand is taken as wrong
MAX_PENALTY = 1000.0

_BASES = re.compile(rb"[A-Za-z]+")
_END = re.compile(rb"(?:^|;)END=(\d{1,15})(?:;|$)")
_SVLEN = re.compile(rb"(?:^|;)SVLEN=([^;]*)")


@dataclass(frozen=True)
class SiteFilter:
    only_snvs: bool = False
    include_filtered: bool = False


class VariantCollector:
    """Gathers one sample's variants from the chunks of one contig."""

    def __init__(self, sample: int, site_filter: SiteFilter) -> None:
        self.sample = sample
        self.excluded: list[tuple[int, str]] = []  # heterozygous calls that are no sites: record and reason
        self.copied: Counter[str] = Counter()  # other calls, by the reason that there is nothing to phase
        self._filter = site_filter
        self._parts: list[Variants] = []
        self._n_records = 0

    def add(self, chunk: Chunk) -> None:
        column, rows = FIRST_SAMPLE + self.sample, []
        texts: list[bytes] = []
        for record, (line, position) in enumerate(zip(chunk.lines, chunk.positions, strict=True), self._n_records):
            fields = line.split(b"\t", column + 1)
            keys, values = format_keys(fields[FORMAT]), fields[column].split(b":")
            numbers, not_heterozygous = _classify(value_of(b"GT", keys, values))
            if not_heterozygous:
                self.copied[not_heterozygous] += 1
            if numbers is None:
                continue
            alleles = _read_alleles(fields[REF], fields[ALT], numbers)
            if alleles == "symbolic":
                alleles = _read_deletion(fields, position, numbers)
            if fields[FILTER] not in (b"PASS", b".") and not self._filter.include_filtered:
                alleles = "filtered"
            if isinstance(alleles, str):
                if not not_heterozygous:
                    self.excluded.append((record, alleles))
                continue
            spelled, lengths, is_star = alleles
            is_site = not not_heterozygous
            if is_site and self._filter.only_snvs and lengths != (1, 1, 1):
                self.excluded.append((record, "not_snv"))
                is_site = False
            penalties = _penalties(keys, values, numbers, fields[ALT].count(b",") + 2) if is_site else (0, 0)
            rows.append((record, position - 1, is_site, *numbers, *lengths, *is_star, *penalties))
            texts += spelled
        self._n_records += len(chunk.lines)
        table = np.array(rows, _FLAT_VARIANT).view(VARIANT)
        self._parts.append(Variants(table, offsets_of(np.array(list(map(len, texts)), np.int64)), b"".join(texts)))

    def variants(self) -> Variants:
        self._parts = [Variants.concatenate(self._parts)]
        return self._parts[0]


# VARIANT with a field for each element of its arrays: numpy fills this from tuples three times as fast.
_FLAT_VARIANT = np.dtype(
    [("", VARIANT[name].base) for name in VARIANT.names or () for _ in range(math.prod(VARIANT[name].shape))]
)

_Alleles = tuple[tuple[bytes, ...], tuple[int, ...], tuple[bool, ...]]  # texts, lengths, and which is `*`


@functools.lru_cache(maxsize=4096)
def _classify(text: bytes) -> tuple[tuple[int, int] | None, str | None]:
    """A GT's two alleles in order, if it is a diploid variant; and what it is, if not heterozygous."""
    genotype: Genotype = parse_genotype(text)
    if not genotype.is_diploid:
        called = min(genotype.alleles) >= 0
        return None, "missing_genotype" if not called else "haploid" if len(genotype.alleles) == 1 else "polyploid"
    low, high = sorted(genotype.alleles)
    return (low, high) if high else None, "homozygous" if low == high else None


@functools.lru_cache(maxsize=4096)
def _read_alleles(ref: bytes, alt: bytes, numbers: tuple[int, int]) -> _Alleles | str:
    """The alleles, or the reason that reads cannot tell them apart."""
    listed = [ref, *alt.split(b",")]
    if alt == b"." or numbers[1] >= len(listed) or not _BASES.fullmatch(ref):
        return "invalid_alleles"
    pair = [listed[number] for number in numbers]
    if not all(allele == b"*" or _BASES.fullmatch(allele) for allele in pair):
        return "symbolic"
    if numbers[0] != numbers[1] and pair[0].upper() == pair[1].upper():
        return "invalid_alleles"
    texts = (ref, *(allele.strip(b"*") for allele in pair))
    return texts, tuple(map(len, texts)), tuple(allele == b"*" for allele in pair)


def _read_deletion(fields: list[bytes], position: int, numbers: tuple[int, int]) -> _Alleles | str:
    """REF against a <DEL> whose size SVLEN or END gives."""
    alts = fields[ALT].split(b",")
    if numbers[0] != 0 or not alts[numbers[1] - 1].startswith((b"<DEL>", b"<DEL:")):
        return "symbolic"
    sizes = found[1].split(b",") if (found := _SVLEN.search(fields[INFO])) else []
    size = sizes[numbers[1] - 1].lstrip(b"-") if len(sizes) == len(alts) else b""
    end = _END.search(fields[INFO])
    lost = int(size) if size.isdigit() and len(size) < 15 else int(end[1]) - position if end else 0
    return ((fields[REF][:1], b"", b""), (1 + lost, 1 + lost, 1), (False, False)) if lost > 0 else "symbolic"


def _penalties(
    keys: dict[bytes, int], values: list[bytes], numbers: tuple[int, int], n_alleles: int
) -> tuple[float, float]:
    """From PL, else GL, else GQ, else the default. A penalty is negative where the likelihoods contradict GT."""
    low, high = numbers
    for key, scale in ((b"PL", 1.0), (b"GL", -10.0)):
        listed = value_of(key, keys, values).split(b",")
        if len(listed) == n_alleles * (n_alleles + 1) // 2:
            try:
                called = float(listed[high * (high + 1) // 2 + low])
                first = scale * (float(listed[low * (low + 3) // 2]) - called)
                second = scale * (float(listed[high * (high + 3) // 2]) - called)
            except ValueError:
                continue
            if first + second == first + second and (first or second):  # a number, and not a flat placeholder
                return max(-MAX_PENALTY, min(first, MAX_PENALTY)), max(-MAX_PENALTY, min(second, MAX_PENALTY))
    try:
        quality = float(value_of(b"GQ", keys, values))
    except ValueError:
        return DEFAULT_PENALTY, DEFAULT_PENALTY
    penalty = min(quality, MAX_PENALTY) if quality >= 0 else DEFAULT_PENALTY
    return penalty, penalty
