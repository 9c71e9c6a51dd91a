"""The kernel that reads one sample's calls from VCF text, several times as fast as Python and without the GIL."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import CALL, NO_ALLELE, NOT_LISTED
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.formats.text.scanning import Span, equals, find, piece
from haplotool.formats.variants.call_fields import (
    DEFAULT_PENALTY,
    MAX_PENALTY,
    N_LISTS,
    CallLine,
    ListScratch,
    SplitLines,
    call_line,
    genotype_place,
    n_genotypes,
    read_depth,
    read_genotype,
    read_genotype_quality,
    read_penalties,
    sort_few,
)
from haplotool.formats.variants.symbolic import is_tandem_repeat, symbolic_size

# What a call is. Those before HOMOZYGOUS are heterozygous.
VERDICTS = (
    "site", "filtered", "symbolic", "invalid_alleles", "not_snv", "ploidy_above_limit", "homozygous", "haploid",
    "missing_genotype",
)  # fmt: skip
SITE, FILTERED, SYMBOLIC, INVALID, NOT_SNV, ABOVE_LIMIT, HOMOZYGOUS, HAPLOID, MISSING = range(9)

# Bases between two alleles of a <CNV:TR>. Only their lengths are known, and reads' shorter gaps are taken for errors.
MIN_REPEAT_DIFFERENCE = 10

_COMMA, _DOT, _STAR = b",.*"
_PASS, _ANY_OTHER, _NON_REF = (np.array(list(word), np.uint8) for word in b"PASS <*> <NON_REF>".split())
_MAX_GENOTYPES = 12_870  # of MAX_PLOIDY copies of REF and as many ALTs


class SiteFilter(NamedTuple):
    """Which calls are sites."""

    only_snvs: bool = False
    include_filtered: bool = False
    include_homozygous: bool = False  # a diploid one, as a site between the called allele and the likeliest other
    include_symbolic: bool = False  # a diploid one, for evidence that needs no sequence, as a pedigree's


class Scan(NamedTuple):
    """Room for the results and for the work."""

    verdicts: Array  # per line
    is_polyploid: Array  # per line
    table: Array  # CALL; `record` is the line's number
    text_offsets: Array
    texts: Array
    genotype_penalties: Array
    genotype: Array  # of one call, in the record's numbers
    numbers: Array  # its distinct alleles
    penalties: Array  # of its genotypes
    lists: ListScratch

    @classmethod
    def of(cls, lines: SplitLines, sample: int) -> "Scan":
        """Pages that stay untouched cost nothing."""
        size, most_rows = len(lines.positions), int(min(lines.n_alleles.max(initial=2) - 1, MAX_PLOIDY))
        return cls(
            np.empty(size, np.uint8),
            np.empty(size, np.bool_),
            np.zeros(most_rows * size + 1, CALL),
            np.zeros(3 * (most_rows * size + 1) + 1, np.int64),
            np.empty(2 * most_rows * len(lines.text), np.uint8),
            np.empty(len(lines.text) // 2, np.float32),
            np.empty(MAX_PLOIDY, np.int64),
            np.empty(MAX_PLOIDY + 1, np.int64),
            np.empty(_MAX_GENOTYPES),
            ListScratch.of(lines, sample),
        )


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
def _size_of(text: Array, line: CallLine, allele: Span, number: int, position: int) -> tuple[int, int]:
    """As `symbolic_size`, for any allele."""
    if not _is_bases(text, allele):
        return symbolic_size(text, line, allele, number, position)
    ref_size = line.ref[1] - line.ref[0]
    return (ref_size - 1 if number else 0), allele[1] - allele[0] - ref_size


@leaf
def _is_unspecified(text: Array, span: Span) -> bool:
    return span[0] == span[1] or equals(text, span, _ANY_OTHER) or equals(text, span, _NON_REF)


@shared_leaf
def _read_alleles(text: Array, line: CallLine, position: int, scan: Scan, row: int, include_symbolic: bool) -> int:
    """Fill in the texts and lengths of a row whose numbers are set. Returns SITE, or why it is of no use."""
    variant = scan.table[row]
    low, high = variant.numbers[0], variant.numbers[1]
    if _is_byte(text, line.alt, _DOT) or high >= line.n_alleles or not _is_bases(text, line.ref):
        return INVALID
    first = piece(text, line.alt, _COMMA, low - 1) if low else line.ref
    second = piece(text, line.alt, _COMMA, high - 1)
    spans = (line.ref, first, second)
    variant.is_star[0], variant.is_star[1] = _is_byte(text, first, _STAR), _is_byte(text, second, _STAR)
    sizes, variant.is_symbolic = (0, 0, 0), False
    if not ((variant.is_star[0] or _is_bases(text, first)) and (variant.is_star[1] or _is_bases(text, second))):
        one, other = _size_of(text, line, first, low, position), _size_of(text, line, second, high, position)
        anchor = (line.ref[0], line.ref[0] + 1)
        least = MIN_REPEAT_DIFFERENCE if is_tandem_repeat(text, first) or is_tandem_repeat(text, second) else 1
        if min(one[0], other[0]) >= 0 and (low == high or abs(one[1] - other[1]) >= least):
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
def _listed_penalties(text: Array, line: CallLine, numbers: Array, ploidy: int, base: int, scan: Scan) -> int:
    """Fill `scan.penalties` from the first usable list, relative to genotype number `base`. Returns how many, or 0."""
    penalties = scan.penalties[: n_genotypes(len(numbers), ploidy)]
    for choice in range(N_LISTS):
        if read_penalties(text, line, choice, numbers, ploidy, scan.lists, penalties):
            zero, is_known, differs = penalties[base], True, False
            for at in range(len(penalties)):
                penalty = penalties[at] - zero
                is_known, differs = is_known and not np.isnan(penalty), differs or penalty != 0
                penalties[at] = max(-MAX_PENALTY, min(penalty, MAX_PENALTY))
            if is_known and differs:  # all equal is a placeholder
                return len(penalties)
    return 0


@leaf
def _read_likelihoods(text: Array, line: CallLine, site: Any, n_stored: int, scan: Scan) -> int:
    """Fill in a site's penalties, by GQ if there are no likelihoods. Returns how many are stored with its own."""
    ploidy, numbers = as_int(site.ploidy), scan.numbers[: site.n_alleles]
    n_listed = _listed_penalties(text, line, numbers, ploidy, genotype_place(site.genotype[:ploidy]), scan)
    if n_listed:
        site.penalties_at, site.penalties[0], site.penalties[1] = (
            n_stored,
            scan.penalties[0],
            scan.penalties[n_listed - 1],
        )
        for at in range(n_listed):
            scan.genotype_penalties[n_stored + at] = scan.penalties[at]
    else:
        site.genotype_quality = quality = read_genotype_quality(text, line)
        for allele in range(2):
            site.penalties[allele] = (DEFAULT_PENALTY if np.isnan(quality) else quality) * (
                -1 if allele == site.homozygous_for else 1
            )
    return n_stored + n_listed


