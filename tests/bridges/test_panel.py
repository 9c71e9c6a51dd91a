from dataclasses import replace

import msprime
import numpy as np
import pytest

import haplotool
from haplotool.core.errors import InputError
from haplotool.evaluation.explain.pipeline import explain
from tests.builders import (
    BASES,
    GENOME,
    Record,
    Result,
    reads_of,
    sam_text,
    snv,
    vcf_text,
    write_alignments,
    write_fasta,
    write_vcf,
)

SITES = [snv(position) for position in (100, 300, 2100, 2300)]
PEOPLE = [f"p{number}" for number in range(20)]


def panel_of(records, *haplotypes):
    """Everyone has these two haplotypes."""
    return [replace(one, calls="\t".join([f"{a}|{b}"] * 20)) for one, a, b in zip(records, *haplotypes, strict=True)]


def phase(folder, calls, panels, reads=(), maps=(), genome=None, **options):
    """`calls` and each of `panels` are records or a VCF's text."""
    texts = [each if isinstance(each, str) else vcf_text(each, PEOPLE) for each in panels]
    summary = haplotool.phase(
        write_vcf(folder / "calls.vcf", calls if isinstance(calls, str) else vcf_text(calls)),
        [write_alignments(folder / "reads.bam", sam_text(reads))] if reads else [],
        reference=write_fasta(folder / "ref.fa", genome or GENOME) if reads or genome else None,
        panels=[write_vcf(folder / f"panel{number}.vcf.gz", text, "tbi") for number, text in enumerate(texts)],
        genetic_maps=maps,
        output=folder / "phased.vcf",
        options=haplotool.PhaseOptions(**{"threads": 1, **options}),
    )
    return Result((folder / "phased.vcf").read_bytes(), summary)


def test_a_panel_alone_phases_the_sites_that_it_has(tmp_path):
    result = phase(tmp_path, [*SITES, snv(3000)], [panel_of(SITES, "0110", "1001")])
    assert result.phase == "0|1 1|0 1|0 0|1 0/1"
    assert result.summary.samples["sample"].joins == {"panel": {"chr1": [300, 2100, 2300]}}
    assert result.summary.samples["sample"].panel.sites == 4


def test_a_site_that_the_panel_lacks_follows_its_reads(tmp_path):
    reads = reads_of(SITES, []) + reads_of(SITES, [], 2000, 3000)
    result = phase(tmp_path, SITES, [panel_of(SITES[::3], "01", "10")], reads)
    assert result.phase == "0|1 0|1 1|0 1|0"
    assert [call.get("LS") for call in result.calls()] == [None, None, "panel", None]


def test_explain_names_the_panel_as_the_bridge(tmp_path):
    reads = reads_of(SITES, []) + reads_of(SITES, [], 2000, 3000)
    phase(tmp_path, SITES, [panel_of(SITES[::3], "01", "10")], reads)
    question = (tmp_path / "calls.vcf", [tmp_path / "reads.bam"], ["chr1:300", "chr1:2100"])
    pair = explain(*question, reference=tmp_path / "ref.fa", panels=[tmp_path / "panel0.vcf.gz"]).pair
    assert (pair.relation, pair.bridges) == ("trans", ["panel"])
    assert explain(*question, reference=tmp_path / "ref.fa").pair.relation == "unknown"


def test_reads_are_not_overruled(tmp_path):
    result = phase(tmp_path, SITES, [panel_of(SITES, "0101", "1010")], reads_of(SITES, [], depth=2))
    assert result.phase.startswith("0|1 0|1")


def test_a_call_of_two_alts_meets_split_records(tmp_path):
    calls = [Record(10, "A", "C,G", "1/2"), Record(20, "A", "C")]
    records = [Record(10, "A", "C"), Record(10, "A", "G"), calls[1]]
    assert phase(tmp_path, calls, [panel_of(records, "101", "010")]).phase == "1|2 1|0"


def test_each_contig_may_have_its_own_file_and_name(tmp_path):
    others = [replace(site, contig="chr2") for site in SITES]
    bare = vcf_text(panel_of(others, "0011", "1100"), PEOPLE).replace("chr", "")
    result = phase(tmp_path, SITES + others, [panel_of(SITES, "0000", "1111"), bare])
    assert [call["GT"] == result.calls()[4]["GT"] for call in result.calls()[4:]] == [True, True, False, False]
    assert result.summary.samples["sample"].phased == 8


