"""CRAMs that stand by themselves: those that need no FASTA, and those that we write."""

import gzip
import hashlib
from dataclasses import replace

import pysam
import pytest

from haplotool import InputError, phase
from haplotool.formats.alignments.cram.slices import MAX_UNSHARED_ENTRIES
from haplotool.tagging.haplotag import haplotag
from tests.builders import BASES, reads_of, run_phase, sam_text, snv, vcf_text, write_alignments, write_fasta, write_vcf

pytestmark = pytest.mark.usefixtures("libraries")

CALLS = [snv(100), snv(200)]
READS = reads_of(CALLS[:1], CALLS[1:])


@pytest.mark.parametrize("way", ["embed_ref=1", "embed_ref=2", "no_ref=1"])
def test_a_cram_that_needs_no_reference(tmp_path, way):
    sam, genome = write_alignments(tmp_path / "x.sam", sam_text(READS)), write_fasta(tmp_path / "gone.fa")
    pysam.view("-O", f"cram,{way}", "-T", str(genome), "-o", str(tmp_path / "x.cram"), str(sam), catch_stdout=False)
    genome.unlink()
    found = run_phase(tmp_path, CALLS, tmp_path / "x.cram", None)
    assert (found.lines, found.phase) == (run_phase(tmp_path, CALLS, sam, None).lines, "0|1 1|0")


def tag(folder, genome, reads=READS):
    phased = write_vcf(folder / "x.vcf", vcf_text([snv(100, "0|1"), snv(200, "1|0")]))
    haplotag(phased, write_alignments(folder / "x.bam", sam_text(reads)), reference=genome, output=folder / "x.cram")
    return folder / "x.cram"


@pytest.mark.parametrize("form", ["indexed", "no index", "gzip"])
@pytest.mark.parametrize("contigs", [["chr1", "chr2"], ["chr1"]], ids=["whole", "lacking a contig with no reads"])
def test_htslib_opens_a_written_cram_by_itself(tmp_path, form, contigs):
    genome = write_fasta(tmp_path / "x.fa", dict.fromkeys(contigs, BASES.lower()), form == "indexed")
    if form == "gzip":
        genome.write_bytes(gzip.compress(genome.read_bytes()))
    with pysam.AlignmentFile(tag(tmp_path, genome)) as cram:
        assert sorted(read.query_sequence for read in cram.fetch("chr1")) == sorted(read.bases for read in READS)
        first, second = cram.header["SQ"]
    assert (first["M5"], second["SN"]) == (hashlib.md5(BASES.encode()).hexdigest(), "chr2")
    assert first.get("UR") == (str(genome) if form == "indexed" else None)


def test_reads_on_a_contig_that_the_reference_lacks(tmp_path):
    with pytest.raises(InputError, match="a CRAM needs every contig of the reads, and chr2 is not here"):
        tag(tmp_path, write_fasta(tmp_path / "x.fa", {"chr1": BASES}), [*READS, replace(READS[0], contig="chr2")])
    assert not (tmp_path / "x.cram").exists()


def test_small_contigs_that_share_a_container(tmp_path):
    genome = {f"c{number}": BASES[:1000] for number in range(40)}
    lengths, fasta = dict.fromkeys(genome, 1000), write_fasta(tmp_path / "x.fa", genome)
    cis = reads_of(CALLS, [])
    reads = [replace(read, contig=name) for at, name in enumerate(genome) for read in (cis if at % 3 else READS)]
    calls = write_vcf(
        tmp_path / "x.vcf", vcf_text([replace(call, contig=name) for name in genome for call in CALLS], lengths=lengths)
    )
    cram = write_alignments(tmp_path / "x.cram", sam_text(reads, lengths=lengths), reference=fasta)
    containers = [line.split()[3] for line in gzip.decompress((tmp_path / "x.cram.crai").read_bytes()).splitlines()]
    assert max(map(containers.count, containers)) > MAX_UNSHARED_ENTRIES
    phase(calls, [cram], reference=fasta, output=tmp_path / "out.vcf", output_bams=[tmp_path / "out.bam"])
    with pysam.VariantFile(tmp_path / "out.vcf") as phased, pysam.AlignmentFile(tmp_path / "out.bam") as tagged:
        found = [record.samples[0]["GT"] for record in phased if record.samples[0].phased]
        assert [read.has_tag("HP") for read in tagged] == [True] * len(reads)
    assert [one == other for one, other in zip(found[::2], found[1::2], strict=True)] == [
        at % 3 > 0 for at in range(40)
    ]
