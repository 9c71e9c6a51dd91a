"""A tiny run of each command that has kernels. Running them is the one sure way to compile the right signatures."""

import contextlib
import shlex
import tempfile
from collections.abc import Callable
from pathlib import Path

from haplotool.cli.app import build_app
from haplotool.cli.example_files import write_example_files

_FRAGMENTS = b"".join(
    b"1 f%d 1 %s ????\n" % each for each in enumerate((b"0000", b"1111", b"0011", b"0101", b"1001", b"1110"))
)
_COHORT_SHAPES = ((5, 12), (80, 4))  # sites and samples: one that is solved whole, and one in windows
_INFER_SECONDS = 60.0  # compiling counts against the limit


def _commands(*lines: str) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_example_files(Path(folder))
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


def _run_probes() -> None:
    from haplotool.core.kernels.jit import LOOKUPS_PER_PROBING
    from haplotool.formats.fasta import encode_bases

    for _ in range(LOOKUPS_PER_PROBING):
        encode_bases(b"ACGT")


_OPTIONS = "-r ref.fa -t 1"
_PHASE = f"phase calls.vcf reads.sam {_OPTIONS} -o phased.vcf.gz"
_WITH_CONTACT = f"phase calls.vcf reads.sam contact.sam {_OPTIONS} --library pairs=ligation-pairs -o phased.vcf"

# They run side by side in this order, so those that build on the kernels of others come late.
EXAMPLES: dict[str, Callable[[], None]] = {
    "reads": _commands(_PHASE, f"phase dense.vcf reads.sam {_OPTIONS} -o phased.vcf"),
    "model": _commands(
        "phase calls.vcf --fragments fragments.txt -t 1 -o phased.vcf.gz",
        "phase calls.vcf --fragments mosaic.txt -t 1 -o phased.vcf",
    ),
    "probes": _run_probes,
    "assemble": _run_assemble,
    "infer": _run_infer,
    "polyploid": _commands(f"phase tetraploid.vcf reads.sam {_OPTIONS} -o phased.vcf"),
    "panel": _commands(
        "phase calls.vcf --panel panel.vcf -t 1 -o phased.vcf",
        "phase panel.vcf --fragments fragments.txt --sample s0 -t 1 -o panel.bcf",
        f"phase deletion.vcf --panel panel.bcf {_OPTIONS} -o phased.vcf",
    ),
    "sources": _commands(
        "phase family.vcf --ped family.ped -t 1 -o phased.vcf",
        f"phase family.vcf parent.sam {_OPTIONS} --ped family.ped -o phased.vcf",
        f"phase twice.vcf reads.sam {_OPTIONS} -o phased.vcf",
        f"phase calls.vcf reads.sam {_OPTIONS} --extra-vcf twice.vcf --extra-output extra.vcf -o phased.vcf",
    ),
    "bridges": _commands(
        f"phase calls.vcf methylated.sam {_OPTIONS} -o phased.vcf",
        "phase tumour.vcf tumour.sam -t 1 --no-reference -o phased.vcf",
        f"{_WITH_CONTACT} --min-link-quality 10",  # which it passes
        f"{_WITH_CONTACT} --min-link-quality 40",  # and which it fails
    ),
    "tagging": _commands(
        f"{_PHASE} --algorithm hmcih --regenotype",
        f"explain phased.vcf.gz reads.sam {_OPTIONS} --site c:131 --site c:161",
        f"consensus phased.vcf.gz reads.sam {_OPTIONS} -o haplotypes.fa",
        f"haplotag phased.vcf.gz barcoded.sam {_OPTIONS} --library barcodes -o tagged.cram --output-haplotag-list tags",
        f"haplotagphase calls.vcf tagged.cram {_OPTIONS} -o phased.vcf",
    ),
}
BASIC = ("reads", "model", "probes")  # between them, what a plain `phase` needs
