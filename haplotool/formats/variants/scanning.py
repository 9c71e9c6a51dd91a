"""The kernel that reads one sample's calls from VCF text, several times as fast as Python and without the GIL."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.formats.text.scanning import (
    Span,
    count,
    equals,
    field_after,
    find,
    next_field,
    piece,
    place_of,
    real_number,
    starts_with,
    trimmed,
    whole_number,
)

DEFAULT_PENALTY = 30.0  # phred: with no likelihoods and no GQ, one heterozygous call in a thousand is taken as wrong
MAX_PENALTY = 1000.0

# What a call is. Up to NOT_SNV it is heterozygous.
VERDICTS = (
    "site", "filtered", "symbolic", "invalid_alleles", "not_snv", "homozygous", "haploid", "polyploid",
    "missing_genotype",
)  # fmt: skip
SITE, FILTERED, SYMBOLIC, INVALID, NOT_SNV, HOMOZYGOUS, HAPLOID, POLYPLOID, MISSING = range(9)

_NEWLINE, _COLON, _COMMA, _SEMICOLON, _SLASH, _BAR, _DOT, _STAR = b"\n:,;/|.*"
_GT, _GQ, _PL, _GL, _AD, _LAA, _LPL, _LGL, _LAD, _PASS, _DEL, _INS, _DUP, _END, _SVLEN, _ANY_OTHER, _NON_REF = (
    np.array(list(word), np.uint8)
    for word in b"GT GQ PL GL AD LAA LPL LGL LAD PASS <DEL <INS <DUP END= SVLEN= <*> <NON_REF>".split()
)
_MAX_DEPTH = (1 << 31) - 1


class SiteFilter(NamedTuple):
    """Which calls are sites."""

    only_snvs: bool = False
    include_filtered: bool = False
    include_homozygous: bool = False  # as a site between the called allele and the likeliest other
    include_symbolic: bool = False  # for evidence that needs no sequence, as a pedigree's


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


@shared_leaf
def _value(text: Array, line: _Line, key: Array) -> Span:
    place = place_of(text, line.format, _COLON, key)
    return piece(text, line.call, _COLON, place) if place >= 0 else (0, 0)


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


@shared_leaf
def _size_of(text: Array, line: _Line, allele: Span, number: int, position: int) -> tuple[int, int]:
    """The reference bases after the first that an allele concerns, or -1 if that is unknown; and the bases it gains.

    A <DEL>, <DUP> or <INS> has its size from SVLEN; the first two else from END.
    """
    ref_size, after = line.ref[1] - line.ref[0], allele[0] + len(_DEL)
    if _is_bases(text, allele):
        return (ref_size - 1 if number else 0), allele[1] - allele[0] - ref_size
    deletes, inserts = starts_with(text, allele, _DEL), starts_with(text, allele, _INS)
    if not (deletes or inserts or starts_with(text, allele, _DUP)) or text[after] not in (ord(">"), _COLON):
        return -1, 0
    sizes = _info(text, line, _SVLEN)
    start, end = piece(text, sizes, _COMMA, number - 1)
    size = whole_number(text, (start + (start < end and text[start] == ord("-")), end))
    if size < 0 or count(text, sizes, _COMMA) != count(text, line.alt, _COMMA):
        size = 0 if inserts else whole_number(text, _info(text, line, _END)) - position
    return (-1, 0) if size <= 0 else (0, size) if inserts else (size, -size if deletes else size)


@leaf
def _is_unspecified(text: Array, span: Span) -> bool:
    return span[0] == span[1] or equals(text, span, _ANY_OTHER) or equals(text, span, _NON_REF)


@shared_leaf
def _read_alleles(text: Array, line: _Line, position: int, scan: Scan, row: int, include_symbolic: bool) -> int:
    """Fill in the texts and lengths of a variant whose numbers are set. Returns SITE, or why it is of no use."""
    variant = scan.table[row]
    low, high = variant.numbers[0], variant.numbers[1]
    if _is_byte(text, line.alt, _DOT) or high > 1 + count(text, line.alt, _COMMA) or not _is_bases(text, line.ref):
        return INVALID
    first = piece(text, line.alt, _COMMA, low - 1) if low else line.ref
    second = piece(text, line.alt, _COMMA, high - 1)
    spans = (line.ref, first, second)
    variant.is_star[0], variant.is_star[1] = _is_byte(text, first, _STAR), _is_byte(text, second, _STAR)
    sizes, variant.is_symbolic = (0, 0, 0), False
    if not ((variant.is_star[0] or _is_bases(text, first)) and (variant.is_star[1] or _is_bases(text, second))):
        one, other = _size_of(text, line, first, low, position), _size_of(text, line, second, high, position)
        anchor = (line.ref[0], line.ref[0] + 1)
        if min(one[0], other[0]) >= 0 and (low == high or one[1] != other[1]):
            ref_size = 1 + max(one[0], other[0])
            spans, sizes = (anchor, (0, 0), (0, 0)), (ref_size, ref_size + one[1], ref_size + other[1])
        elif include_symbolic and low != high and not (_is_unspecified(text, first) or _is_unspecified(text, second)):
            spans, variant.is_symbolic = (anchor, anchor, anchor), True
            variant.is_star[0] = variant.is_star[1] = False
        else:
            return SYMBOLIC
    elif low != high and _same_bases(text, first, second):
        return INVALID
    for number in range(3):
        size = scan.text_offsets[3 * row + number]
        for at in range(spans[number][0], spans[number][1]):
            scan.texts[size], size = text[at], size + (text[at] != _STAR)
        scan.text_offsets[3 * row + number + 1] = size
        variant.lengths[number] = sizes[number] if sizes[0] else size - scan.text_offsets[3 * row + number]
    return SITE


@shared_leaf
def _place(text: Array, line: _Line, allele: int, local: bool) -> tuple[int, int]:
    """An allele's place, or -1, and the number of alleles: among the record's, or the call's local ones (LAA)."""
    if not local:
        return allele, count(text, line.alt, _COMMA) + 2
    listed = _value(text, line, _LAA)
    n_listed = count(text, listed, _COMMA) + (whole_number(text, piece(text, listed, _COMMA, 0)) > 0)
    place = 0 if allele == 0 else -1
    for number in range(n_listed):
        place = number + 1 if whole_number(text, piece(text, listed, _COMMA, number)) == allele else place
    return place, n_listed + 1