@shared_leaf
def _likeliest_other(text: Array, line: CallLine, called: int, scan: Scan) -> int:
    """The spelled-out allele that a homozygous call most likely hides, by likelihood and then by depth; or -1."""
    best, best_rank = -1, (-np.inf, -2)
    for allele in range(line.n_alleles):
        if allele != called and (allele == 0 or _is_bases(text, piece(text, line.alt, _COMMA, allele - 1))):
            scan.numbers[0], scan.numbers[1] = called, allele
            is_listed = _listed_penalties(text, line, scan.numbers[:2], as_int(2), as_int(1), scan) > 0
            rank = (scan.penalties[0] if is_listed else -MAX_PENALTY, read_depth(text, line, allele))
            if rank > best_rank:
                best, best_rank = allele, rank
    return best


@leaf
def _list_alleles(genotype: Array, numbers: Array) -> int:
    """Store the distinct alleles of a sorted genotype, after REF if there are more than two. Returns how many."""
    n_alleles = 0
    for allele in genotype:
        if n_alleles == 0 or allele != numbers[n_alleles - 1]:
            numbers[n_alleles], n_alleles = allele, n_alleles + 1
    if n_alleles > 2 and numbers[0] != 0:
        numbers[n_alleles], n_alleles = 0, n_alleles + 1
        sort_few(numbers[:n_alleles])
    return n_alleles


