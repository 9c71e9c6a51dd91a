"""What the examples do not reach is missing from a wheel, and is compiled on every run where there is no cache."""

import importlib
import json
import pkgutil
import subprocess
import sys
import tempfile

import haplotool
from haplotool.cli.app import build_app
from haplotool.cli.examples import EXAMPLES
from haplotool.core.kernels.fingerprint import reached_from
from haplotool.core.kernels.jit import Kernel
from tests.processes import ROOT

LIKE_A_USER = (
    "phase test_data/calls.vcf.gz test_data/reads.bam -r test_data/ref.fa -o {0}/out.vcf.gz",
    "phase test_data/calls.vcf.gz test_data/reads.bam -o {0}/out.bcf",
    "haplotag {0}/out.vcf.gz test_data/reads.bam -r test_data/ref.fa -o {0}/out.cram",
    "phase {0}/out.bcf {0}/out.cram -r test_data/ref.fa -o {0}/out.vcf",
)


def gaps():
    """Needs a process that has run no kernel yet."""
    names = [each.name for each in pkgutil.walk_packages(haplotool.__path__, "haplotool.") if "__" not in each.name]
    modules = map(importlib.import_module, names)
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
    for example in EXAMPLES.values():
        example()
    ready = {kernel: len(kernel.versions) for kernel in kernels}
    reached = {callee for kernel in kernels if kernel.versions for callee in reached_from(kernel)}
    with tempfile.TemporaryDirectory() as folder:
        for line in LIKE_A_USER:
            build_app()(line.format(folder).split(), standalone_mode=False)
    return {
        "never run": sorted(map(repr, kernels - reached)),
        "run with other types": sorted(repr(kernel) for kernel in kernels if len(kernel.versions) > ready[kernel]),
    }


def test_the_examples_reach_every_kernel():
    done = subprocess.run([sys.executable, "-m", "tests.cli.test_precompile"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == {"never run": [], "run with other types": []}


if __name__ == "__main__":
    print(json.dumps(gaps()))
