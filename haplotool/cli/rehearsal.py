"""A tiny run of each command that has kernels. Running them is the one sure way to compile the right signatures."""

import os
import tempfile
from pathlib import Path

from haplotool.core.errors import InputError
from haplotool.core.kernel_cache import cache_folder

_GENOME = "GATTCGCATGACCTAGGTCAAGCTTGCAGTACGGATCCTAGCATTGACGTCAGTTCAGGCA"
_OTHER = _GENOME[:20] + "C" + _GENOME[21:40] + "T" + _GENOME[41:]
_FILES = {
    "ref.fa": f">c\n{_GENOME}\n",
    "reads.sam": f"@SQ\tSN:c\tLN:{len(_GENOME)}\n"
    + "".join(
        f"r{number}\t0\tc\t1\t60\t{len(bases)}M\t*\t0\t0\t{bases}\t*\n"
        for number, bases in enumerate([_GENOME, _OTHER] * 4)
    ),
    "calls.vcf": "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts\n"
    + "".join(f"c\t{at + 1}\t.\t{_GENOME[at]}\t{_OTHER[at]}\t.\t.\t.\tGT\t0/1\n" for at in (20, 40)),
}


def rehearse() -> Path:
    """Returns the folder that now holds the kernels."""
    from haplotool.phasing.options import Algorithm, PhaseOptions
    from haplotool.phasing.pipeline import phase

    _check_writable(cache_folder())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in _FILES.items():
            (folder / file).write_text(text)
        calls, reads, genome = folder / "calls.vcf", [folder / "reads.sam"], folder / "ref.fa"
        for algorithm in Algorithm:
            options = PhaseOptions(algorithm=algorithm, threads=1)
            phase(calls, reads, reference=genome, output=folder / "phased.vcf", options=options)
    return cache_folder()


def _check_writable(folder: Path) -> None:
    if not os.access(next(path for path in (folder, *folder.parents) if os.path.exists(path)), os.W_OK):
        raise InputError(folder, "the kernel cache cannot be written", "Set HAPLOTOOL_CACHE_DIR to a writable folder.")
