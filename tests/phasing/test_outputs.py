"""The forms in which a result can be written, and the warning about one that looks wrong."""

import json

import haplotool
from tests.builders import reads_of, run_phase, snv, vcf_text, write_vcf

FIRST, SECOND, THIRD = snv(100), snv(200), snv(300)


def rerun(folder, *more_alignments, output="again.vcf", options=None, **files):
    """After run_phase, on the files that it wrote."""
    reads, settings = [folder / "reads.bam", *more_alignments], haplotool.PhaseOptions(threads=1, **options or {})
    calls, genome = folder / "calls.vcf", folder / "ref.fa"
    return haplotool.phase(calls, reads, reference=genome, output=folder / output, options=settings, **files)


def test_hp_names_the_haplotype_of_each_allele_as_gt_has_it(tmp_path):
    calls = run_phase(tmp_path, [FIRST, SECOND, snv(300, "1/0")], reads_of([FIRST], [SECOND, THIRD]), tag="HP").calls()
    assert [call["GT"] for call in calls] == ["0/1", "0/1", "1/0"]
    assert {calls[0]["HP"], calls[1]["HP"]} == {"100-1,100-2", "100-2,100-1"}
    assert calls[2]["HP"] == calls[0]["HP"] and "PS" not in calls[0]


def test_the_index_can_be_left_out(tmp_path):
    run_phase(tmp_path, [FIRST, SECOND], reads_of([FIRST], [SECOND]))
    for name in ("out.vcf.gz", "out.bcf"):
        rerun(tmp_path, output=name, options={"index": False})
    assert sorted(path.name for path in tmp_path.glob("out.*")) == ["out.bcf", "out.vcf.gz"]


def test_changed_genotypes_are_listed_in_both_directions(tmp_path):
    missed, false = snv(400, "0/0:3", format="GT:GQ"), snv(500, "0/1:3", format="GT:GQ")
    reads = reads_of([FIRST, missed], [SECOND, THIRD], depth=10)
    result = run_phase(tmp_path, [FIRST, SECOND, THIRD, missed, false], reads, regenotype=True, include_homozygous=True)
    assert result.phase == "0|1 1|0 1|0 0|1 0/0"
    counts = result.summary.samples["sample"]
    assert (counts.regenotyped, counts.phased, counts.copied) == (2, 4, {})
    options = {"regenotype": True, "include_homozygous": True}
    rerun(tmp_path, options=options, changed_genotypes=tmp_path / "changed.tsv")
    assert (tmp_path / "changed.tsv").read_text().splitlines()[1:] == [
        f"sample\tchr1\t399\t{missed.ref}\t{missed.alt}\t0/0\t0/1",
        f"sample\tchr1\t499\t{false.ref}\t{false.alt}\t0/1\t0/0",
    ]


def test_a_phased_vcf_among_the_alignments_is_a_scaffold(tmp_path):
    far = [snv(3000), snv(3100)]
    reads = reads_of([FIRST], [SECOND]) + reads_of(far, [], 2500, 3500)
    assert run_phase(tmp_path, [FIRST, SECOND, *far], reads).summary.samples["sample"].blocks == 2
    phased = [snv(100, "1|0"), snv(200, "0|1"), snv(3000, "0|1"), snv(3100, "0|1")]
    counts = rerun(tmp_path, write_vcf(tmp_path / "no-telling-name.gz", vcf_text(phased))).samples["sample"]
    assert (counts.blocks, counts.scaffold.sites) == (1, 4)


def test_reads_that_contradict_most_calls_get_one_warning_which_the_summary_keeps(tmp_path, caplog):
    result = run_phase(tmp_path, [snv(position) for position in range(50, 950, 30)], reads_of([], [], depth=10))
    (warning,) = json.loads(result.summary.to_json())["samples"]["sample"]["warnings"]
    assert "looks wrong" in warning and "different samples" in warning
    assert caplog.text.count(warning) == 1


def test_a_good_run_has_no_warning(tmp_path):
    calls = [snv(position) for position in range(50, 950, 30)]
    assert run_phase(tmp_path, calls, reads_of(calls[::2], calls[1::2])).summary.samples["sample"].warnings == []
