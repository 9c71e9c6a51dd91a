"""A contig whose name looks like a region, in every command that takes one."""

import pytest

import haplotool
from tests.builders import BASES, Result, reads_of, sam_text, snv, vcf_text, write_alignments, write_fasta, write_vcf
from tests.evaluation.builders import run
from tests.tagging.builders import records_of, tags_of


@pytest.mark.parametrize(
    ("name", "declared", "index"),
    [
        ("HLA-A*01:01:01:01", {}, "tbi"),
        ("HLA-A*01:01:01:01", {}, None),
        ("HLA-A*01:01:01:02N", {}, None),
        ("HLA-A*01:01:01:02N", {"chr1": len(BASES)}, "tbi"),
    ],
)
def test_a_name_with_colons_that_the_header_lacks(tmp_path, name, declared, index):
    one, other, lengths = snv(100, contig=name), snv(200, contig=name), {"chr1": len(BASES), name: len(BASES)}
    calls = write_vcf(tmp_path / "in.vcf.gz", vcf_text([one, other], lengths=declared), index)
    reads = write_alignments(tmp_path / "in.bam", sam_text(reads_of([one], [other], contig=name), lengths=lengths))
    genome = write_fasta(tmp_path / "ref.fa", dict.fromkeys(lengths, BASES))
    output, extra, tagged = tmp_path / "out.vcf", tmp_path / "extra.vcf", tmp_path / "out.bam"
    more = ["--extra-vcf", calls, "--extra-output", extra, "--output-bam", tagged]
    run("phase", calls, reads, "-r", genome, "--region", name, "-o", output, *more)
    assert Result(output.read_bytes()).phase == Result(extra.read_bytes()).phase == "0|1 1|0"
    assert set(tags_of(records_of(tagged))) == {(1, 100), (2, 100)}

    phased = write_vcf(tmp_path / "phased.vcf.gz", output.read_bytes(), index)
    run("haplotag", phased, reads, "-r", genome, "--region", name, "-o", tagged)
    assert set(tags_of(records_of(tagged))) == {(1, 100), (2, 100)}
    for found in (haplotool.read_phase(phased, name), haplotool.phase_region(calls, [reads], name, reference=genome)):
        assert (found.contig, found.sites["position"].tolist()) == (name, [100, 200])
    sequences = haplotool.consensus(phased, reference=genome, regions=[name])
    assert [(each.chromosome, each.sequence != BASES) for each in sequences] == [(name, True)] * 2


def test_what_is_neither_a_contig_nor_a_region_is_still_refused(tmp_path):
    calls = write_vcf(tmp_path / "in.vcf", vcf_text([snv(100)], lengths={}))
    with pytest.raises(haplotool.UsageError, match="is not a region"):
        haplotool.read_phase(calls, "chr1:20-10")
