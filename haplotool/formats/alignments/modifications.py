"""The methylation of a read's CpGs, from its MM, ML and MN tags as the SAM tags specification defines them.

MM counts bases along the read as it was sequenced. `C+` is a C of that strand and `G-` a C of the other, so in SEQ
either may be the C or the G of a CpG. 5mC and 5hmC are added up, since callers confuse the two.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, shared_leaf
from haplotool.formats.alignments.bam_records import REVERSE, tag_end
from haplotool.formats.compression.inflate import uint16_at, uint32_at
from haplotool.formats.text.scanning import Span, whole_number

UNFIT = UNKNOWN = -1  # in place of a count, and of a level
MAX_LEVEL = 255

_MM, _DRAFT_MM, _ML, _DRAFT_ML, _MN = (int.from_bytes(name, "little") for name in (b"MM", b"Mm", b"ML", b"Ml", b"MN"))
_C, _G = 2, 4  # among the 4-bit base codes
_BASE_BITS, _SEVEN_BYTES = np.uint64(4), np.uint64(2**56 - 1)
_EACH_BASE, _LOW_HALVES = np.uint64(0x1111111111111111), np.uint64(0x0F0F0F0F0F0F0F0F)
_COMMA, _SEMICOLON = b",;"
_CHEBI_5MC, _CHEBI_5HMC = 27551, 76792


class CpGs(NamedTuple):
    """Room for one read's CpGs, in the order of SEQ."""

    offsets: Array  # of the C in SEQ
    levels: Array  # the chance of methylation in 256ths, or UNKNOWN
    ranks: Array  # [C or G, CpG]: how many such bases come before it
    sums: Array  # [C or G, CpG]: the level on that strand
    listed: Array  # the rank of each base in one of MM's lists

    @classmethod
    def empty(cls, n_bases: int) -> "CpGs":
        room = n_bases // 2 + 2
        (offsets, levels), (ranks, sums) = np.empty((2, room), np.int64), np.empty((2, 2, room), np.int64)
        return cls(offsets, levels, ranks, sums, np.empty(n_bases + 1, np.int64))


class _Entry(NamedTuple):
    """One of the lists in MM."""

    strand: int  # 0 if it is about the Cs of SEQ, 1 if about its Gs, else -1
    n_codes: int
    methyl_codes: int  # a bit for each code that is 5mC, 5hmC or any modified C
    is_implicit: bool  # the bases that it skips are unmodified
    skips_at: int


@shared_leaf
def read_cpgs(data: Array, record: Any, cpgs: CpGs) -> int:
    """Returns how many CpGs were stored: none if there is no MM, and UNFIT if the tags do not fit the read."""
    text, values, length = _find_tags(data, record)
    if not text[1]:
        return 0
    if data[text[0] + 2] != ord("Z") or (length[1] and _number(data, length) != record.n_bases):
        return UNFIT
    if values[1] and (data[values[0] + 2] != ord("B") or data[values[0] + 3] != ord("C")):
        return UNFIT
    n_cpgs, totals = _find_cpgs(data[record.bases_at : record.qualities_at], cpgs)
    at, n_used, n_values = text[0] + 3, 0, uint32_at(data, values[0] + 4) if values[1] else -1
    while at < text[1] - 1:
        entry = _entry(data, (at, text[1] - 1), record.flag & REVERSE != 0)
        end, n_listed = _read_skips(data, (entry.skips_at, text[1] - 1), cpgs.listed)
        levels = data[values[0] + 8 + n_used : values[1]]
        n_used += n_listed * entry.n_codes
        if not entry.n_codes or n_listed < 0 or 0 <= n_values < n_used:
            return UNFIT
        if entry.strand >= 0 and entry.methyl_codes:
            ranks, sums = cpgs.ranks[entry.strand, :n_cpgs], cpgs.sums[entry.strand, :n_cpgs]
            listed, total = cpgs.listed[:n_listed], totals[entry.strand]
            if n_listed and listed[-1] >= total:
                return UNFIT
            _add_entry(entry, listed, levels, ranks, sums, total, record.flag & REVERSE != 0)
        at = end + 1
    for number in range(n_cpgs):
        low, high = min(cpgs.sums[0, number], cpgs.sums[1, number]), max(cpgs.sums[0, number], cpgs.sums[1, number])
        cpgs.levels[number] = min(high if low == UNKNOWN else (low + high) >> 1, MAX_LEVEL)
    return UNFIT if n_used < n_values else n_cpgs


