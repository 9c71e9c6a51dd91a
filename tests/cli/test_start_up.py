import subprocess
import sys


def test_help_loads_no_heavy_library():
    code = "import sys; from haplotool.cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "haplotool.cli.commands.phase" in loaded and not {"numpy", "pysam", "llvmlite", "numba"} & set(loaded)
