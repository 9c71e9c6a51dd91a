import re

import pytest

import haplotool
from haplotool.evaluation.unphase import unphase_vcf
from haplotool.formats.variants.header import VcfHeader
from haplotool.formats.variants.output.ordered_fields import follow_genotypes, ordered_fields
from tests.builders import snv, vcf_text

NUMBERS = {"XP": "P", "M5mC": "M", "DPM5mC": ".", "M6mA": "M", "AD": "R", "PSL": "P"}
META = tuple(f'##FORMAT=<ID={key},Number={n},Type=String,Description="">'.encode() for key, n in NUMBERS.items())
HEADER = VcfHeader(META, b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts")


def line(keys, call):
    return f"c\t1\t.\tC\tCTAG,A,<DEL>\t.\t.\t.\t{keys}\t{call}".encode()


@pytest.mark.parametrize(
    ("keys", "before", "after"),
    [
        ("GT:XP:AD", "0/1:a,b:3,4", "1|0:b,a:3,4"),
        ("GT:XP", "0/1:a,b", "1/1:b,."),
        ("GT:XP", "0/0/1:a,b,c", "0|1|0:a,c,b"),
        ("GT:XP", "0/1:.", "1|0:."),
        ("GT:XP", "0/1:a,b,c", "1|0:a,b,c"),
        ("GT:M5mC", "0/1:0,0.5,0.7", "1|0:0.5,0.7,0"),
        ("GT:M6mA", "1/2:0.1,0.2,0.3", "2|1:0.3,0.1,0.2"),
        ("GT:M5mC", "0/3:0.9", "3|0:0.9"),
        ("GT:M5mC", "0/1:0,0.5,0.7", "1/1:0.5,0.7"),
        ("GT:M5mC:DPM5mC", "0|0:1,0.5:2,8", "0/0:0.6:10"),
        ("GT:M5mC", "0|0:0.75,.", "0/0:0.75"),
        ("GT:M5mC", "0/0/2:0.4", "0|2|0:.,."),
    ],
)
def test_values_stay_with_their_alleles(keys, before, after):
    edited = after.partition(":")[0] + ":" + before.partition(":")[2]
    assert follow_genotypes(line(keys, before), line(keys, edited), ordered_fields(HEADER)) == line(keys, after)


def test_unphase_moves_them(tmp_path):
    (tmp_path / "in.vcf").write_bytes(HEADER.text() + line("GT:PSL:XP", "|1|0:x,y:b,a\n"))
    unphase_vcf(tmp_path / "in.vcf", tmp_path / "out.vcf")
    assert (tmp_path / "out.vcf").read_bytes().endswith(line("GT:XP", "0/1:a,b\n"))


def test_phase_moves_them(tmp_path):
    records = [snv(100, "0/1"), snv(200, "0/1"), snv(300, "1/0")]
    text = vcf_text(records).encode().replace(b"#CHROM", META[0] + b"\n#CHROM")
    text = text.replace(b"GT\t0/1", b"GT:XP\t0/1:0,1").replace(b"GT\t1/0", b"GT:XP\t1/0:1,0")
    (tmp_path / "in.vcf").write_bytes(text)
    (tmp_path / "scaffold.vcf").write_text(vcf_text([snv(100, "1|0"), snv(200, "0|1"), snv(300, "0|1")]))
    haplotool.phase(tmp_path / "in.vcf", scaffold=tmp_path / "scaffold.vcf", output=tmp_path / "out.vcf")
    assert re.findall(r"\t(.\|.:.,.):", (tmp_path / "out.vcf").read_text()) == ["1|0:1,0", "0|1:0,1", "0|1:0,1"]
