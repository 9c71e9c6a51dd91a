import gzip
import random
from dataclasses import replace

import pysam
import pytest

from haplotool.core.errors import InputError, UsageError
from tests.builders import Read, read, sam_text, snv, vcf_text, write_alignments, write_vcf
from tests.evaluation.builders import run
from tests.simulation import Design, simulate
from tests.tagging.builders import phased, records_of, tags_of

A, B, C = phased(100), phased(200, "0|1"), phased(300)
FAR, OTHER = phased(5500, "0|1", 5500), phased(100, phase_set=7, contig="chr2")
UNPLACED = Read(0, "*", "ACGT", flag=4, contig="*", mapping_quality=0, name="lost")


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


def test_reads_over_unphased_sites_alone_stay_untagged(tag):
    assert tags_of(tag([snv(100), FAR], [read([A])])) == [None]


def test_a_read_that_contradicts_itself_stays_untagged(tag):
    assert tags_of(tag([A, B], [read([A, B])])) == [None]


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


@pytest.mark.parametrize("mode", ["", "copy-primary", "=skip"])
def test_whatshaps_spellings(tag, mode):
    flags = f"--tag-supplementary {mode}".replace(" =", "=").split()
    flags += ["--skip-missing-contigs", "--ignore-linked-read", "--no-supplementary-strand-match"]
    assert tags_of(tag([A], [read([A])], *flags, "--output-threads", 2, "--ploidy", 2)) == [(1, 100)]


@pytest.mark.parametrize("option", ["--ploidy=4", "--tag-supplementary=all", "--supplementary-distance=-5"])
def test_options_that_cannot_hold(tag, option):
    with pytest.raises(UsageError, match=option.partition("=")[0]):
        tag([A], [read([A])], option)


@pytest.mark.parametrize("output", ["t.bam", "t.cram"])
def test_no_index(tag, tmp_path, output):
    assert tags_of(tag([A], [read([A])], "--no-index", output=output)) == [(1, 100)]
    assert not list(tmp_path.glob(f"{output}.*"))


def test_extra_vcfs_vote_too_and_a_shared_event_counts_once(tag, tmp_path):
    extra = write_vcf(tmp_path / "more.vcf", vcf_text([A, FAR], samples=("SAMPLE",)))
    reads = [read([A]), read([FAR], 5400, 5600)]
    alone, together = tag([A], reads), tag([A], reads, "--extra-vcf", extra)
    assert tags_of(together) == [(1, 100), (2, 5500)]
    assert together[0] == alone[0]


def test_an_allele_on_part_of_a_haplotype_has_no_say(tag):
    mosaic = snv(200, "0|1:100:0.3", format="GT:PS:HCF")
    assert tags_of(tag([A, mosaic], [read(), read(first=150)])) == [(2, 100), None]


def test_polyploid_reads_are_tagged_unless_two_haplotypes_are_alike(tag, tmp_path):
    calls = [phased(100, "1|0|0|0"), phased(200, "0|0|0|1"), phased(300, "0|1|0|1")]
    one, two, three = calls
    reads = [read([one]), read([three]), read(), read([two, three]), read([three], first=250), read([FAR], 5400, 5600)]
    found = tag([*calls, FAR], reads, "--ploidy", 4, "--output-haplotag-list", tmp_path / "list")
    assert tags_of(found) == [(1, 100), (2, 100), (3, 100), (4, 100), None, (2, 5500)]
    outputs = [tmp_path / f"{number}.bam" for number in range(4)]
    run("split", tmp_path / "reads.bam", tmp_path / "list", *(f"--output={path}" for path in outputs))
    assert [len(records_of(path)) for path in outputs] == [1, 2, 1, 1]


def test_any_legal_name_reaches_split_and_none_is_a_formula(tag, tmp_path):
    names = ["#a", '"b"', "b", "=1+1", "'=1+1", "-5", "+x", "'", "a,b;c"]
    reads = [read([A][: number % 2], name=name) for number, name in enumerate(names)]
    tag([A], reads, "--output-haplotag-list", tmp_path / "list")
    cells = [line.split("\t")[0] for line in (tmp_path / "list").read_text().splitlines()[1:]]
    assert cells == ["'#a", '\'"b"', "b", "'=1+1", "''=1+1", "-5", "'+x", "'", "a,b;c"]
    run("split", tmp_path / "reads.bam", tmp_path / "list", "-o", tmp_path / "1.bam", "-o", tmp_path / "2.bam")
    assert [[one.query_name for one in records_of(tmp_path / f"{n}.bam")] for n in "12"] == [names[1::2], names[::2]]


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
