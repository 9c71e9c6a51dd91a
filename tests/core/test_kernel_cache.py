"""A kernel compiled by one process must run from the cache in the next."""

import os
import subprocess
import sys

from haplotool.core.kernels import cache as kernel_cache

PROGRAM = """
import logging, numpy as np
from haplotool.core.blocks import find_blocks
logging.basicConfig(level=logging.INFO)
print(find_blocks(np.array([0, 2]), np.array([0, 2], np.int32), 4))
"""


def test_the_second_process_loads_what_the_first_compiled(tmp_path):
    environment = {**os.environ, "HAPLOTOOL_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    ]
    assert [run.stdout for run in runs] == ["[0 1 0 3]\n"] * 2
    assert ["Compiling" in run.stderr for run in runs] == [True, False]


def test_an_edit_to_a_callee_in_another_file_changes_the_key(monkeypatch):
    before, source = kernel_cache._stamp.__wrapped__("haplotool.evidence.reads.alleles.observe"), kernel_cache._source
    monkeypatch.setattr(kernel_cache, "_source", lambda name: source(name) + b"#" * name.endswith(".inflate"))
    assert kernel_cache._stamp.__wrapped__("haplotool.evidence.reads.alleles.observe") != before
