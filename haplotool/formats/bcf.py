"""BCF, by way of VCF text."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath

BCF_MAGIC = b"BCF\2"
_RECORDS_PER_BLOCK = 2000


def bcf_as_text(name: FilePath, path: FilePath, region: str | None = None) -> Iterator[bytes]:
    """The header and records of the BCF at `path`, or only the records of an indexed region."""
    import cyvcf2

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    try:
        reader = cyvcf2.VCF(os.path.abspath(path), lazy=True)
        if region is None:
            yield reader.raw_header.encode()
        records = reader if region is None else reader(region)
        while block := "".join(map(str, islice(records, _RECORDS_PER_BLOCK))):
            yield block.encode()
    except Exception as error:  # cyvcf2 raises plain Exception
        raise InputError(name, f"the BCF cannot be decoded ({error})", "Check it with `bcftools view`.") from None


def text_to_bcf(name: FilePath, text: Path, target: Path) -> None:
    """Convert a VCF. BCF needs every field declared, so a first pass lets htslib declare those that are not."""
    import pysam

    pysam.set_verbosity(0)
    try:
        with pysam.VariantFile(str(text)) as first_pass:
            for _ in first_pass:
                pass
            header = first_pass.header.copy()
        declared = text.with_name("declared.vcf")
        with open(text, "rb") as source, open(declared, "wb") as copy:
            copy.write(str(header).encode())
            copy.writelines(line for line in source if not line.startswith(b"#"))
        with pysam.VariantFile(str(declared)) as records, pysam.VariantFile(str(target), "wb", header=header) as bcf:
            for record in records:
                bcf.write(record)
    except ValueError as error:
        raise InputError(name, f"a record cannot be stored as BCF ({error})", "Write .vcf.gz instead.") from None
