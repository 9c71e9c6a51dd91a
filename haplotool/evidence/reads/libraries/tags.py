"""The tags that tie a record to others: its barcode in BX, and its molecule in MI."""

from typing import Any

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, shared_leaf
from haplotool.evidence.reads.read_filter import hash_bytes
from haplotool.formats.alignments.bam_records import find_tag

BX, VX, MI, SA, XC, MM, OLD_MM = (ord(name[0]) | ord(name[1]) << 8 for name in "BX VX MI SA Xc MM Mm".split())  # noqa: SIM905
VALUE_AT = 3  # in a tag, after its name and type
NO_TAG = 0  # in place of a hash
# A barcode's hash times this, plus that of MI, is a hash of both. A plain sum or XOR collides for tags that count up.
BARCODE_FACTOR = 0x1E3779B97F4A7C15

_HAPLOTAG_LENGTH = len("A01C02B03D04")


@shared_leaf
def barcode_of(data: Array, record: Any) -> int:
    """A hash of BX, or NO_TAG if there is none or it is bad: as VX says, or else as its own spelling does."""
    start, end = find_tag(data, record, BX)
    if end <= start + VALUE_AT + 1 or data[start + 2] != ord("Z"):
        return NO_TAG
    verdict_start, verdict_end = find_tag(data, record, VX)
    if verdict_end:
        valid = False
        for byte in data[verdict_start + VALUE_AT : verdict_end]:
            valid |= byte != 0 and byte != ord("0")
    else:
        valid = not _is_unread(data[start + VALUE_AT : end - 1])
    return hash_bytes(data, start + VALUE_AT, end - 1) | 1 if valid else NO_TAG


@leaf
def _is_unread(barcode: Array) -> bool:
    """An unread part is N in TELL-seq's bases, 0 in stLFR's 1_2_3 and 00 in haplotagging's A01C02B03D04."""
    size = n_bases = n_unknown = n_digits = n_breaks = n_zero_parts = 0
    while size < len(barcode) and barcode[size] != ord("-"):  # aligners add -1
        letter = barcode[size]
        n_bases += letter == ord("A") or letter == ord("C") or letter == ord("G") or letter == ord("T")
        n_unknown += letter == ord("N")
        n_breaks += letter == ord("_")
        is_digit = ord("0") <= letter <= ord("9")
        if is_digit and (size == 0 or not ord("0") <= barcode[size - 1] <= ord("9")):
            end = size
            while end < len(barcode) and barcode[end] == ord("0"):
                end += 1
            n_zero_parts += end == len(barcode) or not ord("0") <= barcode[end] <= ord("9")
        n_digits, size = n_digits + is_digit, size + 1
    if n_bases + n_unknown == size:
        return n_unknown > 0
    is_stlfr = n_breaks == 2 and n_digits + n_breaks == size
    is_haplotag = size == _HAPLOTAG_LENGTH and n_digits == 8 and barcode[0] == ord("A")
    return (is_stlfr or is_haplotag) and n_zero_parts > 0


@shared_leaf
def molecule_of(data: Array, record: Any) -> int:
    """A hash of MI, or NO_TAG. It numbers a barcode's molecules, or names the concatemer that a read was cut from."""
    start, end = find_tag(data, record, MI)
    return hash_bytes(data, start + VALUE_AT, end) | 1 if end else NO_TAG


@shared_leaf
def is_numbered(data: Array, record: Any) -> bool:
    """Whether MI is a serial number, such as 12 or 12/A. Those start again in each lane, so they recur by chance."""
    start, end = find_tag(data, record, MI)
    if end == 0 or data[start + 2] != ord("Z"):
        return end > 0
    at = start + VALUE_AT
    while ord("0") <= data[at] <= ord("9"):
        at += 1
    return bool(data[at] == 0 or data[at] == ord("/"))
