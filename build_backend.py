"""hatchling, but a wheel also gets the compiled kernels. That takes numba and the other dependencies, and no compiler.

An editable install gets none, since its source changes: it compiles them on first use.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from hatchling.build import (  # noqa: F401 (the backend's other hooks)
    build_editable,
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
)
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
_COMPILE = "import sys; from haplotool.cli.precompile import compile_for_wheel; compile_for_wheel(sys.argv[1])"


def get_requires_for_build_wheel(config_settings: object = None) -> list[str]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


class KernelsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        kernels = Path(self._scratch.name, "kernels")
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        subprocess.run([sys.executable, "-c", _COMPILE, kernels], cwd=ROOT, env=environment, check=True)
        build_data["force_include"][str(kernels)] = "haplotool/core/kernels/shipped"
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self._scratch.cleanup()
