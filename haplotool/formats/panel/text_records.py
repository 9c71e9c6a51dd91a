"""A panel's records from VCF text."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.formats.panel.rows import MALFORMED, MAX_ALLELE, PanelRows, Room, add_allele, is_phased
from haplotool.formats.text.scanning import Span, find, starts_with, whole_number

_TAB, _NEWLINE, _COMMA, _SLASH, _BAR, _ZERO = b"\t\n,/|0"
_GT = np.array(list(b"GT"), np.uint8)
_PLAIN_BYTES = len(b"0|0\t")


@lean_kernel
def read_text(text: Array, span: Span, rows: PanelRows, room: Room) -> int:
    """Add the whole lines that start within `span` on the contig. Returns where they end, or MALFORMED."""
    at = 0
    while at < len(text):
        position = _field_after(text, (at, _field_end(text, at)), 1)
        ref = _field_after(text, position, 2)
        alt = _field_after(text, ref, 1)
        keys = _field_after(text, alt, 4)
        end, n_unphased = keys[1] + _PLAIN_BYTES * (len(room.alleles) >> 1), 0
        if not (end < len(text) and text[end] == _NEWLINE and _read_plain(text[keys[1] : end], room.alleles)):
            end = find(text, at, len(text), _NEWLINE)
            if end == len(text):
                break
            if end - at <= 1:  # a blank line
                at = end + 1
                continue
            n_unphased = _read_calls(text[keys[1] : end], room.alleles)
        start = whole_number(text, position) - 1
        if n_unphased == MALFORMED or start < -1:
            return MALFORMED
        if span[0] <= start < span[1] and starts_with(text, keys, _GT) and is_phased(rows, room.alleles, n_unphased):
            allele_at, number = alt[0], 1
            while allele_at < alt[1] and number <= MAX_ALLELE:
                allele_end = find(text, allele_at, alt[1], _COMMA)
                add_allele(rows, room, text, start, (ref, (allele_at, allele_end)), number)
                allele_at, number = allele_end + 1, number + 1
        at = end + 1
    return at


@leaf
def _field_end(text: Array, at: int) -> int:
    while at < len(text) and text[at] != _TAB and text[at] != _NEWLINE:
        at += 1
    return at


@leaf
def _field_after(text: Array, span: Span, steps: int) -> Span:
    """Empty if the line or the text ends first."""
    for _ in range(steps):
        start = span[1] + (span[1] < len(text) and text[span[1]] == _TAB)
        span = start, _field_end(text, start)
    return span


@leaf
def _read_plain(calls: Array, alleles: Array) -> bool:
    """Nearly every line is a tab, a digit, a bar and a digit, over and over. With no branch, this loop vectorises."""
    faults, one = np.uint8(0), np.uint64(1)
    for sample in range(np.uint64(len(alleles) >> 1)):
        at = sample * np.uint64(_PLAIN_BYTES)
        first, second = np.uint8(calls[at + one] ^ _ZERO), np.uint8(calls[at + one + one + one] ^ _ZERO)
        faults = np.uint8(faults | calls[at] ^ _TAB | calls[at + one + one] ^ _BAR | (max(first, second) > 9))
        alleles[sample + sample], alleles[sample + sample + one] = first, second
    return bool(faults == 0)


@leaf
def _read_calls(calls: Array, alleles: Array) -> int:
    """Any calls, each after a tab. A haploid one stands twice. Returns the unphased heterozygous ones, or MALFORMED."""
    at = n_unphased = 0
    for sample in range(len(alleles) >> 1):
        if at >= len(calls):
            return MALFORMED
        first, at = _read_allele(calls, at + 1)
        second, separator = first, as_int(calls[at]) if at < len(calls) else _TAB
        if separator in (_BAR, _SLASH):
            second, at = _read_allele(calls, at + 1)
        n_unphased += separator == _SLASH and first != second
        alleles[2 * sample], alleles[2 * sample + 1], at = first, second, find(calls, at, len(calls), _TAB)
    return n_unphased


@leaf
def _read_allele(calls: Array, at: int) -> tuple[int, int]:
    """An allele's number, and where it ends. VCF 4.4 allows a separator before the first."""
    number = 0
    at += at < len(calls) and calls[at] == _BAR
    while at < len(calls) and (_ZERO <= calls[at] <= _ZERO + 9 or calls[at] == ord(".")):
        number, at = min(10 * number + max(as_int(calls[at]) - _ZERO, 0), MAX_ALLELE + 1), at + 1
    return number & MAX_ALLELE, at
