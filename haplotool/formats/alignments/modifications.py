"""The methylation of a read's CpGs, from its MM, ML and MN tags as the SAM tags specification defines them.

MM counts bases along the read as it was sequenced. `C+` is a C of that strand and `G-` a C of the other, so in SEQ
either may be the C or the G of a CpG. 5mC and 5hmC are added up, since callers confuse the two.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, shared_leaf
from haplotool.formats.alignments.bam_records import REVERSE, find_tag
from haplotool.formats.compression.inflate import uint32_at
from haplotool.formats.text.scanning import Span, find, whole_number

UNFIT = UNKNOWN = -1  # in place of a count, and of a level
MAX_LEVEL = 255

_MM, _DRAFT_MM, _ML, _DRAFT_ML, _MN = (int.from_bytes(name, "little") for name in (b"MM", b"Mm", b"ML", b"Ml", b"MN"))
_C, _G = 2, 4  # among the 4-bit base codes
_BASE_BITS, _SEVEN_BYTES = np.uint64(4), np.uint64(2**56 - 1)
_EACH_BASE, _LOW_HALVES = np.uint64(0x1111111111111111), np.uint64(0x0F0F0F0F0F0F0F0F)
_COMMA, _SEMICOLON = b",;"
_CHEBI_5MC, _CHEBI_5HMC = 27551, 76792


class CpGs(NamedTuple):
    """Room for one read's CpGs, in the order of SEQ: half as many as its bases, and one more."""

    offsets: Array  # of the C in SEQ
    levels: Array  # the chance of methylation in 256ths, or UNKNOWN
    ranks: Array  # [C or G, CpG]: how many such bases come before it
    sums: Array  # [C or G, CpG]: the level on that strand


class _Entry(NamedTuple):
    """One of the lists in MM."""

    strand: int  # 0 if it is about the Cs of SEQ, 1 if about its Gs, else -1
    n_codes: int
    methyl_codes: int  # a bit for each code that is 5mC, 5hmC or any modified C
    is_implicit: bool  # the bases that it skips are unmodified
    skips: Span


@shared_leaf
def read_cpgs(data: Array, record: Any, cpgs: CpGs) -> int:
    """Returns how many CpGs were stored: none if there is no MM, and UNFIT if the tags do not fit the read."""
    text, values, length = (
        _tag(data, record, _MM, _DRAFT_MM),
        _tag(data, record, _ML, _DRAFT_ML),
        find_tag(data, record, _MN),
    )
    if not text[1]:
        return 0
    if data[text[0] + 2] != ord("Z") or (length[1] and _number(data, length) != record.n_bases):
        return UNFIT
    if values[1] and (data[values[0] + 2] != ord("B") or data[values[0] + 3] != ord("C")):
        return UNFIT
    n_cpgs, totals = _find_cpgs(data[record.bases_at : record.qualities_at], cpgs)
    at, n_used, n_values = text[0] + 3, 0, uint32_at(data, values[0] + 4) if values[1] else -1
    while at < text[1] - 1:
        end = find(data, at, text[1] - 1, _SEMICOLON)
        entry = _entry(data, (at, end), record.flag & REVERSE != 0)
        n_listed = 0
        for byte in data[entry.skips[0] : end]:
            n_listed += byte == _COMMA
        levels = data[values[0] + 8 + n_used : values[1]]
        n_used += n_listed * entry.n_codes
        if not entry.n_codes or 0 <= n_values < n_used:
            return UNFIT
        if entry.strand >= 0 and entry.methyl_codes:
            ranks, sums = cpgs.ranks[entry.strand, :n_cpgs], cpgs.sums[entry.strand, :n_cpgs]
            if not _add_entry(data, entry, levels, ranks, sums, totals[entry.strand], record.flag & REVERSE != 0):
                return UNFIT
        at = end + 1
    for number in range(n_cpgs):
        low, high = min(cpgs.sums[0, number], cpgs.sums[1, number]), max(cpgs.sums[0, number], cpgs.sums[1, number])
        cpgs.levels[number] = min(high if low == UNKNOWN else (low + high) >> 1, MAX_LEVEL)
    return UNFIT if n_used < n_values else n_cpgs


@shared_leaf
def _tag(data: Array, record: Any, name: int, draft_name: int) -> Span:
    span = find_tag(data, record, name)
    return span if span[1] else find_tag(data, record, draft_name)


@leaf
def _number(data: Array, tag: Span) -> int:
    value = 0
    for byte in range(min(tag[1] - tag[0] - 3, 4)):
        value |= as_int(data[tag[0] + 3 + byte]) << 8 * byte
    return value


