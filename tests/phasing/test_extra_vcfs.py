"""Several VCFs phased together."""

from dataclasses import replace

import pytest

import haplotool
from tests.builders import (
    LENGTHS,
    Result,
    deletion,
    insertion,
    reads_of,
    sam_text,
    snv,
    vcf_text,
    write_alignments,
    write_fasta,
    write_vcf,
)

LEFT, RIGHT, SV, INDEL = snv(100), snv(2500), deletion(1000, 80), insertion(1800, 3)
READS = reads_of([LEFT, INDEL], [SV, RIGHT], last=3000, depth=6)
READS += [replace(one, contig="chr2") for one in READS]


def on_chr2(*records):
    return [replace(record, contig="chr2") for record in records]


def phase(folder, main, *extras, outputs=None, **options):
    """Each VCF is a text or a list of records. Returns a Result for each."""
    paths = [
        write_vcf(folder / f"in{number}.vcf", calls if isinstance(calls, str) else vcf_text(calls))
        for number, calls in enumerate([main, *extras])
    ]
    outputs = outputs or [folder / f"out{number}.vcf" for number in range(len(paths))]
    summary = haplotool.phase(
        paths[0],
        [write_alignments(folder / "reads.bam", sam_text(READS))],
        reference=write_fasta(folder / "ref.fa"),
        extra_vcfs=paths[1:],
        output=outputs[0],
        extra_outputs=outputs[1:],
        options=haplotool.PhaseOptions(threads=1, **options),
    )
    return [Result(path.read_bytes(), summary) for path in outputs]


def test_each_output_is_its_own_input_in_shared_phase_sets(tmp_path):
    main, svs, indels = phase(tmp_path, [LEFT, RIGHT], [SV, snv(2900, "1/1")], [INDEL])
    (left, right), (sv, _), (indel,) = main.calls(), svs.calls(), indels.calls()
    assert left["PS"] == right["PS"] == sv["PS"] == indel["PS"] == "100"
    assert left["GT"] == indel["GT"] == sv["GT"][::-1] == right["GT"][::-1]
    assert svs.lines[1] == str(snv(2900, "1/1"))
    assert b"##FORMAT=<ID=PS" in svs.text
    assert main.summary.samples["sample"].phased == 4


def test_contigs_may_come_in_another_order_or_in_an_extra_file_alone(tmp_path):
    main, extra = phase(tmp_path, [LEFT, RIGHT], [*on_chr2(SV, INDEL), SV])
    assert [line.split("\t")[:2] for line in extra.lines] == [["chr2", "1000"], ["chr2", "1800"], ["chr1", "1000"]]
    assert [call["PS"] for call in extra.calls()] == ["1000", "1000", "100"]
    assert len(main.lines) == 2


def test_contig_names_are_matched_and_kept(tmp_path):
    bare = vcf_text([replace(SV, contig="1")], lengths={"1": LENGTHS["chr1"]})
    _, extra = phase(tmp_path, [LEFT, RIGHT], bare)
    assert extra.lines[0].startswith("1\t") and extra.calls()[0]["PS"] == "100"


def test_another_build_is_refused(tmp_path):
    with pytest.raises(haplotool.InputError, match="builds differ"):
        phase(tmp_path, [LEFT, RIGHT], vcf_text([SV], lengths={"chr1": 7000}))


def test_an_event_in_two_files_counts_once_and_gets_one_phase(tmp_path):
    (alone,) = phase(tmp_path, [LEFT, SV])
    main, extra = phase(tmp_path, [LEFT, SV], [SV])
    assert main.lines == alone.lines
    assert [extra.calls()[0][key] for key in ("GT", "PS", "PQ")] == [main.calls()[1][key] for key in ("GT", "PS", "PQ")]


def test_an_only_sample_is_matched_whatever_its_name(tmp_path, caplog):
    caplog.set_level("INFO")
    _, extra = phase(tmp_path, [LEFT, RIGHT], vcf_text([SV], samples=["SAMPLE"]))
    assert extra.calls()[0]["PS"] == "100" and b"FORMAT\tSAMPLE\n" in extra.text
    assert "taking its only sample, SAMPLE, to be sample" in caplog.text


def test_samples_are_matched_by_name_and_the_others_kept(tmp_path, caplog):
    main = vcf_text([snv(100, "0/1\t0/1"), snv(2500, "0/1\t1/1")], samples=["sample", "other"])
    _, extra = phase(tmp_path, main, vcf_text([replace(SV, calls="1|0\t0/1")], samples=["third", "sample"]))
    assert extra.calls(0) == [{"GT": "1|0"}]
    assert "the calls of third are copied and not phased" in caplog.text
    assert extra.calls(1)[0]["PS"] == "100"


def test_a_sample_in_doubt_is_refused(tmp_path):
    main = vcf_text([snv(100, "0/1\t0/1")], samples=["sample", "other"])
    with pytest.raises(haplotool.InputError, match=r"in1\.vcf: its samples are SAMPLE"):
        phase(tmp_path, main, vcf_text([SV], samples=["SAMPLE"]))


def test_a_region_limits_every_file(tmp_path):
    main, extra = phase(tmp_path, [LEFT, *on_chr2(LEFT)], [SV, *on_chr2(SV, RIGHT)], regions=["chr2:1-2000"])
    assert [line.split("\t")[:2] for line in main.lines + extra.lines] == [["chr2", "100"], ["chr2", "1000"]]


def test_only_snvs_is_about_the_main_file(tmp_path):
    main, extra = phase(tmp_path, [LEFT, INDEL, RIGHT], [SV], only_snvs=True)
    assert main.phase == "0|1 0/1 1|0" and extra.calls()[0]["PS"] == "100"
    assert main.summary.samples["sample"].unphased == {"not_snv": 1}


def test_each_extra_file_needs_its_output(tmp_path):
    with pytest.raises(haplotool.UsageError, match="one --extra-output for each"):
        phase(tmp_path, [LEFT], [SV], outputs=[tmp_path / "out.vcf"])


@pytest.mark.parametrize("failing", [0, 1])
def test_no_output_appears_if_one_fails(tmp_path, failing):
    outputs = [tmp_path / "out0.vcf", tmp_path / "out1.vcf"]
    outputs[failing] = "/dev/full"
    with pytest.raises(haplotool.InputError, match="cannot be written"):
        phase(tmp_path, [LEFT, RIGHT], [SV], outputs=outputs)
    assert not [*tmp_path.glob("out*"), *tmp_path.glob(".haplotool*")]
