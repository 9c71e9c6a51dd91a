"""BCF, by way of VCF text."""

import contextlib
import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, cast

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode, open_input, text_of
from haplotool.formats.temporary import temporary_folder
from haplotool.formats.text.line_blocks import inflated, truncated

BCF_MAGIC = b"BCF\2"
_HEADER_START = 9  # after the magic, the minor version and the header's length
_RECORDS_PER_BLOCK = 2000
_NUMBER = re.compile(rb",IDX=(\d{1,9})(?=>\r?$)", re.MULTILINE)  # a declaration's place in BCF's dictionaries
_CONTIG = re.compile(rb"^##contig=<(?:.*?,)??ID=([^,>]+).*$", re.MULTILINE)


def bcf_as_text(name: FilePath, path: FilePath, region: str | None = None) -> Iterator[bytes]:
    """The header and records of the BCF at `path`, or only the records of an indexed region."""
    import cyvcf2

    if region is None:
        yield _NUMBER.sub(b"", stored_header(name, path))
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    try:
        with _plain_name(os.path.abspath(path)) as plain:
            reader = cyvcf2.VCF(plain, lazy=True)
            records = reader if region is None else reader(region)
            while block := b"".join(map(text_of, islice(records, _RECORDS_PER_BLOCK))):
                yield block
    except Exception as error:  # cyvcf2 raises plain Exception
        raise InputError(name, f"the BCF cannot be decoded ({error})", "Check it with `bcftools view`.") from None


@contextlib.contextmanager
def _plain_name(path: str) -> Iterator[str]:
    """cyvcf2 takes only names that are UTF-8, so it gets links to any other file and its index."""
    if path.isprintable():
        yield path
        return
    with temporary_folder() as folder:
        for suffix in ("", ".csi"):
            os.symlink(path + suffix, os.path.join(folder, f"calls.bcf{suffix}"))
        yield os.path.join(folder, "calls.bcf")


def bcf_contig_numbers(path: FilePath) -> dict[str, int]:
    """The number by which records and the index know each contig."""
    return {
        decode(line[1]): int(given[1]) if (given := _NUMBER.search(line[0])) else place
        for place, line in enumerate(_CONTIG.finditer(stored_header(path, path)))
    }


def stored_header(name: FilePath, path: FilePath) -> bytes:
    """cyvcf2's copy of the header has lost whatever was not UTF-8."""
    data = bytearray()
    with open_input(path) as stream:
        for piece in inflated(name, stream):
            data += piece
            end = _HEADER_START + int.from_bytes(data[_HEADER_START - 4 : _HEADER_START], "little")
            if len(data) >= end:
                return bytes(data[_HEADER_START:end]).rstrip(b"\0\n") + b"\n"
    raise truncated(name)


def text_to_bcf(name: FilePath, text: Path, target: Path, level: int | None) -> None:
    """Convert a VCF. BCF needs every field declared, so a first pass lets htslib declare those that are not."""

    from haplotool.formats.htslib import quiet_pysam, reading

    pysam = quiet_pysam()
    try:
        with reading(pysam.VariantFile(str(text))) as first_pass:
            for _ in first_pass:
                pass
            header = first_pass.header.copy()
    except (OSError, ValueError) as error:
        raise InputError(name, f"a record cannot be stored as BCF ({error})", "Write .vcf.gz instead.") from None
    declared, mode = text.with_name("declared.vcf"), cast(Any, "wb" if level is None else f"wb{level}")
    with open(text, "rb") as source, open(declared, "wb") as copy:
        copy.write(text_of(header))
        copy.writelines(line for line in source if not line.startswith(b"#"))
    with (
        reading(pysam.VariantFile(str(declared))) as records,
        pysam.VariantFile(str(target), mode, header=records.header) as bcf,
    ):
        for record in records:
            bcf.write(record)
