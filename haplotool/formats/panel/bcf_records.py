"""A panel's records from BCF. Every length is checked against its record's, because kernels check no bounds."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.formats.compression.inflate import int32_at, uint16_at, uint32_at
from haplotool.formats.panel.rows import MALFORMED, MAX_ALLELE, PanelRows, Room, add_allele, is_phased
from haplotool.formats.text.scanning import Span

_LENGTHS_BYTES, _FIXED_BYTES = 8, 32  # the second includes the first
_MAX_RECORD_BYTES = 1 << 28
_WIDTHS = np.array([0, 1, 2, 4, 0, 4, 0, 1, *[0] * 8])  # of a value of each type
_LONG = 15  # in place of a count that follows


@lean_kernel
def read_bcf(data: Array, span: Span, genotype_key: int, rows: PanelRows, room: Room) -> int:
    """Add the whole records that start within `span` on the contig. Returns where they end, or MALFORMED."""
    at = 0
    while at + _FIXED_BYTES <= len(data):
        calls_at = at + _LENGTHS_BYTES + uint32_at(data, at)
        end = calls_at + uint32_at(data, at + 4)
        start, n_alleles, n_fields = int32_at(data, at + 12), uint16_at(data, at + 26), data[at + 31]
        n_samples = uint32_at(data, at + 28) & 0xFFFFFF
        if calls_at < at + _FIXED_BYTES or end - at > _MAX_RECORD_BYTES or 2 * n_samples != len(room.alleles):
            return MALFORMED
        if end > len(data):
            break
        key, key_end = _integer(data, calls_at, end)
        if span[0] <= start < span[1] and n_fields and key == genotype_key:  # GT comes first, if at all
            width, ploidy, values_at = _vector(data, key_end, end)
            if not width * ploidy or values_at + width * ploidy * n_samples > end:
                return MALFORMED
            calls, n_unphased = data[values_at:end], 0
            if not (width == 1 and ploidy == 2 and _read_plain(calls, room.alleles)):
                n_unphased = _read_calls(calls, width, ploidy, room.alleles)
            if is_phased(rows, room.alleles, n_unphased):
                ref = allele = _text(data, _text(data, at + _FIXED_BYTES, calls_at)[1], calls_at)  # after the ID
                for number in range(1, min(n_alleles, MAX_ALLELE + 1)):
                    allele = _text(data, allele[1], calls_at)
                    if allele[1] > calls_at:
                        return MALFORMED
                    add_allele(rows, room, data, start, (ref, allele), number)
        at = end
    return at


@leaf
def _unsigned(data: Array, at: int, width: int) -> int:
    value = 0
    for byte in range(width):
        value |= as_int(data[at + byte]) << 8 * byte
    return value


@shared_leaf
def _integer(data: Array, at: int, limit: int) -> tuple[int, int]:
    """A typed integer and its end. Here and below, the end is beyond `limit` if the value does not fit."""
    end = at + 1 + _WIDTHS[data[at] & 15] if at < limit else limit + 1
    return _unsigned(data, at + 1, end - at - 1) if end <= limit else -1, end


@shared_leaf
def _vector(data: Array, at: int, limit: int) -> tuple[int, int, int]:
    """The width and the number of a vector's values, and where they start."""
    if at >= limit:
        return 0, 0, limit + 1
    width, count = _WIDTHS[data[at] & 15], as_int(data[at]) >> 4
    count, start = _integer(data, at + 1, limit) if count == _LONG else (count, at + 1)
    return width, max(count, 0), start


@leaf
def _text(data: Array, at: int, limit: int) -> Span:
    width, count, start = _vector(data, at, limit)
    return start, start + width * count


@leaf
def _read_plain(calls: Array, alleles: Array) -> bool:
    """Two called alleles to a sample, phased or equal. A value is twice the allele, plus 2, plus 1 if it is phased."""
    faults, one = np.uint8(0), np.uint64(1)
    for sample in range(np.uint64(len(alleles) >> 1)):
        at = sample + sample
        first, second = np.uint8(calls[at] - 2), np.uint8(calls[at + one] - 2)
        faults = np.uint8(faults | (max(first, second) > 125) | (second & 1 == 0) & (first ^ second > 1))
        alleles[at], alleles[at + one] = first >> 1, second >> 1
    return bool(faults == 0)


@leaf
def _read_calls(calls: Array, width: int, ploidy: int, alleles: Array) -> int:
    """Any calls. A haploid one stands twice. Returns how many are heterozygous and unphased."""
    n_unphased, negative = 0, 1 << 8 * width - 1  # marks the end of a shorter call
    for sample in range(len(alleles) >> 1):
        first = _unsigned(calls, sample * ploidy * width, width)
        second = _unsigned(calls, (sample * ploidy + 1) * width, width) if ploidy > 1 else first
        for side, value in enumerate((first, first if second >= negative else second)):
            alleles[2 * sample + side] = (value >> 1) - 1 if 2 <= value < min(negative, 2 * MAX_ALLELE + 4) else 0
        n_unphased += second & 1 == 0 and alleles[2 * sample] != alleles[2 * sample + 1]
    return n_unphased
