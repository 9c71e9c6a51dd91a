import gzip
import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from haplotool.core.errors import InputError
from haplotool.core.fragments import FragmentMatrix
from haplotool.formats.tables.fragment_file import read_fragments, write_fragments

PLAIN = "2 pair_MP 1 01 5 1 I5#\n1 #read 2 110 +++\n"


def read(tmp_path, text, n_sites=None):
    path = tmp_path / "fragments"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_fragments(path, n_sites)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "2 pair_MP 0 5 380 1 01 5 1 I5#\n1 #read 0 -1 -1 2 110 +++\n",
        "2 pair_MP 1 5 380 1 01 5 1 I5#\n1 #read 1 -1 -1 2 110 +++\n",
        "2 pair_MP 2 ACGT-1 -1 1 01 5 1 I5#\n1 #read 2 NULL -1 2 110 +++\n",
        "\ufeff# a note\r\n\r\n" + PLAIN.replace(" ", "\t").replace("\n", " \r\n").rstrip(),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
    ids=["plain", "new format", "hic", "10X", "edited", "utf-16", "gzip"],
)
def test_every_form_reads_the_same(tmp_path, text):
    matrix, names = read(tmp_path, text)
    assert matrix.to_dense().tolist() == [[0, 1, -1, -1, 1], [-1, 1, 1, 0, -1]]
    assert matrix.weights.tolist() == [40, 20, 2, 10, 10, 10]
    assert names == ["pair_MP", "#read"]


def test_an_empty_file_has_no_fragments(tmp_path):
    matrix, names = read(tmp_path, "", 7)
    assert (matrix.n_fragments, matrix.n_sites, names) == (0, 7, [])


def test_overlapping_mates_keep_the_better_entry(tmp_path):
    matrix, _ = read(tmp_path, "2 pair 2 11 1 00 +I55\n")
    assert matrix.to_dense().tolist() == [[0, 0, 1]]
    assert matrix.weights.tolist() == [20, 20, 40]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x read 1 01 II", "column 1, the line does not begin"),
        ("2 read 1 01 II", "column 1, the number of fields"),
        ("1 read 1 01", "column 1, the number of fields"),
        ("1 read 0 01 II", "column 8, a run does not begin"),
        ("1 read -3 01 II", "column 8, a run does not begin"),
        ("1 read 9 01 II", "column 8, a run goes past the last site, number 9"),
        ("1 read 18446744073709551617 01 II", "column 8, a run goes past"),
        ("1 read 1 02 II", "column 11, an allele"),
        ("1 read 1 01 I", "column 13, there is not one quality"),
    ],
)
def test_a_fault_gets_its_line_and_column(tmp_path, line, message):
    with pytest.raises(InputError, match=f"line 3: at {message}"):
        read(tmp_path, PLAIN + line, 9)


@pytest.mark.parametrize("seed", range(20))
def test_what_is_written_reads_back(tmp_path, seed):
    random = np.random.default_rng(seed)
    shape = random.integers(0, 6), random.integers(1, 6)
    matrix = FragmentMatrix.from_dense(random.integers(-1, 2, shape), random.uniform(0, 120, shape))
    stream = io.BytesIO()
    write_fragments(stream, matrix, [f"read {row}" for row in range(matrix.n_fragments)])
    again, names = read(tmp_path, stream.getvalue(), matrix.n_sites)
    filled = np.flatnonzero(np.diff(matrix.offsets))
    assert again.to_dense().tolist() == matrix.to_dense()[filled].tolist()
    assert again.weights.tolist() == np.minimum(np.rint(matrix.weights), 93).tolist()
    assert names == [f"read_{row}" for row in filled]


@pytest.mark.skipif(not shutil.which("extractHAIRS"), reason="needs HapCUT2")
@pytest.mark.skipif("HAPLOTOOL_REAL_DATA" not in os.environ, reason="needs real data")
def test_the_forms_of_extracthairs_agree(tmp_path):
    folder = Path(os.environ["HAPLOTOOL_REAL_DATA"], "na12878-illumina")
    (tmp_path / "calls.vcf").write_bytes(gzip.decompress((folder / "calls.vcf.gz").read_bytes()))
    command = ["extractHAIRS", "--bam", folder / "reads.bam", "--VCF", tmp_path / "calls.vcf"]
    texts = [
        subprocess.run(command + form, capture_output=True, check=True).stdout for form in ([], ["--new_format", "1"])
    ]
    for text in texts:
        stream = io.BytesIO()
        write_fragments(stream, *read(tmp_path, text))
        assert stream.getvalue() == texts[0] != b""
