import pysam
import pytest

from haplotool.formats.variants.header import OWN_FIELDS
from tests.evaluation.builders import drawn, run, write_records


def unphased(tmp_path, record, meta=()):
    samples = [f"s{number}" for number in range(len(record.split()) - 1)]
    path = write_records(tmp_path / "in.vcf", [f"c 1 A C,G {record}"], samples, meta=meta)
    *header, line = run("unphase", path).stdout.splitlines()
    return header, " ".join(line.split("\t")[8:])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("GT:PS:GQ:PQ:LQ 1|0:7:50.00:30:.", "GT:GQ 0/1:50.00"),
        ("GT:PS 2|0|1|0:PATMAT 1:. 1|.:3 ./.", "GT 0/0/1/2 1 ./1 ./."),
        ("GT:GQ:PS:DP 0|1 1/0:9:7 .", "GT:GQ:DP 0/1 0/1:9 ."),
        ("GT:HP:PSV 0/1:7-2,7-1:a|b", "GT:PSV 0/1:a|b"),
        ("GT |1|0 0/2|1", "GT 0/1 0/1/2"),
        ("DP 12", "DP 12"),
        ("PS 12", ". ."),
    ],
)
def test_calls(tmp_path, before, after):
    assert unphased(tmp_path, before)[1] == after


def test_the_header_loses_only_what_is_about_phase(tmp_path):
    kept = [
        "##FORMAT=<ID=PSV,Number=1,Type=String>",
        "##INFO=<ID=PS,Number=1,Type=String>",
        "##FORMAT=<ID=HP,Number=1,Type=Integer>",
    ]
    header, calls = unphased(tmp_path, "GT:HP 1|0:4", [*kept, "##phasing=partial"])
    assert header[3:-1] == kept
    assert calls == "GT:HP 0/1:4"


@pytest.mark.parametrize("name", ["out.vcf.gz", "out.bcf"])
def test_compressed_output_is_indexed(tmp_path, name):
    run("unphase", write_records(tmp_path / "in.vcf", drawn("aA")), "-o", tmp_path / name)
    with pysam.VariantFile(tmp_path / name) as vcf:
        assert [str(record).split()[8:] for record in vcf.fetch("chr1", 15, 25)] == [["GT", "0/1"]]


@pytest.mark.parametrize(("description", "expected"), [(OWN_FIELDS["PO"][1], "GT 0/1"), ("Other", "GT:PO 0/1:PATMAT")])
def test_our_parent_of_origin_goes_with_the_phase(tmp_path, description, expected):
    meta = [f'##FORMAT=<ID=PO,Number=1,Type=String,Description="{description}">']
    assert unphased(tmp_path, "GT:PO 1|0:PATMAT", meta)[1] == expected