@shared_leaf
def _depth(text: Array, line: _Line, allele: int) -> int:
    """From AD, else LAD, else -1."""
    for local in (False, True):
        values = _value(text, line, _LAD) if local else _value(text, line, _AD)
        place, n_alleles = _place(text, line, allele, local)
        if place >= 0 and count(text, values, _COMMA) + 1 == n_alleles:
            return min(whole_number(text, piece(text, values, _COMMA, place)), _MAX_DEPTH)
    return -1


@leaf
def _listed(text: Array, span: Span, one: int, other: int) -> float:
    """The likelihood of a genotype, from a list in the order of the specification."""
    low, high = min(one, other), max(one, other)
    return real_number(text, piece(text, span, _COMMA, high * (high + 1) // 2 + low))


@shared_leaf
def _stated_penalties(text: Array, line: _Line, low: int, high: int) -> tuple[float, float]:
    """Of each homozygote against the heterozygote, from PL, else GL, else their local forms; or NaN."""
    for choice, key in enumerate((_PL, _GL, _LPL, _LGL)):
        values, scale = _value(text, line, key), -10.0 if choice & 1 else 1.0
        if values[0] == values[1]:
            continue
        (one, n_alleles), (other, _) = _place(text, line, low, choice > 1), _place(text, line, high, choice > 1)
        if min(one, other) >= 0 and count(text, values, _COMMA) + 1 == n_alleles * (n_alleles + 1) // 2:
            both = _listed(text, values, one, other)
            first, second = _listed(text, values, one, one) - both, _listed(text, values, other, other) - both
            if not np.isnan(first + second) and (first != 0 or second != 0):  # all equal is a placeholder
                return scale * first, scale * second
    return np.nan, np.nan


@leaf
def _read_support(text: Array, line: _Line, variant: Any) -> None:
    """The depths and the penalties, by GQ if there are no likelihoods. A likelier genotype has a negative one."""
    low, high = as_int(variant.numbers[0]), as_int(variant.numbers[1])
    stated = _stated_penalties(text, line, low, high)
    quality = real_number(text, _value(text, line, _GQ)) if np.isnan(stated[0]) else np.nan
    guess = quality if quality >= 0 else DEFAULT_PENALTY
    for allele in range(2):
        penalty = stated[allele] if not np.isnan(stated[0]) else -guess if allele == variant.homozygous_for else guess
        variant.penalties[allele] = max(-MAX_PENALTY, min(penalty, MAX_PENALTY))
        variant.depths[allele] = _depth(text, line, high if allele else low)


@shared_leaf
def _likeliest_other(text: Array, line: _Line, called: int) -> int:
    """The spelled-out allele that a homozygous call most likely hides, by likelihood and then by depth; or -1."""
    best, best_rank = -1, (-np.inf, -2)
    for allele in range(count(text, line.alt, _COMMA) + 2):
        if allele != called and (allele == 0 or _is_bases(text, piece(text, line.alt, _COMMA, allele - 1))):
            penalty = _stated_penalties(text, line, called, allele)[0]
            rank = (-MAX_PENALTY if np.isnan(penalty) else max(penalty, -MAX_PENALTY), _depth(text, line, allele))
            if rank > best_rank:
                best, best_rank = allele, rank
    return best


@leaf
def _read_variant(text: Array, line: _Line, position: int, wanted: SiteFilter, scan: Scan, row: int) -> int:
    """As _read_alleles. NOT_SNV leaves a whole variant, which can be context."""
    problem = _read_alleles(text, line, position, scan, row, wanted.include_symbolic and not wanted.only_snvs)
    lengths = scan.table[row].lengths
    return (
        NOT_SNV if problem == SITE and wanted.only_snvs and not lengths[0] == lengths[1] == lengths[2] == 1 else problem
    )


@lean_kernel
def scan_calls(text: Array, positions: Array, sample: int, wanted: SiteFilter, scan: Scan) -> int:
    """Judge a call on each of the lines, which all end in a newline. Returns how many variants were stored."""
    start = n_variants = 0
    for number, position in enumerate(positions):
        ref = field_after(text, next_field(text, start), 3)
        alt = field_after(text, ref, 1)
        quality = field_after(text, alt, 1)
        filters = field_after(text, quality, 1)
        info = field_after(text, filters, 1)
        keys = field_after(text, info, 1)
        line = _Line(ref, alt, filters, info, keys, trimmed(text, field_after(text, keys, 1 + sample)))
        start = find(text, line.call[1], len(text), _NEWLINE) + 1
        verdict, low, high = _genotype(text, _value(text, line, _GT))
        scan.verdicts[number] = verdict
        doubted = wanted.include_homozygous and verdict == HOMOZYGOUS
        if high == 0 and not doubted:
            continue
        variant, problem = scan.table[n_variants], FILTERED
        variant.is_site, variant.homozygous_for = False, -1
        if wanted.include_filtered or equals(text, filters, _PASS) or _is_byte(text, filters, _DOT):
            other = _likeliest_other(text, line, low) if doubted else -1
            if other >= 0:
                variant.numbers[0], variant.numbers[1] = min(low, other), max(low, other)
                if _read_variant(text, line, position, wanted, scan, n_variants) == SITE:
                    problem, variant.is_site, variant.homozygous_for = SITE, True, low > other
            if high > 0 and not variant.is_site:
                variant.numbers[0], variant.numbers[1] = low, high
                problem = _read_variant(text, line, position, wanted, scan, n_variants)
                variant.is_site = problem == SITE and verdict == SITE
        if verdict == SITE:
            scan.verdicts[number] = problem
        if problem in (SITE, NOT_SNV):
            variant.record, variant.quality = number, real_number(text, quality)
            variant.depths[0] = variant.depths[1] = -1
            if variant.is_site:
                _read_support(text, line, variant)
            n_variants += 1
    return n_variants
