import gzip
import random
from dataclasses import replace

import pysam
import pytest

from haplotool.core.errors import InputError, UsageError
from tests.builders import Read, mates, read, sam_text, snv, vcf_text, write_alignments, write_fasta, write_vcf
from tests.evaluation.builders import run
from tests.simulation import Design, simulate


def phased(position, genotype="1|0", phase_set=100, **columns):
    return snv(position, f"{genotype}:{phase_set}", format="GT:PS", **columns)


A, B, C = phased(100), phased(200, "0|1"), phased(300)
FAR, OTHER = phased(5500, "0|1", 5500), phased(100, phase_set=7, contig="chr2")
UNPLACED = Read(0, "*", "ACGT", flag=4, contig="*", mapping_quality=0, name="lost")


def records_of(path, reference=None):
    with pysam.AlignmentFile(path, reference_filename=reference and str(reference)) as file:
        return list(file.fetch(until_eof=True))


def tags_of(records):
    return [(one.get_tag("HP"), one.get_tag("PS")) if one.has_tag("HP") else None for one in records]


@pytest.fixture
def tag(tmp_path):
    def call(calls, reads, *flags, source="reads.bam", output="tagged.bam"):
        genome = write_fasta(tmp_path / "ref.fa")
        vcf = write_vcf(tmp_path / "calls.vcf", calls if isinstance(calls, str) else vcf_text(calls))
        text = reads if isinstance(reads, str) else sam_text(reads)
        alignments = write_alignments(tmp_path / source, text, reference=genome)
        run("haplotag", vcf, alignments, "-r", genome, "-o", tmp_path / output, *flags)
        return records_of(tmp_path / output, genome)

    return call


@pytest.mark.parametrize(("source", "output"), [("r.bam", "t.bam"), ("r.cram", "t.cram"), ("r.sam", "t.sam")])
def test_haplotype_1_is_left_of_the_bar_and_every_record_comes_out(tag, tmp_path, source, output):
    reads = [read([A, C]), read([B]), read(first=2000, last=2100), UNPLACED]
    found = tag([A, B, C], reads, "--output-haplotag-list", tmp_path / "list.gz", source=source, output=output)
    assert tags_of(found) == [(1, 100), (2, 100), None, None]
    assert gzip.decompress((tmp_path / "list.gz").read_bytes()).decode().splitlines() == [
        "#readname\thaplotype\tphaseset\tchromosome",
        "read0\tH1\t100\tchr1",
        "read1\tH2\t100\tchr1",
        "read2\tnone\tnone\tchr1",
        "lost\tnone\tnone\t*",
    ]
    assert output == "t.sam" or list(tmp_path.glob(f"{output}.*ai"))


def test_old_tags_are_replaced_and_the_others_kept(tag):
    kept = ("RG:Z:run", "MM:Z:C+m,0,1;", "ML:B:C,200,10")
    old = ("HP:i:2", kept[0], "PS:Z:old", *kept[1:], "PC:i:70000")
    tagged, untagged = tag([A], [read([A], tags=old), read(first=2000, last=2100, tags=old)])
    assert tagged.to_string().split("\t")[11:] == [*kept, "HP:i:1", f"PC:i:{tagged.get_tag('PC')}", "PS:i:100"]
    assert untagged.to_string().split("\t")[11:] == list(kept)


def test_a_read_over_two_blocks_takes_the_better_supported(tag):
    calls = [phased(100), phased(200, phase_set=200), phased(300, phase_set=200)]
    assert tags_of(tag(calls, [read(calls[:1])])) == [(2, 200)]


def test_a_read_that_contradicts_itself_stays_untagged(tag):
    assert tags_of(tag([A, B], [read([A, B])])) == [None]


def test_far_mates_and_parts_agree_but_secondary_alignments_stay_untagged(tag):
    pair = mates(read([A, C], 50, 350), read([FAR], 5400, 5600), "pair")
    places = ((2048, "chr1", 3000), (2064, "chr2", 50), (256, "chr2", 4000))
    parts = [read([OTHER], at, at + 100, name="split", flag=flag, contig=contig) for flag, contig, at in places]
    found = tag([A, B, C, FAR, OTHER], [*pair, read([B], name="split"), *parts])
    assert tags_of(found) == [(2, 100), (1, 100), (2, 100), (1, 100), (2, 100), None]


@pytest.mark.parametrize(("carried", "first", "expected"), [([B], 150, (2, 100)), ([], 2000, (1, 7))])
def test_a_separate_part_decides_only_if_the_primary_alignment_cannot(tag, carried, first, expected):
    others = [phased(at, phase_set=7, contig="chr2") for at in (100, 200, 300)]
    reads = [read(carried, first, first + 100, name="split"), read(others, name="split", flag=2048, contig="chr2")]
    assert tags_of(tag([B, *others], reads)) == [expected] * 2


@pytest.mark.parametrize(("position", "expected"), [(2000, (1, 100)), (900_000, None)])
def test_a_part_far_from_its_primary_alignment_has_no_vote(tag, position, expected):
    part = read([A], name="split", flag=2048, tags=("RG:Z:run", f"SA:Z:chr1,{position},+,101M,60,0;"))
    assert tags_of(tag([A], [part, read(first=2000, last=2100, name="split")])) == [expected] * 2


