import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from haplotool.core.errors import InputError, UsageError
from haplotool.core.fragments import FragmentMatrix
from haplotool.display.matrix import Drawing
from haplotool.solvers.assembly import assemble
from haplotool.solvers.models import AssembleOptions
from tests.evaluation.builders import run
from tests.solvers.matrices import fragments, sequenced

MATRIX = "0110-\n-1101\n1001-\n--011\n-1100\n-----\n01100\n"
FRAGMENT_FILE = "1 a 1 00 II\n1 b 1 01 I+\n1 c 1 11 II\n1 d 1 00 II\n1 e 1 11 II\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("matrix").write_text(MATRIX)
    Path("fragments").write_text(FRAGMENT_FILE)


def solved(arguments):
    return json.loads(run("assemble", *arguments.split(), "--json").stdout)


def test_the_text_shows_sides_and_corrections():
    assert run("assemble", "matrix", "--model", "mec").stdout.splitlines() == [
        "model        mec (exact)",
        "cost         1, optimal",
        "haplotype 1  01100",
        "haplotype 2  10011",
        "corrections  1",
        "",
        "site         1",
        "haplotype 1  01100",
        "  1          0110-",
        "  2          -1101  corrected at 5",
        "  5          -1100",
        "  7          01100",
        "haplotype 2  10011",
        "  3          1001-",
        "  4          --011",
        "empty",
        "  6          -----",
    ]


def test_the_text_shows_what_is_removed():
    assert "\nremoved\n  2          -1101\n" in run("assemble", "matrix", "--model", "mfr").stdout
    assert "\n  removed        x\n" in run("assemble", "matrix", "--model", "msr").stdout


def test_json_counts_from_0():
    assert solved("matrix --model mfr --all-optima") == {
        "model": "mfr",
        "algorithm": "exact",
        "haplotypes": ["01100", "10011"],
        "cost": 1,
        "optimal": True,
        "bound": 1,
        "sides": [0, None, 1, 1, 0, None, 0],
        "blocks": [0, 0, 0, 0, 0],
        "corrections": [],
        "removed_fragments": [1],
        "removed_sites": [],
        "core": [0, 2, 3, 4, 5, 6],
        "optima": [[1]],
        "optima_complete": True,
    }


def test_a_heuristic_does_not_claim_the_optimum():
    answer = solved("matrix --model mcih --algorithm hmcih --genotype 22222 --seed 3")
    assert (answer["cost"], answer["optimal"], answer["bound"]) == (1, False, None)


def test_weights_make_any_correcting_model_weighted():
    Path("weights").write_text("0.25 0.25 0.25 0.25 0.25\n" * 7)
    assert solved("matrix --model mec --weights weights")["cost"] == 0.25


def test_only_the_weighted_models_use_the_qualities_of_a_fragment_file():
    assert solved("fragments --model mec")["cost"] == 1
    answer = solved("fragments --model wmlf")
    assert (answer["cost"], answer["corrections"], answer["names"]) == (10, [[1, 1]], list("abcde"))


def test_genotypes_may_go_on_past_the_last_fragment_of_a_file():
    Path("spectrum").write_text("0 0 0\n0 0 0.5\n1 1 0\n")
    for arguments, cost in (
        ("mec-gi --genotype 2,2,1", 1),
        ("wmlf-gs --genospectrum spectrum --genotype-weight 4", 12),
    ):
        answer = solved(f"fragments --model {arguments}")
        assert (sorted(answer["haplotypes"]), answer["cost"]) == (["001", "111"], cost)


def test_a_record_number_too_large_to_hold_is_refused():
    Path("fragments").write_text("1 a 2000000000 00 II\n")
    with pytest.raises(InputError, match="the limit is"):
        solved("fragments --model mec")


def test_options_are_checked_before_any_file_is_read():
    with pytest.raises(UsageError, match="--weights does not apply to mfr"):
        solved("absent --model mfr --weights absent")


def test_standard_output_holds_only_the_answer():
    command = [sys.executable, "-m", "haplotool", "assemble", "-", "--model", "msr", "--algorithm", "integer-program"]
    done = subprocess.run([*command, "--json"], input=MATRIX, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["removed_sites"] == [4]


def drawn(matrix, names=None, coloured=False, width=80):
    return list(Drawing(matrix, names, assemble(matrix, AssembleOptions("mec", "hmec")), coloured).lines(width))


def test_a_wide_matrix_is_drawn_in_panels_that_fit():
    lines = drawn(FragmentMatrix.from_dense(sequenced(np.random.default_rng(0), 60, 100, 8, 0)[1]))
    assert [line.split()[1] for line in lines if line.startswith("site")] == ["1", "41", "81"]
    assert max(map(len, lines)) <= 80


def test_a_large_matrix_is_listed():
    lines = drawn(FragmentMatrix.from_dense(np.eye(500, dtype=int) - 1))
    assert (len(lines), lines[-1].split()) == (501, ["500", "haplotype", "1"])


def test_only_corrected_entries_have_a_red_ground():
    lines = drawn(fragments(MATRIX), coloured=True)
    assert [line.split()[0] for line in lines[:-1] if "\x1b[41m" in line] == ["2"]


def test_a_name_cannot_control_the_terminal():
    assert "  1 '\\x1b[2J'  01" in drawn(fragments("01"), ["\x1b[2J"])
