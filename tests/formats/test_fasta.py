"""Reading a FASTA by its index, against the text itself."""

import random
import re

import pysam
import pytest

from haplotool.core.errors import InputError
from haplotool.formats.fasta import Reference, encode_bases

CODES = {"A": 1, "C": 2, "G": 4, "T": 8}


def test_every_byte_has_its_code():
    assert encode_bases(bytes(range(256))).tolist() == [CODES.get(chr(byte).upper(), 15) for byte in range(256)]


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("width", "line_end"), [(1, "\n"), (7, "\n"), (7, "\r\n"), (60, " \n"), (500, "\n")])
def test_any_stretch_is_read(tmp_path, width, line_end, compressed):
    rng, path = random.Random(width), tmp_path / "ref.fa"
    genome = {name: "".join(rng.choices("ACGTacgtNR", k=size)) for name, size in (("a", 140), ("b", 1), ("c", 131))}
    lines = [line for name, bases in genome.items() for line in (f">{name} x", *re.findall(f".{{1,{width}}}", bases))]
    path.write_bytes(line_end.join(lines).encode())
    if compressed:
        pysam.tabix_compress(str(path), str(path := tmp_path / "ref.fa.gz"))
    with Reference(path) as reference:
        assert reference.lengths == {name: len(bases) for name, bases in genome.items()}
        for name, bases in [*genome.items()] * 40:
            start, end = sorted(rng.choices(range(-9, len(bases) + 9), k=2))
            expected = [CODES.get(bases[at].upper(), 15) if 0 <= at < len(bases) else 15 for at in range(start, end)]
            assert reference.fetch(name, start, end).tolist() == expected
            assert reference.letters(name, 0, len(bases)) == bases.encode()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        *((line, "cannot be read") for line in ("a\t8\t3\t4", "a\t8\tx\t4\t5", "a\t8\t3\t0\t5", "a\t8\t-3\t4\t5")),
        *((f"a\t8\t{rest}", "is from another file") for rest in ("0\t4\t5", "3\t8\t9", f"{10**30}\t4\t5")),
        (f"a\t8\t3\t1\t{10**15}", "is from another file"),
    ],
)
def test_a_faulty_index_is_refused(tmp_path, line, cause):
    (tmp_path / "ref.fa").write_text(">a\nACGT\nACGT\n>b\nA\n")
    (tmp_path / "ref.fa.fai").write_text(line + "\n")
    with (
        pytest.raises(InputError, match=f"ref.fa: .*{cause}.*samtools faidx"),
        Reference(tmp_path / "ref.fa") as genome,
    ):
        genome.fetch("a", 0, 8)


@pytest.mark.parametrize("line", ["a 8 3 4 5", "a\t8  3\t4\t5 \r\n\n", "a\t8\t3\t4\t5\na\t1\t16\t1\t2\n"])
def test_an_index_is_read_as_htslib_reads_it(tmp_path, line):
    (tmp_path / "ref.fa").write_text(">a\nACGT\nTGCA\n>a\nA\n")
    (tmp_path / "ref.fa.fai").write_bytes(line.encode())
    with Reference(tmp_path / "ref.fa") as genome:
        assert genome.letters("a", 0, genome.lengths["a"]) == b"ACGTTGCA"