@leaf
def _find_tags(data: Array, record: Any) -> tuple[Span, Span, Span]:
    """MM, ML and MN, each (0, 0) if it is absent. One walk finds all three, since passing over MM takes long."""
    text = values = length = (0, 0)
    at = record.tags_at
    while at < record.end_at:
        end = tag_end(data, at, record.end_at)
        if end > record.end_at:
            break
        name = uint16_at(data, at)
        if name == _MM or (name == _DRAFT_MM and not text[1]):
            text = at, end
        elif name == _ML or (name == _DRAFT_ML and not values[1]):
            values = at, end
        elif name == _MN:
            length = at, end
        at = end
    return text, values, length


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
    """The one that begins the span. One without codes is malformed."""
    start = skips_at = span[0]
    while skips_at < span[1] and data[skips_at] != _COMMA and data[skips_at] != _SEMICOLON:
        skips_at += 1
    if skips_at < start + 3 or not (data[start + 1] == ord("+") or data[start + 1] == ord("-")):
        return _Entry(-1, 0, 0, False, skips_at)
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
    return _Entry(strand, n_codes, methyl_codes, not is_explicit, skips_at)


@leaf
def _read_skips(data: Array, span: Span, ranks: Array) -> tuple[int, int]:
    """Store the rank of each base in the list that begins the span. Returns where the list ends, and its length or -1
    if it is malformed. The loop has no branch on the length of a number, which no processor could predict."""
    at, count, rank, skipped, is_sound, after_comma = span[0], 0, -1, 0, True, False
    while at < span[1] and data[np.uint64(at)] != _SEMICOLON:
        digit = as_int(data[np.uint64(at)]) - ord("0")
        is_comma = digit == _COMMA - ord("0")
        is_sound &= (digit >= 0) & (digit <= 9) | is_comma & (not after_comma)
        rank, count = rank + is_comma * (skipped + 1), count + is_comma
        skipped = (10 * skipped + digit) * (not is_comma)
        is_sound &= (skipped < len(ranks)) & (count < len(ranks))
        if not is_sound:
            return at, -1
        ranks[np.uint64(count - 1)], after_comma, at = rank + skipped, is_comma, at + 1
    return at, -1 if after_comma else count


@leaf
def _add_entry(
    entry: _Entry, listed: Array, levels: Array, ranks: Array, sums: Array, total: int, is_reverse: bool
) -> None:
    """Add a list's levels to those of the CpGs. Without ML, what is listed is modified."""
    if entry.is_implicit:
        for number in range(len(sums)):
            sums[number] = max(sums[number], 0)
    number, step = (len(ranks) - 1, -1) if is_reverse else (0, 1)
    for place, rank in enumerate(listed):
        wanted = total - 1 - rank if is_reverse else rank
        while 0 <= number < len(ranks) and (wanted - ranks[np.uint64(number)]) * step > 0:
            number += step
        if 0 <= number < len(ranks) and ranks[np.uint64(number)] == wanted:
            level = max(sums[np.uint64(number)], 0)
            for code in range(min(entry.n_codes, 32)):
                value = as_int(levels[np.uint64(place * entry.n_codes + code)]) if len(levels) else MAX_LEVEL
                level += value * (entry.methyl_codes >> code & 1)
            sums[np.uint64(number)], number = level, number + step
