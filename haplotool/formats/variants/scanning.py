"""The kernel that reads one sample's calls from VCF text, several times as fast as Python and without the GIL."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.formats.text.scanning import Span, count, equals, find, piece, real_number, starts_with, whole_number

DEFAULT_PENALTY = 30.0  # phred: with no likelihoods and no GQ, one heterozygous call in a thousand is taken as wrong
MAX_PENALTY = 1000.0

# What a call is. Up to NOT_SNV it is heterozygous.
VERDICTS = (
    "site", "filtered", "symbolic", "invalid_alleles", "not_snv", "homozygous", "haploid", "polyploid",
    "missing_genotype",
)  # fmt: skip
SITE, FILTERED, SYMBOLIC, INVALID, NOT_SNV, HOMOZYGOUS, HAPLOID, POLYPLOID, MISSING = range(9)

_TAB, _NEWLINE, _COLON, _COMMA, _SEMICOLON, _SLASH, _BAR, _DOT, _STAR, _SPACE = b"\t\n:,;/|.* "
_GT, _PL, _GL, _GQ, _PASS, _DELETION, _END, _SVLEN = (
    np.array(list(word), np.uint8) for word in (b"GT", b"PL", b"GL", b"GQ", b"PASS", b"<DEL", b"END=", b"SVLEN=")
)


class Scan(NamedTuple):
    """Room for the results: as many variants as lines, and twice the text."""

    verdicts: Array  # uint8, per line
    table: Array  # VARIANT; `record` is the line's number, and `start` is left to the caller
    text_offsets: Array
    texts: Array


class _Line(NamedTuple):
    ref: Span
    alt: Span
    filter: Span
    info: Span
    format: Span
    call: Span


@leaf
def _next_field(text: Array, at: int) -> Span:
    end = at
    while text[end] != _TAB and text[end] != _NEWLINE:
        end += 1
    return at, end


@leaf
def _field_after(text: Array, span: Span, steps: int) -> Span:
    for _ in range(steps):
        span = _next_field(text, span[1] + (text[span[1]] == _TAB))
    return span


@leaf
def _trimmed(text: Array, span: Span) -> Span:
    """Without the spaces that an editor left at the end of the line."""
    end = span[1]
    while end > span[0] and text[end - 1] == _SPACE:
        end -= 1
    return span[0], end


@shared_leaf
def _value(text: Array, line: _Line, key: Array) -> Span:
    start, number = line.format[0], 0
    while start < line.format[1]:
        end = find(text, start, line.format[1], _COLON)
        if equals(text, (start, end), key):
            return piece(text, line.call, _COLON, number)
        start, number = end + 1, number + 1
    return 0, 0


@leaf
def _genotype(text: Array, span: Span) -> tuple[int, int, int]:
    """A verdict by GT alone, and its lowest and highest allele."""
    start, last = span
    start += start < last and (text[start] == _SLASH or text[start] == _BAR)
    ploidy, low, high = 0, 1 << 30, 0
    while start <= last:
        end = min(find(text, start, last, _SLASH), find(text, start, last, _BAR))
        allele = whole_number(text, (start, end)) if end - start < 10 else -1
        ploidy, low, high, start = ploidy + 1, min(low, allele), max(high, allele), end + 1
    if low < 0 or ploidy != 2:
        return MISSING if low < 0 else HAPLOID if ploidy == 1 else POLYPLOID, 0, 0
    return HOMOZYGOUS if low == high else SITE, low, high


@leaf
def _is_bases(text: Array, span: Span) -> bool:
    letters = span[1] > span[0]
    for at in range(span[0], span[1]):
        letters &= ord("a") <= text[at] | 32 <= ord("z")
    return letters


@leaf
def _is_byte(text: Array, span: Span, byte: int) -> bool:
    return bool(span[1] - span[0] == 1 and text[span[0]] == byte)


@leaf
def _same_bases(text: Array, one: Span, other: Span) -> bool:
    same = one[1] - one[0] == other[1] - other[0]
    for at in range(one[1] - one[0]):
        same = same and text[one[0] + at] | 32 == text[other[0] + at] | 32
    return same


@shared_leaf
def _info(text: Array, line: _Line, key: Array) -> Span:
    start = line.info[0]
    while start < line.info[1]:
        end = find(text, start, line.info[1], _SEMICOLON)
        if starts_with(text, (start, end), key):
            return start + len(key), end
        start = end + 1
    return 0, 0


@leaf
def _deleted_bases(text: Array, line: _Line, allele: Span, number: int, position: int) -> int:
    """The size of a <DEL>, by SVLEN or else END; 0 or less for any other allele."""
    after = allele[0] + len(_DELETION)
    if not starts_with(text, allele, _DELETION) or (text[after] != ord(">") and text[after] != _COLON):
        return 0
    sizes = _info(text, line, _SVLEN)
    start, end = piece(text, sizes, _COMMA, number - 1)
    size = whole_number(text, (start + (start < end and text[start] == ord("-")), end))
    if size >= 0 and count(text, sizes, _COMMA) == count(text, line.alt, _COMMA):
        return size
    return whole_number(text, _info(text, line, _END)) - position


@leaf
def _read_alleles(text: Array, line: _Line, position: int, scan: Scan, row: int) -> int:
    """Fill in the texts and lengths of a variant whose numbers are set. Returns SITE, or why it is of no use."""
    variant = scan.table[row]
    low, high = variant.numbers[0], variant.numbers[1]
    if _is_byte(text, line.alt, _DOT) or high > 1 + count(text, line.alt, _COMMA) or not _is_bases(text, line.ref):
        return INVALID
    first = piece(text, line.alt, _COMMA, low - 1) if low else line.ref
    second = piece(text, line.alt, _COMMA, high - 1)
    spans = (line.ref, first, second)
    variant.is_star[0], variant.is_star[1] = _is_byte(text, first, _STAR), _is_byte(text, second, _STAR)
    deleted = 0
    if not ((variant.is_star[0] or _is_bases(text, first)) and (variant.is_star[1] or _is_bases(text, second))):
        deleted = _deleted_bases(text, line, second, high, position)
        if low != 0 or deleted <= 0:
            return SYMBOLIC
        spans = ((line.ref[0], line.ref[0] + 1), (0, 0), (0, 0))
    elif low != high and _same_bases(text, first, second):
        return INVALID
    for number in range(3):
        size = scan.text_offsets[3 * row + number]
        for at in range(spans[number][0], spans[number][1]):
            scan.texts[size], size = text[at], size + (text[at] != _STAR)
        scan.text_offsets[3 * row + number + 1] = size
        variant.lengths[number] = 1 + deleted * (number < 2) if deleted else size - scan.text_offsets[3 * row + number]
    return SITE


@shared_leaf
def _listed(text: Array, span: Span, one: int, other: int) -> float:
    """The likelihood of a genotype, from a list in the order of the specification."""
    return real_number(text, piece(text, span, _COMMA, other * (other + 1) // 2 + one))


@leaf
def _read_penalties(text: Array, line: _Line, variant: Any) -> None:
    """From PL, else GL, else GQ, else the default. A penalty is negative where the likelihoods contradict GT."""
    low, high, n_alleles = as_int(variant.numbers[0]), as_int(variant.numbers[1]), count(text, line.alt, _COMMA) + 2
    for scale in (1.0, -10.0):
        values = _value(text, line, _PL) if scale > 0 else _value(text, line, _GL)
        if count(text, values, _COMMA) + 1 == n_alleles * (n_alleles + 1) // 2:
            called = _listed(text, values, low, high)
            first, second = _listed(text, values, low, low) - called, _listed(text, values, high, high) - called
            if not np.isnan(first + second) and (first != 0 or second != 0):  # all equal is a placeholder
                variant.penalties[0] = max(-MAX_PENALTY, min(scale * first, MAX_PENALTY))
                variant.penalties[1] = max(-MAX_PENALTY, min(scale * second, MAX_PENALTY))
                return
    quality = real_number(text, _value(text, line, _GQ))
    variant.penalties[0] = variant.penalties[1] = min(quality, MAX_PENALTY) if quality >= 0 else DEFAULT_PENALTY


@lean_kernel
def scan_calls(text: Array, positions: Array, sample: int, only_snvs: bool, include_filtered: bool, scan: Scan) -> int:
    """Judge a call on each of the lines, which all end in a newline. Returns how many variants were stored."""
    start = n_variants = 0
    for number, position in enumerate(positions):
        ref = _field_after(text, _next_field(text, start), 3)
        alt = _field_after(text, ref, 1)
        filters = _field_after(text, alt, 2)
        info = _field_after(text, filters, 1)
        keys = _field_after(text, info, 1)
        line = _Line(ref, alt, filters, info, keys, _trimmed(text, _field_after(text, keys, 1 + sample)))
        start = find(text, line.call[1], len(text), _NEWLINE) + 1
        verdict, low, high = _genotype(text, _value(text, line, _GT))
        if high > 0:
            variant = scan.table[n_variants]
            variant.record, variant.numbers[0], variant.numbers[1] = number, low, high
            passes = include_filtered or equals(text, filters, _PASS) or _is_byte(text, filters, _DOT)
            problem = _read_alleles(text, line, position, scan, n_variants) if passes else FILTERED
            n_variants += problem == SITE
            if (
                problem == SITE
                and only_snvs
                and not variant.lengths[0] == variant.lengths[1] == variant.lengths[2] == 1
            ):
                problem = NOT_SNV
            verdict = problem if verdict == SITE else verdict
            variant.is_site = verdict == SITE
            if verdict == SITE:
                _read_penalties(text, line, variant)
        scan.verdicts[number] = verdict
    return n_variants
