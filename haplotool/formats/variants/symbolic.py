"""For kernels: the size of a symbolic allele, from its record's INFO."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, shared_leaf
from haplotool.formats.text.scanning import Span, count, equals, find, piece, real_number, starts_with, whole_number
from haplotool.formats.variants.call_fields import CallLine

UNKNOWN_SIZE = -1
MAX_REPEAT_BASES = 1 << 31  # no contig of a BAM is longer

_COLON, _COMMA, _SEMICOLON, _DOT = b":,;."
_DEL, _INS, _DUP, _REPEAT, _END, _SVLEN, _RN, _RB, _RUC, _RUL, _RUS, _CN = (
    np.array(list(word), np.uint8) for word in b"<DEL <INS <DUP <CNV:TR> END= SVLEN= RN= RB= RUC= RUL= RUS= CN=".split()
)


@leaf
def is_tandem_repeat(text: Array, allele: Span) -> bool:
    return equals(text, allele, _REPEAT)


@shared_leaf
def symbolic_size(text: Array, line: CallLine, allele: Span, number: int, position: int) -> tuple[int, int]:
    """The reference bases after the first that ALT `number` concerns, or UNKNOWN_SIZE; and the bases that it gains.

    SVLEN has those reference bases, or else END does; but for an <INS>, SVLEN has the bases gained.
    """
    deletes, inserts = starts_with(text, allele, _DEL), starts_with(text, allele, _INS)
    is_plain = (deletes or inserts or starts_with(text, allele, _DUP)) and text[allele[0] + len(_DEL)] in (
        ord(">"),
        _COLON,
    )
    if not (is_plain or is_tandem_repeat(text, allele)):
        return UNKNOWN_SIZE, 0
    sizes = _info(text, line, _SVLEN)
    start, end = piece(text, sizes, _COMMA, number - 1 if count(text, sizes, _COMMA) else 0)
    size = whole_number(text, (start + (start < end and text[start] == ord("-")), end))
    is_shared = not is_plain and count(text, sizes, _COMMA) == 0  # a repeat's alleles all replace the same bases
    if size < 0 or not (is_shared or count(text, sizes, _COMMA) + 2 == line.n_alleles):
        size = 0 if inserts else whole_number(text, _info(text, line, _END)) - position
    if size <= 0:
        return UNKNOWN_SIZE, 0
    if is_plain:
        return (0, size) if inserts else (size, -size if deletes else size)
    bases = _repeat_bases(text, line, number)
    if np.isnan(bases):
        bases = size * _number(text, line, _CN, number - 1)
    return (size, as_int(bases + 0.5) - size) if 0 <= bases < MAX_REPEAT_BASES else (UNKNOWN_SIZE, 0)


@leaf
def _repeat_bases(text: Array, line: CallLine, number: int) -> float:
    """The length of a <CNV:TR> allele, or NaN. It has RN repeat sequences, whose values follow the earlier alleles'."""
    first = n_sequences = as_int(0)
    for earlier in range(number):
        first, listed = first + n_sequences, _number(text, line, _RN, earlier)
        n_sequences = as_int(is_tandem_repeat(text, piece(text, line.alt, _COMMA, earlier)))
        if 0 <= listed <= line.info[1] - line.info[0]:
            n_sequences = as_int(listed)
    total = 0.0 if n_sequences else np.nan
    for sequence in range(first, first + n_sequences):
        bases, unit_bases = _number(text, line, _RB, sequence), _number(text, line, _RUL, sequence)
        start, end = piece(text, _info(text, line, _RUS), _COMMA, sequence)
        if np.isnan(unit_bases) and start < end and text[start] != _DOT:
            unit_bases = end - start
        total += unit_bases * _number(text, line, _RUC, sequence) if np.isnan(bases) else bases
    return total


@shared_leaf
def _number(text: Array, line: CallLine, key: Array, place: int) -> float:
    """One of the values of an INFO field, or NaN."""
    return real_number(text, piece(text, _info(text, line, key), _COMMA, place))


@shared_leaf
def _info(text: Array, line: CallLine, key: Array) -> Span:
    start = line.info[0]
    while start < line.info[1]:
        end = find(text, start, line.info[1], _SEMICOLON)
        if starts_with(text, (start, end), key):
            return start + len(key), end
        start = end + 1
    return 0, 0
