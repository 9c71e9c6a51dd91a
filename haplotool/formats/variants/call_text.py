"""Reading and editing one sample's call within a VCF line."""

import functools
import re
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.text.spans import Spans
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT

MISSING_ALLELE = -1
PHASE_FIELDS = (
    *(b"PS", b"PQ", b"LQ", b"PHD", b"LSC", b"HCF", b"LS"),
    *(b"PSL", b"PSO", b"PSQ"),  # of VCF 4.4
    *(b"PGT", b"PID"),  # GATK's physical phase
)
PATERNAL_FIRST = b"PATMAT"  # our value of PO; another tool may mean something else by that key

_SEPARATOR = re.compile(rb"[/|]")
_GATK_PHASE = re.compile(rb"\d+-\d+(,\d+-\d+)+")  # the value of HP, where that field holds a phase


class Genotype(NamedTuple):
    alleles: tuple[int, ...]  # as written; MISSING_ALLELE for `.` or anything unreadable
    phased: bool  # every allele is

    @property
    def is_diploid(self) -> bool:
        """Two alleles, both called."""
        return len(self.alleles) == 2 and MISSING_ALLELE not in self.alleles

    @property
    def is_heterozygous(self) -> bool:
        return self.is_diploid and self.alleles[0] != self.alleles[1]

    def unphased_text(self) -> bytes:
        return b"/".join(b"." if allele == MISSING_ALLELE else b"%d" % allele for allele in sorted(self.alleles))


@functools.lru_cache(maxsize=4096)
def parse_genotype(text: bytes) -> Genotype:
    text = text.strip()
    body = text[1:] if text.startswith((b"/", b"|")) else text  # VCF 4.4 allows a leading separator
    parts = _SEPARATOR.split(body)
    alleles = tuple(int(part) if part.isdigit() and len(part) < 10 else MISSING_ALLELE for part in parts)
    return Genotype(alleles, len(alleles) > 1 and all(phased_alleles(text)))


def phased_alleles(text: bytes) -> list[bool]:
    """Whether each allele of a GT has a bar before it. With no mark of its own, the first has if all others do."""
    bars = [separator == b"|" for separator in _SEPARATOR.findall(text)]
    return bars if _SEPARATOR.match(text) else [all(bars), *bars]


def allele_lists(ref_and_alt: Spans) -> tuple[Array, Array]:
    """The distinct tuples of alleles, in upper case and with REF first; and which of them each record has."""
    texts, numbers = ref_and_alt.distinct()
    lists = (tuple(text.upper().removesuffix(b"\t.").replace(b"\t", b",").split(b",")) for text in texts)
    return np.fromiter(lists, object, len(texts)), numbers


@functools.lru_cache(maxsize=4096)
def format_keys(text: bytes) -> dict[bytes, int]:
    """The place of each key of a FORMAT column. The result is shared: do not change it."""
    return {key: at for at, key in reversed(list(enumerate(text.split(b":"))))}


def value_of(key: bytes, keys: Mapping[bytes, int], values: list[bytes]) -> bytes:
    """A field of a call, which is `.` if it is absent or was dropped from the end."""
    at = keys.get(key, len(values))
    return values[at] if at < len(values) else b"."


def set_call(fields: list[bytes], sample: int, changes: Mapping[bytes, bytes]) -> None:
    """Set fields of one sample in a line split at its tabs. New keys go last, so other samples need no change."""
    fields[FORMAT], width, places = _layout(fields[FORMAT], tuple(changes))
    values = fields[FIRST_SAMPLE + sample].rstrip(b" ").split(b":")  # else a line's trailing space ends up inside
    values += [b"."] * (width - len(values))
    for at, value in zip(places, changes.values(), strict=True):
        values[at] = value
    fields[FIRST_SAMPLE + sample] = b":".join(values)


@functools.lru_cache(maxsize=4096)
def _layout(text: bytes, keys: tuple[bytes, ...]) -> tuple[bytes, int, list[int]]:
    """A FORMAT column extended by `keys`, how many values reach the last of them, and their places."""
    extended = b":".join([text, *(key for key in keys if key not in format_keys(text))])
    places = [format_keys(extended)[key] for key in keys]
    return extended, max(places, default=-1) + 1, places


def without_fields(fields: list[bytes], dropped: tuple[bytes, ...]) -> list[bytes]:
    """A line that is split at its tabs, without these keys and every sample's values of them."""
    kept, places = _layout_without(fields[FORMAT], dropped)
    if not places:
        return fields
    calls = [call.split(b":") for call in fields[FIRST_SAMPLE:]]
    for values, place in product(calls, places):
        del values[place : place + 1]
    return [*fields[:FORMAT], kept, *(b":".join(values or [b"."]) for values in calls)]


@functools.lru_cache(maxsize=4096)
def _layout_without(text: bytes, dropped: tuple[bytes, ...]) -> tuple[bytes, list[int]]:
    """The new FORMAT column, and the places to remove, last first."""
    keys = text.split(b":")
    places = [place for place, key in enumerate(keys) if key in dropped]
    return b":".join(key for key in keys if key not in dropped) or b".", places[::-1]


def clear_phase(fields: list[bytes], sample: int) -> None:
    """Make one sample's call unphased, and blank its phase fields."""
    keys, values = format_keys(fields[FORMAT]), fields[FIRST_SAMPLE + sample].split(b":")
    changes = {key: b"." for key in PHASE_FIELDS if value_of(key, keys, values) != b"."}
    if value_of(b"PO", keys, values) == PATERNAL_FIRST:
        changes[b"PO"] = b"."
    if _GATK_PHASE.fullmatch(value_of(b"HP", keys, values)):
        changes[b"HP"] = b"."
    if b"|" in (text := value_of(b"GT", keys, values)):
        changes[b"GT"] = parse_genotype(text).unphased_text()
    if changes:
        set_call(fields, sample, changes)
