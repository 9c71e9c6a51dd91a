"""Our files beside those of WhatsHap, where that is installed."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.evaluation.builders import random_records, run, write_records

pytestmark = pytest.mark.skipif(not shutil.which("whatshap"), reason="WhatsHap is not installed")

WHATSHAP_STATS_COLUMNS = 24
FILES = {"stats": ["--tsv", "--block-list", "--gtf"], "compare": ["--tsv-pairwise", "--switch-error-bed"]}
REAL = os.environ.get("HAPLOTOOL_REAL_DATA")


def assert_same_files(folder, command, arguments, more_files=()):
    options = [*FILES[command], *more_files]
    ours, theirs = ([f"{option}={folder}/{tool}{option}" for option in options] for tool in ("ours", "theirs"))
    run(command, *arguments, *ours)
    subprocess.run(["whatshap", command, *arguments, *theirs], check=True, capture_output=True)
    for option in options:
        lines = (folder / f"ours{option}").read_text().splitlines()
        if option == "--tsv":
            lines = ["\t".join(line.split("\t")[:WHATSHAP_STATS_COLUMNS]) for line in lines]
        assert lines == (folder / f"theirs{option}").read_text().splitlines()


@pytest.mark.parametrize(("seed", "flags"), [(1, []), (2, ["--only-snvs"]), (3, ["--chromosome=chr2,chr1"])])
def test_stats(tmp_path, seed, flags):
    assert_same_files(tmp_path, "stats", [write_records(tmp_path / "in.vcf", random_records(seed, seed)), *flags])


@pytest.mark.parametrize(
    ("count", "flags"), [(2, ["--ignore-sample-name"]), (2, ["--only-snvs"]), (3, ["--names=c,b,a"])]
)
def test_compare(tmp_path, count, flags):
    paths = [write_records(tmp_path / f"{seed}.vcf", random_records(5, seed)) for seed in range(count)]
    assert_same_files(tmp_path, "compare", [*paths, *flags], ["--tsv-multiway"] * (count > 2))


@pytest.mark.skipif(not REAL, reason="HAPLOTOOL_REAL_DATA is not set")
def test_real_truth_sets(tmp_path):
    paths = sorted(Path(REAL).glob("*/truth.vcf.gz"))
    assert paths
    for path in paths:
        assert_same_files(tmp_path, "stats", [path])
