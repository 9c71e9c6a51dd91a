"""Removing the phase from a VCF, and nothing else."""

import functools
import re
from dataclasses import replace

from haplotool.formats.inputs import FilePath
from haplotool.formats.output import check_outputs
from haplotool.formats.variants.call_text import (
    PATERNAL_FIRST,
    PHASE_FIELDS,
    format_keys,
    parse_genotype,
    without_fields,
)
from haplotool.formats.variants.header import FIRST_SAMPLE, FORMAT
from haplotool.formats.variants.output.ordered_fields import follow_genotypes, ordered_fields
from haplotool.formats.variants.output.writer import write_vcf
from haplotool.formats.variants.reader import VcfReader

_GENOTYPE = re.compile(rb"[/|]?(\d{1,9}|\.)([/|](\d{1,9}|\.))*")


def unphase_vcf(path: FilePath, output: FilePath = "-", compression_level: int | None = None) -> None:
    """Write `path` with every genotype unphased and sorted, and without the fields that hold or describe a phase."""
    check_outputs([output], [path])
    with VcfReader(path) as reader:
        reader.header.sample_numbers([], path)
        has_our_origins = PATERNAL_FIRST in reader.header.declared("FORMAT").get("PO", b"")
        dropped, ordered = (*PHASE_FIELDS, b"HP", *[b"PO"] * has_our_origins), ordered_fields(reader.header)
        header = reader.header.without_fields(map(bytes.decode, dropped))
        header = replace(header, meta=tuple(line for line in header.meta if not line.startswith(b"##phasing=")))
        with write_vcf(output, header, level=compression_level) as write:
            for chunk in reader.chunks():
                write([follow_genotypes(line, _unphased(line, dropped), ordered) for line in chunk.lines])


def _unphased(line: bytes, dropped: tuple[bytes, ...]) -> bytes:
    fields = without_fields(line.split(b"\t"), dropped)
    if (place := format_keys(fields[FORMAT]).get(b"GT")) is not None:
        for column in range(FIRST_SAMPLE, len(fields)):
            if place < len(values := fields[column].split(b":", place + 1)):
                values[place] = _unphased_genotype(values[place])
                fields[column] = b":".join(values)
    return b"\t".join(fields)


@functools.lru_cache(maxsize=4096)
def _unphased_genotype(text: bytes) -> bytes:
    return parse_genotype(text).unphased_text() if _GENOTYPE.fullmatch(text) else text.replace(b"|", b"/")