@pytest.mark.parametrize("parts", [[[0], [1, 2], [3]], [[1, 2], [0, 3]], [[0, 1, 2], [2, 3]]], ids=str)
def test_a_contig_may_come_in_several_files(tmp_path, parts):
    records = panel_of(SITES, "0110", "1001")
    result = phase(tmp_path, SITES, [[records[number] for number in part] for part in parts])
    assert result.lines == phase(tmp_path, SITES, [records]).lines and result.phase == "0|1 1|0 1|0 0|1"


@pytest.mark.parametrize(
    ("spelled", "expected", "counts"),
    [
        ("AG CT AC AT", "0|1 0|1 0|1 0|1", (4, 0, 0, 0)),
        ("GA TC AC TA", "0|1 0|1 1|0 0|1", (4, 3, 0, 0)),
        ("TC GA GT AT", "0|1 0|1 1|0 0/1", (3, 1, 3, 1)),
        ("AG CT AC TA", "0|1 0|1 0|1 0/1", (3, 0, 0, 1)),
    ],
    ids=["as called", "exchanged", "other strand", "either"],
)
def test_what_is_certain_is_matched_and_what_is_doubtful_left_out(tmp_path, spelled, expected, counts):
    calls, records = (
        [Record(10 * number, *bases) for number, bases in enumerate(each.split(), 1)]
        for each in ("AG CT AC AT", spelled)
    )
    result = phase(tmp_path, calls, [panel_of(records, "0000", "1111")])
    panel = result.summary.samples["sample"].panel
    assert (result.phase, (panel.sites, panel.exchanged, panel.other_strand, panel.doubtful)) == (expected, counts)


REPEAT = {"chr1": BASES[:199] + "GCACACACAT" + BASES[209:], "chr2": BASES}


@pytest.mark.parametrize(
    ("called", "in_panel", "expected"),
    [
        ((206, "ACA", "A"), (200, "GCA", "G"), "0|1 1|0"),
        ((200, "GCA", "G"), (203, "CAC", "C"), "0|1 1|0"),
        ((203, "C", "CAC"), (200, "G", "GCA"), "0|1 1|0"),
        ((203, "C", "CCA"), (200, "G", "GCA"), "0/1 0/1"),
    ],
)
def test_an_indel_is_matched_anywhere_in_its_repeat(tmp_path, called, in_panel, expected):
    panel = panel_of([SITES[0], Record(*in_panel)], "01", "10")
    result = phase(tmp_path, [SITES[0], Record(*called)], [panel], genome=REPEAT)
    assert (result.phase, result.summary.samples["sample"].panel.shifted) == (expected, "|" in expected)


def test_a_hotspot_of_the_map_cuts_the_block(tmp_path):
    (tmp_path / "map").write_text("chr1 . 0 1\nchr1 . 0.001 1000\nchr1 . 5 2000\n")
    result = phase(tmp_path, SITES, [panel_of(SITES, "0000", "1111")], maps=[tmp_path / "map"])
    assert result.phase == "0|1 0|1 0|1' 0|1'"


def test_the_sample_is_left_out_by_its_name(tmp_path):
    panel = vcf_text([replace(site, calls="0|1\t0|0") for site in SITES], ["sample", "other"])
    summary = phase(tmp_path, SITES, [panel]).summary.samples["sample"]
    assert (summary.phased, summary.panel.left_out) == (0, {"chr1": ["sample"]})


SOUND = vcf_text(panel_of(SITES, "0110", "1001"), PEOPLE)
MANY = [snv(position) for position in range(10, 3000, 20)]


@pytest.mark.parametrize(
    ("calls", "panels", "message"),
    [
        (SITES, [SOUND.replace("|", "/")], "not phased"),
        (SITES, [SOUND.replace("length=6000", "length=7000")], "7,000 bases.*builds differ"),
        (SITES, [SOUND.replace("chr", "scaffold")], "no contig is shared"),
        (SITES, [SOUND, SOUND.replace("p19", "q")], "chr1 is also in .* other samples"),
        (SITES, [[replace(one, ref=one.alt, alt="N") for one in panel_of(SITES, "0110", "1001")]], "contradict"),
        (MANY, [panel_of([snv(one.position + 7) for one in MANY], "0" * 150, "1" * 150)], "only 0 of.*builds differ"),
    ],
    ids=["unphased", "lengths", "contigs", "other samples", "other REF", "shifted"],
)
def test_a_panel_that_does_not_fit_is_refused(tmp_path, calls, panels, message):
    with pytest.raises(InputError, match=message):
        phase(tmp_path, calls, panels)
    assert not (tmp_path / "phased.vcf").exists()


