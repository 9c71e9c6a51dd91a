"""Our files beside those of WhatsHap, where that is installed."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.evaluation.builders import polyploid_records, random_records, read_table, run, write_records

pytestmark = pytest.mark.skipif(not shutil.which("whatshap"), reason="WhatsHap is not installed")

FILES = {"stats": ["--tsv", "--block-list", "--gtf"], "compare": ["--tsv-pairwise", "--switch-error-bed"]}
REAL = os.environ.get("HAPLOTOOL_REAL_DATA")


def assert_same_files(folder, command, arguments, more_files=()):
    options = [*FILES[command], *more_files]
    ours, theirs = ([f"{option}={folder}/{tool}{option}" for option in options] for tool in ("ours", "theirs"))
    run(command, *arguments, *ours, *["--whatshap-columns"] * (command == "stats"))
    subprocess.run(["whatshap", command, *arguments, *theirs], check=True, capture_output=True)
    for option in options:
        assert (folder / f"ours{option}").read_text() == (folder / f"theirs{option}").read_text()


@pytest.mark.parametrize(("seed", "flags"), [(1, []), (2, ["--only-snvs"]), (3, ["--chromosome=chr2,chr1"])])
def test_stats(tmp_path, seed, flags):
    assert_same_files(tmp_path, "stats", [write_records(tmp_path / "in.vcf", random_records(seed, seed)), *flags])


@pytest.mark.parametrize(
    ("count", "flags"), [(2, ["--ignore-sample-name"]), (2, ["--only-snvs"]), (3, ["--names=c,b,a"])]
)
def test_compare(tmp_path, count, flags):
    paths = [write_records(tmp_path / f"{seed}.vcf", random_records(5, seed)) for seed in range(count)]
    assert_same_files(tmp_path, "compare", [*paths, *flags], ["--tsv-multiway"] * (count > 2))


def test_polyploid_stats(tmp_path):
    assert_same_files(tmp_path, "stats", [write_records(tmp_path / "in.vcf", polyploid_records(4, 1, 0.1))])


@pytest.mark.parametrize("ploidy", [3, 4, 6])
def test_polyploid_compare(tmp_path, ploidy):
    """Where switches and flips explain a difference equally well the two may choose otherwise, so their sum counts."""
    paths = [write_records(tmp_path / f"{seed}.vcf", polyploid_records(ploidy, seed, 0.1 * seed)) for seed in (0, 1)]
    ours, theirs = ([*paths, f"--ploidy={ploidy}", "--tsv-pairwise", tmp_path / name] for name in ("ours", "theirs"))
    run("compare", *ours)
    subprocess.run(["whatshap", "compare", *theirs], check=True, capture_output=True)
    ours, theirs = (
        {name: sum(map(float, text.split("/"))) for name, text in list(read_table(words[-1])[0].items())[6:]}
        for words in (ours, theirs)
    )
    assert ours == pytest.approx(theirs)
    assert ours["all_switches"] and ours["blockwise_diff_genotypes"]


@pytest.mark.skipif(not REAL, reason="HAPLOTOOL_REAL_DATA is not set")
def test_real_truth_sets(tmp_path):
    paths = sorted(Path(REAL).glob("*/truth.vcf.gz"))
    assert paths
    for path in paths:
        assert_same_files(tmp_path, "stats", [path])
