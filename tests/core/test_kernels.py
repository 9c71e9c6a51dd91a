"""Kernels on disk: loaded without numba, never stale, and still working where numba's internals do not."""

import os
import shutil
import subprocess
import sys
from collections import namedtuple
from itertools import product

import numba
import numpy as np
import pytest

from haplotool.core.kernels import cache, jit
from haplotool.core.kernels.fingerprint import fingerprint, kinds_of
from haplotool.core.kernels.probes import Probes
from tests.processes import ROOT

Pair = namedtuple("Pair", "one other")
KERNELS = """
from typing import NamedTuple
import numpy as np
from haplotool.core.kernels.jit import kernel, leaf

STEP = 2

class Pair(NamedTuple):
    values: np.ndarray
    size: int

@leaf
def step(value):
    return value + STEP

@kernel
def shift(values, limit=9):
    if len(values) > limit:
        raise ValueError("too many")
    values[0] = step(values[0])
    return Pair(values[:1], len(values))
"""
PROGRAM = """
import logging, sys, pathlib, numpy as np
from haplotool.core.kernels import cache
logging.basicConfig(level=logging.INFO)
{before}
from kernels import shift
print(shift(np.arange(3)))
try:
    shift(np.arange(3), limit=1)
except ValueError as error:
    print(error)
print("numba" in sys.modules)
"""
RESULT = "Pair(values=array([2]), size=3)\ntoo many\n"


def run(folder, kept, before="", **variables):
    """Whether numba was imported, and the messages."""
    (folder / "kernels.py").write_text(KERNELS)
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "HAPLOTOOL_CACHE_DIR": str(kept), **variables}
    command = [sys.executable, "-c", PROGRAM.format(before=before)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.stdout.startswith(RESULT), done.stderr
    return done.stdout.endswith("True\n"), done.stderr


def test_kernels_built_for_the_baseline_run_without_numba_or_a_cache(tmp_path):
    baseline = {"NUMBA_CPU_NAME": cache.baseline_cpu(), "NUMBA_CPU_FEATURES": ""}
    compiled, messages = run(tmp_path, tmp_path / "built", **baseline)
    assert compiled and "Later runs load them from" in messages
    assert run(tmp_path, tmp_path / "built", **baseline) == (False, "")
    shutil.move(tmp_path / "built" / cache.cache_folder().name, tmp_path / "shipped")
    shipping = "cache.SHIPPED = pathlib.Path('shipped')"
    assert run(tmp_path, os.devnull, shipping) == (False, "")
    compiled, messages = run(tmp_path, os.devnull, f"{shipping}; cache.numba_version = lambda: 'another'")
    assert compiled and "every run compiles" in messages and "Later runs" not in messages


def test_a_numba_with_other_internals_is_used_in_its_public_way(tmp_path):
    changed = "import numba.core.environment; del numba.core.environment.lookup_environment"
    _, messages = run(tmp_path, tmp_path / "kept", changed, NUMBA_CACHE_DIR=str(tmp_path / "public"))
    assert messages.count("Upgrade haplotool") == 1 and list((tmp_path / "public").rglob("*shift*.nbi"))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("STEP = 2", "STEP = 3", False),
        ("value + STEP", "value - STEP", False),
        ("too many", "too long", False),
        ("    size: int", "    length: int", False),
        ("@kernel", "@lean_kernel", False),
        ("STEP = 2", "# moved down\n\nSTEP = 2\nUNUSED = 1", True),
    ],
)
def test_the_key_follows_what_a_kernel_reaches(old, new, same):
    def key(source):
        exec(source, scope := {"__name__": "kernels", "lean_kernel": jit.lean_kernel})
        return fingerprint(scope["shift"], ())

    assert (key(KERNELS) == key(KERNELS.replace(old, new))) == same


def test_the_key_follows_a_table_but_not_the_last_bits_that_differ_between_cpus():
    def key(table):
        exec(KERNELS.replace("STEP = 2", ""), scope := {"__name__": "kernels", "STEP": table})
        return fingerprint(scope["shift"], ())

    table = np.log([0.3, 0.999, 1e-9, 7]) * [1, 1, 1e-300, 1e300]
    assert key(table) == key(np.nextafter(table, 0))
    assert len({key(table), *(key(table * (1 + 1e-9 * changed)) for changed in np.eye(4))}) == 5


def assorted_values():
    grid, table = np.zeros((3, 4)), np.zeros(2, [("a", "i4")])
    values = [grid, grid.T, grid[:1], grid[:, :2], grid[0], grid[:, 0], grid[0].astype("f4"), np.frombuffer(bytes(8))]
    values += [table, table[0], table["a"], np.zeros(2, [("b", "i4")]), np.zeros(17, "u1")[1:].view(float)]
    values += [1, 1 << 63, np.int64(1), np.int32(1), 1.0, np.float64(1), True, np.True_, None, b"", (1, 2), (1, 2.0)]
    return [*values, (), (1,), Pair(1, 2), (grid, (table, 1)), (grid, (grid, 1)), (grid, 1), (grid, (table, 1, 1))]


def test_values_are_of_one_kind_just_where_numba_gives_them_one_type():
    for one, other in product(assorted_values(), repeat=2):
        assert (kinds_of((one,)) == kinds_of((other,))) == (numba.typeof(one) == numba.typeof(other)), (one, other)


def test_probes_hold_only_for_arguments_of_the_same_kinds():
    n_held = 0
    for one, other in product(assorted_values(), repeat=2):
        probes, arguments = Probes.of((0, one)), (0, other)
        if probes and not (isinstance(other, int) and other >= 1 << 63):
            holds = jit._probes_hold(id(arguments), probes.table)
            assert holds == jit._probes_hold.py_func(id(arguments), probes.table.view(np.recarray))
            assert kinds_of((one,)) == kinds_of((other,)) if holds else one is not other
            n_held += holds
    assert n_held >= len(assorted_values()) - 2  # a record and an unsigned int have no probes


@jit.lean_kernel
def halved(values, number):
    return values[1] + number / 2


def test_a_kernel_that_is_used_to_some_arguments_still_takes_others(monkeypatch):
    values = np.arange(6.0)
    assert {halved(values, 2) for _ in range(jit.LOOKUPS_PER_PROBING)} == {2}
    with monkeypatch.context() as patch:
        patch.delattr(jit, "kinds_of")
        assert halved(values + 1, 4) == 4
    others = [(values[::2], 2), (values.astype("f4"), 2), (values, 0.5), (values, 1 << 63)]
    assert [halved(*arguments) for arguments in others] == [3, 2, 1.25, 2.0**62]
    assert halved(values, number=6) == 4
