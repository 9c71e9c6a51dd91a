import gzip
import random
from functools import partial
from itertools import product

import numpy as np
import pytest

from haplotool.core.errors import InputError
from haplotool.formats.fasta import encode_bases
from haplotool.formats.panel import file as panel_file
from haplotool.formats.panel.edits import edits_of
from haplotool.formats.panel.file import PanelFile
from haplotool.formats.panel.rows import ABSENT
from haplotool.formats.panel.spellings import Spellings
from haplotool.formats.variants.reader import Chunk, VcfReader
from tests.builders import Record, vcf_text, write_vcf
from tests.tables import collect

DOSAGE = '##FORMAT=<ID=DS,Number=1,Type=Float,Description="Dosage">'


def carriers(tmp_path, panel, calls, contig="chr1"):
    """For each edit of the calls, who carries it, or None."""
    with VcfReader(write_vcf(tmp_path / "calls.vcf", vcf_text(calls))) as reader:
        called = collect(*reader.chunks()).calls
    file = PanelFile(panel, str(tmp_path / "scratch"))
    rows = file.read(contig, Spellings.of([called]))
    bits = np.unpackbits(rows.bits, axis=1, bitorder="little")[:, : 2 * len(file.header.samples)]
    return [None if row == ABSENT else (bits[row] + ord("0")).tobytes().decode() for row in rows.row_of]


@pytest.mark.parametrize(
    ("name", "index"), [("p.vcf", None), ("p.vcf.gz", None), ("p.vcf.gz", "tbi"), ("p.bcf", None), ("p.bcf", "csi")]
)
def test_every_kind_of_file_and_call_is_read(tmp_path, name, index):
    records = [
        Record(10, "A", "C", "0|1\t1|1\t0|0"),
        Record(20, "A", "C", "1|0:0.9\t0/0:0\t1/1:2", format="GT:DS"),
        Record(30, "A", "C", "1\t.|1\t."),
        Record(40, "A", "C", "0/1\t0/1\t1|0"),
        Record(50, "A", "C", "1\t1\t1", format="DS"),
        Record(60, "A", ",".join(["<DEL>", *("A" + "T" * size for size in range(1, 70)), "C"]), "71|1\t7|71\t0|0"),
        Record(10, "A", "C", "1|1\t1|1\t1|0", contig="chr2"),
    ]
    panel = write_vcf(tmp_path / name, vcf_text(records, "abc", meta=[DOSAGE]), index)
    calls = [Record(position, "A", "C") for position in range(10, 80, 10)]
    assert carriers(tmp_path, panel, calls) == ["011100", "100011", "110100", None, None, "100100", None]
    assert carriers(tmp_path, panel, calls[:1], "chr2") == ["111110"]


@pytest.mark.parametrize("headroom", [16, 1 << 17])
def test_records_are_read_across_batches(tmp_path, monkeypatch, headroom):
    monkeypatch.setattr(panel_file, "BlockReader", partial(panel_file.BlockReader, max_blocks=1))
    monkeypatch.setattr(panel_file, "_HEADROOM", headroom)
    alleles = np.random.default_rng(0).integers(0, 2, (300, 500, 2))
    calls = [Record(10 * number, "A", "C") for number in range(1, len(alleles) + 1)]
    records = [
        Record(10 * number, "A", "C", "\t".join(f"{one}|{other}" for one, other in row))
        for number, row in enumerate(alleles, 1)
    ]
    text = vcf_text(records, [f"p{number}" for number in range(alleles.shape[1])])
    for name in ("p.vcf.gz", "p.bcf"):
        panel = write_vcf(tmp_path / name, text, "csi")
        assert carriers(tmp_path, panel, calls) == ["".join(map(str, row.ravel())) for row in alleles]


