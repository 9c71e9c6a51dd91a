import subprocess
import sys

from tests.processes import ROOT


def test_help_loads_no_heavy_library():
    code = "import sys; from haplotool.cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "haplotool.cli.commands.phase" in loaded and not {"numpy", "pysam", "llvmlite", "numba"} & set(loaded)


def test_phasing_an_indexed_bam_does_not_load_pysam(tmp_path):
    data = ROOT / "test_data"
    code = (
        "import sys, haplotool; "
        "haplotool.phase(sys.argv[1], sys.argv[2:3], reference=sys.argv[3], output=sys.argv[4]); print(*sys.modules)"
    )
    paths = [data / "calls.vcf.gz", data / "reads.bam", data / "ref.fa", tmp_path / "phased.vcf"]
    loaded = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True, check=True).stdout
    assert "haplotool.model.sweep" in loaded.split() and "pysam" not in loaded.split()