@pytest.fixture(scope="module")
def people():
    """Positions, and alleles [site, person, 2]: first 150 people of one ancestry, then one of another."""
    history = msprime.Demography()
    for name in "ABC":
        history.add_population(name=name, initial_size=10_000)
    history.add_population_split(time=2000, derived=["A", "B"], ancestral="C")
    trees = msprime.sim_ancestry(
        {"A": 150, "B": 1}, demography=history, sequence_length=800_000, recombination_rate=1e-8, random_seed=1
    )
    trees = msprime.sim_mutations(trees, rate=2e-8, model=msprime.BinaryMutationModel(), random_seed=1)
    return trees.sites_position.astype(int) + 1, trees.genotype_matrix().reshape(-1, 151, 2).clip(0, 1)


def text_of(people, numbers, separator, names=None, alts="C"):
    positions, alleles = people
    calls = np.array([f"{a}{separator}{b}" for a in "01" for b in "01"])[alleles[:, numbers] @ [2, 1]]
    rows = zip(positions.tolist(), calls.tolist(), alleles[:, numbers].any((1, 2)), strict=True)
    records = [
        Record(position, "A", alts[position % len(alts)], "\t".join(row)) for position, row, is_seen in rows if is_seen
    ]
    return vcf_text(records, names or [f"p{number}" for number in numbers], {"chr1": 800_000})


@pytest.mark.parametrize(("number", "most_wrong"), [(0, 0.01), (150, 0.05)], ids=["same ancestry", "other ancestry"])
def test_errors_are_few_and_foreseen(tmp_path, people, number, most_wrong):
    result = phase(tmp_path, text_of(people, [number], "/"), [text_of(people, range(1, 150), "|")])
    truth = people[1][people[1][:, number].any(1), number, 0]
    latest, n_wrong, n_links, foreseen = {}, 0, 0, 0.0
    for call, allele in zip(result.calls(), truth, strict=True):
        if "PS" in call:
            agrees = int(call["GT"][0]) == allele
            n_wrong, n_links = n_wrong + (latest.get(call["PS"], agrees) != agrees), n_links + (call["PS"] in latest)
            foreseen += sum(
                times * 10 ** (-int(call[key]) / 10) for key, times in (("LQ", 1), ("PQ", 2)) if call[key] != "."
            )
            latest[call["PS"]] = agrees
    assert n_links > 200
    assert n_wrong <= min(most_wrong * n_links, 2 * foreseen + 2)


@pytest.mark.parametrize("inverted_share", [0, 0.2])
def test_the_genotypes_show_palindromic_sites_to_be_on_the_other_strand(tmp_path, people, inverted_share):
    positions, alleles = people
    inverted = (positions % 4 == 0) & (np.random.default_rng(0).random(len(positions)) < inverted_share)
    panel = text_of((positions, alleles ^ inverted[:, None, None]), range(1, 60), "|", alts="TCGG")
    result = phase(tmp_path, text_of(people, [0], "/", alts="TCGG"), [panel])
    summary = result.summary.samples["p0"]
    phased = {line.split("\t")[4] for line in result.lines if "|" in line}
    assert phased == ({"C", "G"} if inverted_share else {"C", "G", "T"})
    assert ["other strand" in text for text in summary.warnings] == [True] * bool(inverted_share)


def test_the_sample_is_left_out_under_another_name(tmp_path, people):
    calls = text_of(people, [0], "/", ["alias"])
    within, without = (phase(tmp_path, calls, [text_of(people, range(first, 60), "|")]) for first in (0, 1))
    assert within.summary.samples["alias"].panel.left_out == {"chr1": ["p0"]}
    assert within.summary.samples["alias"].phased == pytest.approx(without.summary.samples["alias"].phased, rel=0.01)


def test_neither_other_samples_nor_threads_change_a_result(tmp_path, people):
    panel = text_of(people, range(2, 150), "|")
    alone = phase(tmp_path, text_of(people, [0], "/"), [panel])
    together = phase(tmp_path, text_of(people, [0, 1], "/"), [panel], threads=2)
    assert [call for call in together.calls() if "|" in call["GT"]] == [
        call for call in alone.calls() if "|" in call["GT"]
    ]
