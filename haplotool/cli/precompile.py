"""A tiny run of each command that has kernels. Running them is the one sure way to compile the right signatures."""

import os
import tempfile
from pathlib import Path

from haplotool.core.errors import InputError
from haplotool.core.kernels.cache import cache_folder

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
_FRAGMENTS = b"".join(
    b"1 f%d 1 %s ????\n" % each for each in enumerate((b"0000", b"1111", b"0011", b"0101", b"1001", b"1110"))
)
_COHORT_SHAPES = ((5, 12), (80, 4))  # sites and samples: one that is solved whole, and one in windows
_INFER_SECONDS = 60.0  # compiling counts against the limit


def precompile() -> Path:
    """Returns the folder that now holds the kernels."""
    _check_writable(cache_folder())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in _FILES.items():
            (folder / file).write_text(text)
        _run_on_reads(folder)
    _run_assemble()
    _run_infer()
    return cache_folder()


def _run_on_reads(folder: Path) -> None:
    from haplotool.evaluation.explain.pipeline import explain
    from haplotool.model.options import Algorithm
    from haplotool.phasing.options import PhaseOptions
    from haplotool.phasing.pipeline import phase
    from haplotool.tagging.haplotag import haplotag

    calls, reads, genome, phased = (folder / name for name in ("calls.vcf", "reads.sam", "ref.fa", "phased.vcf"))
    for algorithm in Algorithm:
        phase(calls, [reads], reference=genome, output=phased, options=PhaseOptions(algorithm=algorithm, threads=1))
    haplotag(phased, reads, reference=genome, output=folder / "tagged.bam", haplotag_list=folder / "tags.tsv")
    explain(phased, [reads], ["c:21", "c:41"], reference=genome)


def _run_assemble() -> None:
    import numpy as np

    from haplotool.formats.tables.fragment_file import parse_fragments
    from haplotool.solvers.assembly import assemble
    from haplotool.solvers.models import MODELS, AssembleOptions

    matrix, _ = parse_fragments("example", _FRAGMENTS)
    for model, algorithms in MODELS.items():
        genotype = "2" * matrix.n_sites if model == "mec-gi" else None
        genospectrum = np.ones((3, matrix.n_sites)) if model == "wmlf-gs" else None
        for algorithm in algorithms:
            assemble(matrix, AssembleOptions(model, algorithm), genotype=genotype, genospectrum=genospectrum)


def _run_infer() -> None:
    import numpy as np

    from haplotool.population.inference import infer_haplotypes
    from haplotool.population.options import InferOptions

    random = np.random.default_rng(0)
    for shape in _COHORT_SHAPES:
        infer_haplotypes(random.integers(0, 2, (*shape, 2)), InferOptions("sdp", _INFER_SECONDS))


def _check_writable(folder: Path) -> None:
    if not os.access(next(path for path in (folder, *folder.parents) if os.path.exists(path)), os.W_OK):
        raise InputError(folder, "the kernel cache cannot be written", "Set HAPLOTOOL_CACHE_DIR to a writable folder.")