@pytest.mark.parametrize(
    ("in_panel", "called", "expected"),
    [
        ([(10, "GCA", "GTA")], (11, "c", "t"), ["01"]),
        ([(10, "G", "T"), (12, "A", "C")], (10, "GCA", "TCC"), ["01", "01"]),
        ([(10, "GCACA", "GCA")], (10, "GCA", "G"), ["01"]),
        ([(9, "TG", "TGCA")], (10, "GCA", "GCACA"), ["01"]),
        ([(10, "GC", "G")], (11, "CA", "A"), ["01"]),
        ([(10, "GCA", "GCACA,G")], (10, "GCA", "G"), ["00"]),
        ([(10, "G", "GCA")], (10, "G", "GAC"), [None]),
        ([(10, "G", "T")], (10, "G", "C"), [None]),
    ],
)
def test_alleles_match_however_they_are_split_or_padded(tmp_path, in_panel, called, expected):
    panel = write_vcf(tmp_path / "p.vcf.gz", vcf_text([Record(*fields, "0|1") for fields in in_panel]), "tbi")
    assert carriers(tmp_path, panel, [Record(*called)]) == expected


@pytest.mark.parametrize("name", ["p.vcf.gz", "p.bcf"])
def test_records_that_cross_batches_are_whole(tmp_path, name):
    kinds = np.random.default_rng(0).integers(0, 2, (7, 1001, 2)).astype(str).tolist()
    calls = ["\t".join(map("|".join, row)) for row in kinds]
    records = [Record(at + 1, "A", "C", calls[at % 7]) for at in range(700)]
    panel = write_vcf(tmp_path / name, vcf_text(records, [f"s{number}" for number in range(1001)]), "csi")
    found = carriers(tmp_path, panel, [Record(at + 1, "A", "C") for at in range(700)])
    assert found == [row.replace("|", "").replace("\t", "") for row in calls] * 100


@pytest.mark.parametrize("name", ["p.vcf", "p.vcf.gz"])
def test_line_ends_of_windows_and_a_missing_last_one_do_no_harm(tmp_path, name):
    text = vcf_text([Record(10, "A", "C", "0|1"), Record(20, "A", "C", "1|0")]).replace("\n", "\r\n").rstrip()
    panel = write_vcf(tmp_path / name, text)
    assert carriers(tmp_path, panel, [Record(10, "A", "C"), Record(20, "A", "C")]) == ["01", "10"]


def test_plain_gzip_is_read(tmp_path):
    (tmp_path / "p.gz").write_bytes(gzip.compress(vcf_text([Record(10, "A", "C", "0|1")]).encode()))
    assert carriers(tmp_path, tmp_path / "p.gz", [Record(10, "A", "C")]) == ["01"]


@pytest.mark.parametrize(
    ("records", "samples", "message"),
    [
        ([Record(10, "A", "C", "0|1")], "ab", "lacks samples"),
        ([Record(20, "A", "C", "0|1"), Record(10, "A", "C", "0|1")], "a", "not sorted"),
        ([], "", "has no samples"),
    ],
)
def test_a_broken_panel_is_refused(tmp_path, records, samples, message):
    panel = write_vcf(tmp_path / "p.vcf.gz", vcf_text(records, samples))
    with pytest.raises(InputError, match=message):
        carriers(tmp_path, panel, [Record(10, "A", "C")])


@pytest.mark.parametrize("seed", range(5))
def test_the_spellings_of_an_indel_are_those_that_give_its_haplotype(seed):
    rng = random.Random(seed)
    genome = "G" + "".join(rng.choice(["A", "C", "AC", "AAC"]) * rng.randint(1, 4) for _ in range(8)) + "T"
    records = [
        Record(at + 1, *alleles)
        for at in range(len(genome) - 5)
        for size in (1, 2, 3)
        for alleles in (
            (genome[at : at + 1 + size], genome[at]),
            *((genome[at], genome[at] + "".join(added)) for added in product("AC", repeat=size)),
        )
    ]
    haplotypes = np.array(
        [genome[: one.position - 1] + one.alt + genome[one.position - 1 + len(one.ref) :] for one in records]
    )
    every = edits_of(calls_of(records))[0]
    for number in rng.sample(range(len(records)), 30):
        wanted = Spellings.of([calls_of([records[number]])], lambda start, end: padded(genome, start, end))
        assert np.isin(every, wanted.keys).tolist() == (haplotypes == haplotypes[number]).tolist()
        assert wanted.n_edits == 1


def calls_of(records):
    return collect(Chunk("chr1", [str(one).encode() for one in records], [one.position for one in records])).calls


def padded(genome, start, end):
    return encode_bases(("N" * -start + genome[max(start, 0) : end]).ljust(end - start, "N").encode())
