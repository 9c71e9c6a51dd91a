"""What `phase` writes, and where it refuses to."""

import gzip
import os
import shutil
import subprocess
import threading
from dataclasses import replace

import pysam
import pysam.bcftools
import pytest

import haplotool
from haplotool import InputError
from haplotool.formats import htslib
from tests.builders import Record, Result, reads_of, sam_text, snv, vcf_text, write_alignments, write_fasta, write_vcf

A, B = snv(100), snv(200)
CALLS = [A, B, replace(A, contig="chr2"), replace(B, contig="chr2")]
READS = reads_of([A], [B]) + reads_of([A, B], [], contig="chr2")


def phase_to(output, calls=None, folder=None, **more):
    folder = folder or output.parent
    calls = write_vcf(folder / "calls.vcf", calls or vcf_text(CALLS))
    reads, genome = write_alignments(folder / "reads.bam", sam_text(READS)), write_fasta(folder / "ref.fa")
    haplotool.phase(calls, [reads], reference=genome, output=output, **more)
    return output


def viewed(path, *arguments):
    """The records as bcftools prints them, if it has no complaint."""
    pysam.set_verbosity(3)
    text = pysam.bcftools.view("--no-header", str(path), *arguments)
    assert not pysam.bcftools.view.get_messages()
    return text.splitlines()


@pytest.mark.parametrize(("name", "index"), [("x.vcf.gz", "tbi"), ("x.vcf.bgz", "tbi"), ("x.bcf", "csi")])
def test_compressed_output_is_indexed_and_read_without_a_warning(tmp_path, capfd, name, index):
    plain = phase_to(tmp_path / "x.vcf")
    lines = Result(plain.read_bytes()).lines
    for stale in ("tbi", "csi"):
        (tmp_path / f"{name}.{stale}").write_text("of an earlier output")
    path = phase_to(tmp_path / name)
    assert {file.name for file in tmp_path.glob(f"{name}*")} == {name, f"{name}.{index}"}
    assert gzip.decompress(path.read_bytes()).startswith(b"BCF" if index == "csi" else plain.read_bytes())
    assert viewed(plain) == viewed(path) == lines
    assert viewed(path, "chr2") == lines[2:]
    assert not capfd.readouterr().err


@pytest.mark.skipif(not shutil.which("whatshap"), reason="needs WhatsHap")
@pytest.mark.parametrize("name", ["x.vcf.gz", "x.bcf"])
def test_whatshap_reads_the_output_without_a_warning(tmp_path, name):
    command = ["whatshap", "stats", "--tsv", tmp_path / "stats.tsv", phase_to(tmp_path / name)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    header, *_, total = (line.split("\t") for line in (tmp_path / "stats.tsv").read_text().splitlines())
    assert (total[header.index("phased")], total[header.index("blocks")]) == ("4", "2")
    assert "WARNING" not in done.stderr and "[W::" not in done.stderr


@pytest.mark.parametrize("name", ["x.vcf.gz", "x.bcf"])
def test_undeclared_fields_and_crlf_in_compressed_output(tmp_path, name):
    odd = [
        A,
        replace(B, info="NEW=1", filter="q10", format="GT:XX", calls="0/1:x"),
        Record(600_000_000, "A", "C", "1/1"),
    ]
    path = phase_to(tmp_path / name, vcf_text(odd, lengths={}).replace("\n", "\r\n"))
    with pysam.VariantFile(str(path)) as file:
        assert [str(record) for record in file.fetch("chr1", 150)] == [f"{record}\n" for record in odd[1:]]


def test_latin_1_in_bcf_output(tmp_path):
    text = vcf_text([A, replace(B, info="X=café")], meta=["##source=Müller"]).encode("latin-1")
    data = gzip.decompress(phase_to(tmp_path / "x.bcf", text).read_bytes())
    assert b"M\xfcller" in data and b"caf\xe9" in data


def test_a_record_that_bcf_cannot_hold(tmp_path, capfd):
    with pytest.raises(InputError, match=r"x.bcf: a record cannot be stored as BCF .* Write .vcf.gz"):
        phase_to(tmp_path / "x.bcf", vcf_text([A, snv(200, "what")]))
    assert not (tmp_path / "x.bcf").exists()
    assert not capfd.readouterr().err


def test_output_that_cannot_be_indexed_is_kept(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(htslib, "run_tool", lambda *_: False)
    monkeypatch.setattr(
        "haplotool.formats.variants.output.tabix.TabixBuilder.add_places",
        lambda tabix, *_: setattr(tabix, "fits", False),
    )
    assert Result(gzip.decompress(phase_to(tmp_path / "x.vcf.gz").read_bytes())).phase == "0|1 1|0 0|1 0|1"
    assert "is complete, but has no index" in caplog.text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "the output is also an input") for name in ("calls.vcf", "reads.bam", "ref.fa", "link")),
        ("missing/x.vcf", "the output's folder does not exist"),
        (".", "the output is a folder"),
        ("summary.json", "two outputs have this name"),
    ],
)
def test_refused_outputs(tmp_path, name, cause):
    (tmp_path / "link").symlink_to("calls.vcf")
    with pytest.raises(InputError, match=cause):
        phase_to(tmp_path / name, "not even read", tmp_path, summary=tmp_path / "summary.json")
    assert (tmp_path / "calls.vcf").read_text() == "not even read"


def test_two_outputs_on_standard_output(tmp_path):
    with pytest.raises(InputError, match="standard output: two outputs"):
        phase_to("-", folder=tmp_path, summary="/dev/stdout")


@pytest.mark.parametrize("name", ["x.vcf", "x.vcf.gz", "x.bcf"])
def test_a_late_error_leaves_the_old_output(tmp_path, name):
    phase_to(tmp_path / name)
    (tmp_path / "calls.vcf").write_text(late := vcf_text([*CALLS, A]))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="not sorted"):
        phase_to(tmp_path / name, late)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["x.vcf", "x.vcf.gz", "x.bcf"])
def test_a_fifo_is_written_in_place(tmp_path, name):
    fifo, copy = tmp_path / name, tmp_path / f"copy.{name}"
    os.mkfifo(fifo)
    reader = threading.Thread(target=lambda: copy.write_bytes(fifo.read_bytes()), daemon=True)
    reader.start()
    phase_to(fifo)
    reader.join()
    assert fifo.is_fifo()
    assert viewed(copy) == viewed(phase_to(tmp_path / "plain.vcf"))


@pytest.mark.parametrize("name", ['it\'s [bold] "new" 100%s', "-x", "data:,é", os.fsdecode(b"caf\xe9")])
@pytest.mark.parametrize("suffix", ["vcf.gz", "bcf"])
def test_odd_file_names(tmp_path, monkeypatch, name, suffix):
    monkeypatch.chdir(tmp_path)
    phase_to(tmp_path / "x.vcf")
    write_vcf(tmp_path / f"calls.{suffix}", vcf_text(CALLS))
    for old, new in ((f"calls.{suffix}", f"{name}.in"), ("reads.bam", f"{name}.bam"), ("ref.fa", f"{name}.fa")):
        os.rename(old, new)
    haplotool.phase(f"{name}.in", [f"{name}.bam"], reference=f"{name}.fa", output=f"{name}.{suffix}")
    os.rename(f"{name}.{suffix}", f"y.{suffix}")
    assert viewed(f"y.{suffix}") == viewed("x.vcf")
    assert os.path.exists(f"{name}.{suffix}.{'csi' if suffix == 'bcf' else 'tbi'}")