def test_reads_that_share_a_name_are_judged_apart(tag):
    reads = [replace(one, name="same") for one in (read([A]), read([B]), read([A], 2), read(first=2000, last=2100))]
    assert tags_of(tag([A, B], reads)) == [(1, 100), (2, 100), (1, 100), None]
    assert tags_of(tag([A, B], [reads[0], reads[3]])) == [(1, 100), None]


def test_duplicates_are_tagged_and_misplaced_reads_are_not(tag, caplog):
    assert tags_of(tag([A], [read([A], flag=1024), read([A], mapping_quality=3)])) == [(1, 100), None]
    assert tags_of(tag([A], [read([A], mapping_quality=0)])) == [None]
    assert "--mapping-quality" in caplog.text


def test_each_sample_follows_its_own_calls(tag):
    calls = vcf_text([snv(100, "1|0:5\t0|1:9", format="GT:PS")], samples=("x", "y"))
    reads = sam_text([read([A], name="r", tags=(f"RG:Z:{name}",)) for name in "xy"], groups=(("x", "x"), ("y", "y")))
    assert tags_of(tag(calls, reads)) == [(1, 5), (2, 9)]
    assert tags_of(tag(calls, reads, "--sample", "y")) == [None, (2, 9)]


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (snv(100, "0|1"), (2, 0)),
        (phased(100, phase_set="PATMAT"), (1, 100)),
        (phased(100, phase_set=1 << 40), (1, 100)),
        (phased(100, filter="LowQual"), (1, 100)),
        (snv(100, "0/1:40-2,40-1", format="GT:HP"), (1, 40)),
        (snv(100, "0/1"), None),
    ],
)
def test_any_tools_phase(tag, call, expected):
    assert tags_of(tag([snv(50), call], [read([call])])) == [expected]


def test_regions_give_each_overlapping_record_once(tag):
    reads = [read([A]), read(first=2000, last=2100), read([FAR], 5400, 5600), read([OTHER], contig="chr2"), UNPLACED]
    found = tag([A, FAR, OTHER], reads, "--regions", "1:500-600 1:900-950", "--region", "1:5000")
    assert tags_of(found) == [(1, 100), (2, 5500)]


def test_whatshaps_spellings(tag):
    flags = ("--tag-supplementary", "copy-primary", "--skip-missing-contigs", "--ignore-linked-read")
    assert tags_of(tag([A], [read([A])], *flags, "--output-threads", 2, "--ploidy", 2)) == [(1, 100)]
    for refused in (("--ploidy", 4), ("--tag-supplementary", "skip"), ("--supplementary-distance", 5)):
        with pytest.raises(UsageError, match=refused[0]):
            tag([A], [read([A])], *refused)


def test_a_failure_leaves_the_old_output(tag, tmp_path):
    (tmp_path / "tagged.bam").write_text("old")
    with pytest.raises(InputError, match="not sorted"):
        tag([B, A], [read([A])])
    assert (tmp_path / "tagged.bam").read_text() == "old"


@pytest.mark.parametrize("reads", ["long", "paired"])
def test_a_simulated_sample_is_tagged_truly_and_again_alike(tmp_path, reads):
    data = simulate(tmp_path, Design(reads=reads, bases=20_000))
    for source, output, threads in (("reads.bam", "once.bam", 1), ("once.bam", "twice.bam", 3)):
        run("haplotag", data / "truth.vcf.gz", data / source, "-r", data / "ref.fa", "-o", data / output, "-t", threads)
    before, once, twice = (records_of(data / name) for name in ("reads.bam", "once.bam", "twice.bam"))
    assert once == twice
    assert all(new.to_string().startswith(old.to_string()) for old, new in zip(before, once, strict=True))
    right = [str(one.get_tag("HP")) == one.query_name[-1] for one in once if one.has_tag("HP")]
    assert len(right) > len(once) / 5
    assert sum(right) >= 0.98 * len(right)
    with pysam.AlignmentFile(data / "twice.bam") as file:
        assert [(line["ID"], line.get("PP")) for line in file.header["PG"]][-1] == ("haplotool.1", "haplotool")


@pytest.mark.parametrize(("length", "suffix"), [(3_000_000, ".bai"), (1_500_000_000, ".csi")])
def test_the_index_finds_what_that_of_samtools_finds(tmp_path, length, suffix):
    rng, lengths = random.Random(1), {"chr1": length, "empty": 10, "chr2": length}
    reads = [
        Read(
            rng.randrange(1, length - 10**6),
            f"100M{10 ** rng.randrange(6)}N100M",
            "ACGT" * 50,
            contig=contig,
            flag=flag,
        )
        for contig in ("chr1", "chr2")
        for flag in rng.choices((0, 4), (9, 1), k=6000)
    ]
    source = write_alignments(tmp_path / "in.bam", sam_text([*reads, UNPLACED], lengths=lengths), index="csi")
    output = tmp_path / "out.bam"
    run("haplotag", write_vcf(tmp_path / "calls.vcf", vcf_text([], lengths=lengths)), source, "-o", output)
    assert (tmp_path / f"out.bam{suffix}").exists()
    assert pysam.idxstats(str(output)) == pysam.idxstats(str(source))
    with pysam.AlignmentFile(source) as theirs, pysam.AlignmentFile(output) as ours:
        for _ in range(60):
            region = (rng.choice(("chr1", "chr2")), start := rng.randrange(length), start + 10 ** rng.randrange(7))
            assert list(ours.fetch(*region)) == list(theirs.fetch(*region))
        assert [one.query_name for one in ours.fetch("*")] == ["lost"]