@leaf
def _word_at(packed: Array, at: int) -> Any:
    """Sixteen bases, the first in the lowest four bits."""
    word = np.uint64(0)
    if at + 8 <= len(packed):  # with a fixed length this is one load
        for byte in range(8):
            word |= np.uint64(packed[np.uint64(at + byte)]) << np.uint64(8 * byte)
    else:
        for byte in range(len(packed) - at):
            word |= np.uint64(packed[at + byte]) << np.uint64(8 * byte)
    return (word & _LOW_HALVES) << _BASE_BITS | word >> _BASE_BITS & _LOW_HALVES


@leaf
def _marks_of(word: Any, base: int) -> Any:
    """A one in the lowest bit of each base that is this one."""
    others = word ^ _EACH_BASE * np.uint64(base)
    others |= others >> np.uint64(2)
    return ~(others | others >> np.uint64(1)) & _EACH_BASE


@leaf
def _n_marks(marks: Any) -> int:
    """Of up to 15. The product sums them in its highest four bits."""
    return as_int(marks * _EACH_BASE >> np.uint64(60))


@leaf
def _find_cpgs(packed: Array, cpgs: CpGs) -> tuple[int, tuple[int, int]]:
    """Returns their number, and that of all Cs and of all Gs. Words overlap by a byte, so that none splits a CpG."""
    count = n_c = n_g = 0
    for at in range(0, len(packed), 7):
        word = _word_at(packed, at)
        cs, gs = _marks_of(word, _C) & _SEVEN_BYTES, _marks_of(word, _G)
        found = cs & gs >> _BASE_BITS
        while found:
            before = ~found & found - np.uint64(1)
            cpgs.offsets[count] = 2 * at + _n_marks(before & _EACH_BASE)
            cpgs.ranks[0, count], cpgs.ranks[1, count] = n_c + _n_marks(cs & before), n_g + _n_marks(gs & before)
            count, found = count + 1, found & found - np.uint64(1)
        n_c, n_g = n_c + _n_marks(cs), n_g + _n_marks(gs & _SEVEN_BYTES)
    for number in range(count):
        cpgs.sums[0, number] = cpgs.sums[1, number] = UNKNOWN
    return count, (n_c, n_g)


@leaf
def _entry(data: Array, span: Span, is_reverse: bool) -> _Entry:
    """One without codes is malformed."""
    start, skips_at = span[0], find(data, span[0], span[1], _COMMA)
    if skips_at < start + 3 or not (data[start + 1] == ord("+") or data[start + 1] == ord("-")):
        return _Entry(-1, 0, 0, False, (skips_at, span[1]))
    is_explicit = data[skips_at - 1] == ord("?")
    codes = start + 2, skips_at - (is_explicit or data[skips_at - 1] == ord("."))
    chebi = whole_number(data, codes)
    n_codes, methyl_codes = 1, as_int(chebi in (_CHEBI_5MC, _CHEBI_5HMC))
    if chebi < 0:
        n_codes = codes[1] - codes[0]
        for number, code in enumerate(data[codes[0] : min(codes[1], codes[0] + 32)]):
            methyl_codes |= (code == ord("m") or code == ord("h") or code == ord("C")) << number
    is_opposite = data[start + 1] == ord("-")
    strand = as_int(is_opposite != is_reverse) if data[start] == (ord("G") if is_opposite else ord("C")) else -1
    return _Entry(strand, n_codes, methyl_codes, not is_explicit, (skips_at, span[1]))


@leaf
def _add_entry(
    data: Array, entry: _Entry, levels: Array, ranks: Array, sums: Array, total: int, is_reverse: bool
) -> bool:
    """Add a list's levels to those of the CpGs. Without ML, what is listed is modified. False if it does not fit."""
    if entry.is_implicit:
        for number in range(len(sums)):
            sums[number] = max(sums[number], 0)
    at, rank, n_used = entry.skips[0], -1, 0
    number, step = (len(ranks) - 1, -1) if is_reverse else (0, 1)
    while at < entry.skips[1]:
        end = find(data, at + 1, entry.skips[1], _COMMA)
        skipped = whole_number(data, (at + 1, end))
        rank += skipped + 1
        if skipped < 0 or rank >= total:
            return False
        wanted = total - 1 - rank if is_reverse else rank
        while 0 <= number < len(ranks) and (wanted - ranks[number]) * step > 0:
            number += step
        if 0 <= number < len(ranks) and ranks[number] == wanted:
            sums[number] = max(sums[number], 0)
            for code in range(min(entry.n_codes, 32)):
                level = as_int(levels[n_used + code]) if len(levels) else MAX_LEVEL
                sums[number] += level * (entry.methyl_codes >> code & 1)
        at, n_used = end, n_used + entry.n_codes
    return True
