"""The packaging files agree with pyproject.toml. `make floors` builds a wheel and checks that."""

import re
import tomllib

from tests.processes import ROOT

CONDA_NAMES = {"deflate": "libdeflate", "isal": "python-isal", "matplotlib": "matplotlib-base"}


def test_the_conda_recipe_has_each_dependency_with_the_same_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    bounds = dict(re.match(r"([\w-]+)(.*)", each).groups() for each in project["dependencies"])
    expected = {CONDA_NAMES.get(name, name): bound for name, bound in bounds.items()} | {"libdeflate": "", "python": ""}
    sections = re.findall(r"^  (host|run):\n((?:    .*\n)+)", (ROOT / "recipe/meta.yaml").read_text(), re.MULTILINE)
    listed = {name: dict(re.findall(r"- ([\w-]+) ?(.*)", lines)) for name, lines in sections}
    assert listed["run"] | {"numba": listed["host"]["numba"]} == expected  # to run, numba is pinned to the host's
    assert {name for name, bound in listed["host"].items() if expected.get(name) != bound} == {"pip", "hatchling"}