@shared_leaf
def _add_rows(
    lines: SplitLines, number: int, line: CallLine, ploidy: int, wanted: SiteFilter, scan: Scan, first_row: int
) -> tuple[int, int]:
    """Store the rows of `scan.genotype` that are of use, if only as context. Returns the next row, and SITE or why
    the call cannot be one."""
    genotype, position = scan.genotype[:ploidy], lines.positions[number]
    sort_few(genotype)
    n_alleles, row, verdict = _list_alleles(genotype, scan.numbers), first_row, SITE
    symbolic = wanted.include_symbolic and not wanted.only_snvs and ploidy == 2
    for allele in range(1, max(n_alleles, 2)):
        call = scan.table[row]
        call.numbers[0], call.numbers[1] = scan.numbers[0], scan.numbers[min(allele, n_alleles - 1)]
        problem = _read_alleles(lines.text, line, position, scan, row, symbolic)
        if problem == SITE:
            call.record, call.start, call.ploidy, call.n_alleles = number, position - 1, ploidy, n_alleles
            call.allele, call.homozygous_for, call.penalties_at, call.genotype_quality = allele, -1, NOT_LISTED, np.nan
            for copy in range(MAX_PLOIDY):
                call.genotype[copy] = find(scan.numbers, 0, n_alleles, genotype[copy]) if copy < ploidy else NO_ALLELE
            is_snv = call.lengths[0] == call.lengths[1] == call.lengths[2] == 1
            problem, row = NOT_SNV if wanted.only_snvs and not is_snv else SITE, row + 1
        verdict = verdict if problem == SITE else problem
    for added in range(first_row, row):
        scan.table[added].is_site = verdict == SITE and n_alleles > 1
    return row, verdict


@lean_kernel
def scan_calls(lines: SplitLines, sample: int, wanted: SiteFilter, scan: Scan) -> tuple[int, int]:
    """Judge a call on each of the lines. Returns how many rows and how many genotype penalties were stored."""
    text, n_rows, n_penalties = lines.text, as_int(0), as_int(0)
    for number in range(len(lines.positions)):
        line = call_line(lines, number, sample)
        ploidy, low, high = read_genotype(text, line, scan.genotype)
        verdict = MISSING if low < 0 else HAPLOID if ploidy == 1 else HOMOZYGOUS if low == high else SITE
        verdict = ABOVE_LIMIT if verdict == SITE and ploidy > MAX_PLOIDY else verdict
        scan.verdicts[number], scan.is_polyploid[number] = verdict, ploidy > 2
        may_hide_allele = wanted.include_homozygous and verdict == HOMOZYGOUS and ploidy == 2
        if verdict not in (SITE, HOMOZYGOUS) or (high == 0 and not may_hide_allele):
            continue
        first_row, problem = n_rows, FILTERED
        if wanted.include_filtered or equals(text, line.filter, _PASS) or _is_byte(text, line.filter, _DOT):
            other = _likeliest_other(text, line, low, scan) if may_hide_allele else -1
            if other >= 0:
                scan.genotype[1] = other
                n_rows, problem = _add_rows(lines, number, line, ploidy, wanted, scan, first_row)
                scan.table[first_row].homozygous_for = low > other
                scan.genotype[0] = scan.genotype[1] = low
            if problem != SITE:
                n_rows = first_row
                if high > 0:
                    n_rows, problem = _add_rows(lines, number, line, min(ploidy, MAX_PLOIDY), wanted, scan, first_row)
        if verdict == SITE:
            scan.verdicts[number] = problem
        if n_rows > first_row and scan.table[first_row].is_site:
            n_penalties = _read_likelihoods(text, line, scan.table[first_row], n_penalties, scan)
    return n_rows, n_penalties
