"""Pedigrees, scaffolds and fragment files, from files to files."""

import json
import shutil
import subprocess
import sys

import pytest

from haplotool import InputError, PhaseOptions, UsageError, phase
from haplotool.phasing.export import extract_fragments
from tests.bench.family import calls_of, make_family, make_scaffold, measure, read_vcf, write_vcf
from tests.scoring import score
from tests.simulation import Design, simulate


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Reads so short that they leave many blocks."""
    return simulate(tmp_path_factory.mktemp("data"), Design(bases=100_000, length=900, spacing=300, error=0.01))


def run(data, folder, vcf=None, reads=True, **more):
    alignments, output = [data / "reads.bam"] * reads, folder / "out.vcf"
    result = phase(vcf or data / "calls.vcf.gz", alignments, reference=data / "ref.fa", output=output, **more)
    return next(iter(result.samples.values())), output


def drawn(path, samples, text, contig="chr1"):
    """A VCF from lines of `REF ALT GT...`, 1 kb apart."""
    header = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples])]
    rows = enumerate((line.split() for line in text.strip().splitlines()), 1)
    return write_vcf(
        path, header, [[contig, f"{n}000", ".", *row[:2], ".", ".", ".", "GT", *row[2:]] for n, row in rows]
    )


def genotypes(path, sample=0):
    return " ".join(call["GT"] for call in calls_of(path, sample).values())


def phase_family(folder, text, ped="f kid dad mum", samples=("kid", "dad", "mum"), contig="chr1", **options):
    (folder / "f.ped").write_text(ped)
    vcf, output = drawn(folder / "f.vcf", samples, text, contig), folder / "out.vcf"
    return phase(vcf, ped=folder / "f.ped", output=output, options=PhaseOptions(**options)).samples, output


def test_mendels_rules_without_reads(tmp_path):
    text = """
        A C   0/1 1/1 0/0
        A C   0/1 0/1 1/1
        A C   0/1 0/1 0/1
        A C   0/1 0/0 0/0
        A C   0/1 ./. 0/0
        A C,G 1/2 0/2 0/1
        A C,G 0/1 1/2 0/1
        A C   1/1 0/0 1/1
    """
    samples, output = phase_family(tmp_path, text)
    assert genotypes(output) == "1|0 0|1 0/1 0/1 1|0 2|1 1|0 1/1"
    assert {(call["PS"], call["PO"]) for call in calls_of(output).values() if "|" in call["GT"]} == {("1000", "PATMAT")}
    assert list(samples) == ["kid"]
    assert (samples["kid"].pedigree.conflicts, samples["kid"].pedigree.checked) == (2, 8)
    assert calls_of(output, 1) == calls_of(tmp_path / "f.vcf", 1)


def test_a_single_site_has_an_origin(tmp_path):
    assert genotypes(phase_family(tmp_path, "A C 0/1 1/1 0/1")[1]) == "1|0"


def test_x_of_a_daughter_a_son_and_their_mother(tmp_path):
    text = """
        A C 0/1 0   1 0/1
        A C 0/1 1   0 0/1
        A C 0/1 0/0 1 0/1
        A C 0/1 1/1 0 1/1
    """
    names, ped = ("girl", "boy", "dad", "mum"), "f girl dad mum\nf boy dad mum"
    samples, output = phase_family(tmp_path, text, ped, names, "chrX")
    assert (genotypes(output), genotypes(output, 1)) == ("1|0 0|1 1|0 0|1", "0 1 0/0 1/1")
    assert samples["boy"].pedigree.conflicts == 0


def test_a_parent_named_is_phased_by_what_it_passed_on_and_claims_no_origin(tmp_path):
    text = "A C 1/1 0/1 0/1\nA C 0/0 0/1 0/0\nA C 0/1 0/1 0/0\nA C 0/1 0/1 0/1"
    (tmp_path / "f.ped").write_text("f kid dad mum")
    vcf, output = drawn(tmp_path / "f.vcf", ("kid", "dad", "mum"), text), tmp_path / "out.vcf"
    phase(vcf, ped=tmp_path / "f.ped", output=output, options=PhaseOptions(samples=["dad"]))
    assert genotypes(output, 1) in ("1|0 0|1 1|0 0/1", "0|1 1|0 0|1 0/1")
    assert not any("PO" in call for call in calls_of(output, 1).values())


def test_a_stranger_is_named_and_left_out(tmp_path, caplog):
    _, output = phase_family(tmp_path, "A C 1/1 0/0 1/1\nA C 0/1 1/1 0/1\nA C 0/1 0/0 0/0\n" * 60)
    assert "kid and dad share no allele at 60 of 60" in caplog.text
    assert "dad fits no better than a stranger" in caplog.text
    assert set(genotypes(output).split()[1::3]) == {"0/1"}


@pytest.mark.parametrize("options", [{}, {"algorithm": "hmcih"}])
def test_wrong_parents_are_outweighed_and_reads_phase_the_rest(data, tmp_path, options, caplog):
    vcf, ped = make_family(data, tmp_path, wrong=0.02)
    more = {"options": PhaseOptions(**options), "summary": tmp_path / "summary.json"}
    summary, output = run(data, tmp_path, vcf, ped=ped, **more)
    counts, calls = measure(data, output), calls_of(output)
    known = {key: call for key, call in calls.items() if "PO" in call}
    truth = calls_of(data / "truth.vcf.gz")
    assert len({(key[0], call["PS"]) for key, call in known.items()}) == 2
    assert len(known) > 0.95 * counts["true calls"]
    assert sum(call["GT"] != truth[key]["GT"] for key, call in known.items() if key in truth) <= 2
    written = json.loads(more["summary"].read_text())["samples"]["sample"]["pedigree"]
    assert written["paternal_first"] == len(known) == summary.pedigree.paternal_first
    assert "swap" not in caplog.text
    run(data, tmp_path, shutil.copy(output, tmp_path / "again.vcf"))
    assert "PATMAT" not in str(calls_of(output))


def test_without_genetic_haplotyping_blocks_are_oriented_but_not_joined(data, tmp_path):
    alone, (vcf, ped) = run(data, tmp_path)[0], make_family(data, tmp_path, wrong=0)
    summary, output = run(data, tmp_path, vcf, ped=ped, options=PhaseOptions(genetic_haplotyping=False))
    counts = measure(data, output)
    assert summary.blocks == pytest.approx(alone.blocks, rel=0.05) and alone.blocks > 10
    assert counts["paternal first"] > 0.95 * counts["true phased"]


def test_a_parents_reads_outweigh_a_crossover(data, tmp_path):
    header, records = read_vcf(data / "truth.vcf.gz")
    for record in records:
        passed = record[9][0 if int(record[1]) < 50_000 else 2]
        record[9:] = [record[9].replace("|", "/"), f"0/{passed}", "0/0"]
    vcf = write_vcf(tmp_path / "in.vcf", [*header[:-1], header[-1] + "\tkid\tmum"], records)
    (tmp_path / "f.ped").write_text("f kid sample mum")
    summary, output = run(data, tmp_path, vcf, ped=tmp_path / "f.ped", recombination_list=tmp_path / "list.txt")
    assert summary.blocks == 2
    rows = [line.split() for line in (tmp_path / "list.txt").read_text().splitlines()[1:]]
    assert [(row[0], int(row[2]) < 50_000 <= int(row[3]), row[6]) for row in rows] == [("kid", True, ".")] * 2
    assert score(data / "truth.vcf.gz", output).counts["switches"] == 0


def test_a_parents_reads_phase_the_child_where_all_three_are_heterozygous(data, tmp_path):
    header, records = read_vcf(data / "truth.vcf.gz")
    expected = [record[9] for record in records]
    for number, record in enumerate(records):
        call = record[9].replace("|", "/")
        record[9:] = [call, call, "0/1" if number % 2 else f"{call[2]}/{call[2]}"]
    vcf = write_vcf(tmp_path / "in.vcf", [*header[:-1], header[-1] + "\tkid\tmum"], records)
    (tmp_path / "f.ped").write_text("f kid sample mum")
    calls = list(calls_of(run(data, tmp_path, vcf, ped=tmp_path / "f.ped")[1], 1).values())
    found = [(call["GT"], true) for call, true in list(zip(calls, expected, strict=True))[1::2] if "PO" in call]
    assert len(found) > 0.8 * sum(true != "1|1" for true in expected[1::2])
    assert all(ours == true for ours, true in found)


def test_a_scaffold_joins_and_orients_and_its_wrong_sites_are_counted(data, tmp_path):
    alone = run(data, tmp_path)[0]
    summary, output = run(data, tmp_path, scaffold=make_scaffold(data, tmp_path, share=0.8, wrong=0.02))
    counts = measure(data, output)
    assert summary.block_n50 > 3 * alone.block_n50
    assert counts["paternal first"] >= counts["true phased"] - 2
    assert summary.scaffold.conflicts == pytest.approx(0.02 * summary.scaffold.sites, abs=2)


def test_a_pedigree_undoes_the_switches_of_a_scaffold(data, tmp_path):
    header, records = read_vcf(make_scaffold(data, tmp_path, share=1, wrong=0))
    for record in records:
        record[9] = record[9][::-1] if int(record[1]) // 25_000 % 2 else record[9]
    scaffold, (vcf, ped) = write_vcf(tmp_path / "s.vcf", header, records), make_family(data, tmp_path, wrong=0)
    summary, output = run(data, tmp_path, vcf, reads=False, ped=ped, scaffold=scaffold)
    counts = measure(data, output)
    assert counts["paternal first"] == counts["true phased"] > 0.97 * counts["true calls"]
    assert summary.scaffold.conflicts == 6


def test_a_scaffold_matches_by_alleles_and_keeps_its_sets_apart(tmp_path):
    vcf = drawn(tmp_path / "in.vcf", ["s"], "A C 0/1\nAT CT,A 0/1\na g 0/1\nA C 0/1\nA C 0/1\nA C 0/1")
    header, records = read_vcf(
        drawn(tmp_path / "s.vcf", ["s"], "A G,C 2|0:a\nA C 0|1:a\nA G 1|0:a\nA T 0|1:a\nA C 0|1:b\nA C 0|1:b", "1")
    )
    scaffold = write_vcf(tmp_path / "s.vcf", header, [[*one[:8], "GT:PS", one[9]] for one in records])
    phase(vcf, scaffold=scaffold, output=tmp_path / "out.vcf")
    assert genotypes(tmp_path / "out.vcf") == "1|0 0|1 1|0 0/1 0|1 0|1"
    assert [call.get("PS") for call in calls_of(tmp_path / "out.vcf").values()] == ["1000"] * 3 + [None] + ["5000"] * 2


@pytest.fixture(scope="module")
def fragments(data):
    extract_fragments(data / "calls.vcf.gz", [data / "reads.bam"], data / "ref.fa", data / "m.txt", PhaseOptions())
    return data / "m.txt"


def test_extracted_fragments_phase_as_the_reads_do(data, fragments, tmp_path):
    from_reads = run(data, tmp_path)[0]
    summary, output = run(data, tmp_path, reads=False, fragments=[fragments])
    assert summary.fragments_used == len(fragments.read_text().splitlines())
    assert summary.phased == pytest.approx(from_reads.phased, rel=0.02)
    assert score(data / "truth.vcf.gz", output).counts["errors"] == 0


def test_fragments_join_blocks_beside_reads_and_are_split_between_contigs(data, tmp_path):
    truth, keys = calls_of(data / "truth.vcf.gz"), list(calls_of(data / "calls.vcf.gz"))
    sites = [(n, truth[key]["GT"][0]) for n, key in enumerate(keys, 1) if key in truth and truth[key]["GT"] != "1|1"]
    runs = " ".join(f"{number} {allele}" for number, allele in sites)
    (tmp_path / "linked.txt").write_text(f"{len(sites)} barcode {runs} {'I' * len(sites)}\n")
    summary, _ = run(data, tmp_path, fragments=[tmp_path / "linked.txt"])
    assert (summary.blocks, summary.fragments_used) == (2, 2)


def test_fragments_of_another_vcf_are_refused(data, fragments, tmp_path):
    header, records = read_vcf(data / "calls.vcf.gz")
    for kept, message in ((records[1:], "not heterozygous"), (records[:100], "has only 100")):
        with pytest.raises(InputError, match=message):
            run(data, tmp_path, write_vcf(tmp_path / "in.vcf", header, kept), reads=False, fragments=[fragments])
    assert not (tmp_path / "out.vcf").exists()
    with pytest.raises(UsageError, match="--chromosome"):
        run(data, tmp_path, fragments=[fragments], options=PhaseOptions(regions=["chr2"]))


@pytest.mark.skipif(not (shutil.which("HAPCUT2") and shutil.which("extractHAIRS")), reason="needs HapCUT2")
def test_both_ways_with_hapcut2(data, fragments, tmp_path):
    vcf, theirs = write_vcf(tmp_path / "in.vcf", *read_vcf(data / "calls.vcf.gz")), tmp_path / "hairs.txt"
    for command in (
        ["HAPCUT2", "--fragments", fragments, "--VCF", vcf, "--output", tmp_path / "blocks"],
        ["extractHAIRS", "--bam", data / "reads.bam", "--VCF", vcf, "--out", theirs],
    ):
        subprocess.run(command, check=True, capture_output=True)
    for output in (tmp_path / "blocks.phased.VCF", run(data, tmp_path, reads=False, fragments=[theirs])[1]):
        result = score(data / "truth.vcf.gz", output)
        assert result.counts["phased"] > 300
        assert result.counts["errors"] < 0.02 * result.counts["pairs"]  # HAPCUT2 also links through false calls


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "haplotool", *arguments], capture_output=True, text=True)


def test_harmless_whatshap_options_are_accepted(data, tmp_path):
    harmless = "--tag=PS --indels --algorithm whatshap --internal-downsampling 8 --use-supplementary --use-ped-samples"
    vcf, ped = make_family(data, tmp_path)
    output = tmp_path / "out.vcf"
    done = command("phase", vcf, "--ped", ped, *harmless.split(), "--exclude-chromosome", "chr1", "-o", output)
    assert done.returncode == 0, done.stderr
    assert {key[0] for key, call in calls_of(output).items() if "|" in call["GT"]} == {"chr2"}
