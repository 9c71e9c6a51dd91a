"""Telling what an alignment file is by its content, and whether all of it is there."""

import os
from enum import Enum, auto

from haplotool.core.errors import InputError
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath
from haplotool.formats.text.line_blocks import truncated

CRAM_END_BYTES = 38  # the empty container that ends a CRAM 3; that of CRAM 2.1 is shorter, and CRAM 2.0 has none
_CRAM_END_MARK = b"\xe0EOF"


class Kind(Enum):
    BAM = auto()
    CRAM = auto()
    SAM = auto()
    UNBLOCKED_BAM = auto()  # not in the usual BGZF blocks


def recognise(name: FilePath, head: bytes) -> Kind:
    start = bgzf.peek(head)
    if head.startswith(b"CRAM"):
        return Kind.CRAM
    if start.startswith(b"BAM\1"):
        return Kind.BAM if bgzf.is_bgzf(head) else Kind.UNBLOCKED_BAM
    if start.startswith(b"@"):
        return Kind.SAM
    if not head:
        raise InputError(name, "the file is empty", "Check that the step that made it finished.")
    if start.startswith((b"##fileformat", b"BCF")):
        raise InputError(name, "this holds variants, not alignments", "Give the VCF first, then the reads.")
    if start.startswith(b">"):
        raise InputError(name, "this holds a FASTA, not alignments", "Give the genome with --reference.")
    raise InputError(name, "this is not BAM, CRAM or SAM with a header", "Give aligned, sorted reads.")


def unaligned(name: FilePath) -> InputError:
    return InputError(name, "the reads are not aligned", "Align them, and sort with `samtools sort`.")


def check_complete(name: FilePath, path: str, head: bytes) -> None:
    if bgzf.is_bgzf(head) and not bgzf.is_complete(path):
        raise truncated(name)
    if head.startswith(b"CRAM") and head[4:6] > b"\2\0":
        with open(path, "rb") as file:
            file.seek(max(0, os.path.getsize(path) - CRAM_END_BYTES))
            if _CRAM_END_MARK not in file.read():
                raise truncated(name)
