"""A tiny run of each command that has kernels. Running them is the one sure way to compile the right signatures."""

import contextlib
import shlex
import tempfile
from collections.abc import Callable
from pathlib import Path

from haplotool.cli.app import build_app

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
    "fragments.txt": "1 a 1 00 ??\n1 b 1 11 ??\n" * 4,
}
_FRAGMENTS = b"".join(
    b"1 f%d 1 %s ????\n" % each for each in enumerate((b"0000", b"1111", b"0011", b"0101", b"1001", b"1110"))
)
_COHORT_SHAPES = ((5, 12), (80, 4))  # sites and samples: one that is solved whole, and one in windows
_INFER_SECONDS = 60.0  # compiling counts against the limit


def _commands(*lines: str) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for name, text in _FILES.items():
                Path(name).write_text(text)
            for arguments in map(shlex.split, lines):
                build_app(arguments[0])(arguments, standalone_mode=False)

    return run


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


_PHASE = "phase calls.vcf reads.sam -r ref.fa -t 1 -o phased.vcf.gz"
_PHASE_FRAGMENTS = "phase calls.vcf --fragments fragments.txt -t 1 -o phased.vcf.gz"

# They run side by side in this order, so those that build on the kernels of others come late.
EXAMPLES: dict[str, Callable[[], None]] = {
    "reads": _commands(_PHASE),
    "model": _commands(_PHASE_FRAGMENTS),
    "assemble": _run_assemble,
    "infer": _run_infer,
    "tagging": _commands(
        f"{_PHASE} --algorithm hmcih",
        "haplotag phased.vcf.gz reads.sam -r ref.fa -t 1 -o tagged.bam --output-haplotag-list tags.tsv",
        "explain phased.vcf.gz reads.sam -r ref.fa --site c:21 --site c:41",
    ),
}
BASIC = ("reads", "model")  # between them, what a plain `phase` needs
