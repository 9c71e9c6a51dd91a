import math
import subprocess
import sys
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import haplotool
from haplotool import InputError, UsageError
from haplotool.core.pairs import measure_distances, pair_errors
from haplotool.evaluation.explain.pipeline import explain
from tests.analysis.builders import ours, theirs, write_calls, write_genes
from tests.bench.family import make_family, read_vcf, write_vcf
from tests.builders import Record, deletion, snv
from tests.evaluation.builders import read_table, run
from tests.simulation import Design, simulate
from tests.tables import drawn


@pytest.fixture
def ask(tmp_path):
    def call(records, genes="chr1 0 6000 G", meta=(), **settings):
        source = {} if "gene_field" in settings else {"genes": write_genes(tmp_path, genes)}
        return list(haplotool.pairs(write_calls(tmp_path, records, meta=meta), **source, **settings))

    return call


def relations(rows):
    return " ".join(row.relation for row in rows)


@pytest.mark.parametrize("seed", range(20))
def test_inner_pairs_have_the_error_of_every_combination_of_flips_and_switches(seed):
    random, phasing = np.random.default_rng(seed), drawn("a" * 6)
    phasing.site_qualities[:], phasing.link_qualities[1:] = random.integers(8, 30, 6), random.integers(8, 30, 5)
    measure_distances(phasing)
    for left, right in combinations(range(1, 5), 2):
        qualities = [*phasing.site_qualities[[left, right]], *phasing.link_qualities[left + 1 : right + 1]]
        errors = 10 ** (np.array(qualities) / -10)
        odd = (np.array(happen) for happen in product((0, 1), repeat=len(errors)) if sum(happen) % 2)
        expected = sum(np.where(happen, errors, 1 - errors).prod() for happen in odd)
        assert pair_errors(phasing, np.array(left), np.array(right)) == pytest.approx(expected, abs=2e-5)


def test_the_one_error_of_a_block_of_two_counts_once():
    phasing = drawn("aa", quality=20)
    measure_distances(phasing)
    assert pair_errors(phasing, np.array(0), np.array(1)) == pytest.approx(0.01, abs=2e-5)


def test_cis_trans_and_unknown(ask):
    rows = ask([ours(100, "0|1"), ours(200, "0|1"), ours(300, "1|0", pq=20), ours(400, "0|1", 400), snv(500, "1/1")])
    assert relations(rows) == "cis trans unknown trans unknown unknown"
    assert [row.cis_probability for row in rows[:3]] == pytest.approx([1, 0.01, 0.5], abs=1e-4)
    assert [row.evidence for row in rows[:3]] == ["reads", "reads", None]
    assert rows[0][:9] == ("sample", "G", "chr1", 100, snv(100).ref, snv(100).alt, 200, snv(200).ref, snv(200).alt)


def test_doubts_that_add_up_leave_a_phased_pair_unknown(ask):
    (row,) = ask([ours(100, "0|1"), ours(200, "0|1", distance=round(-1e5 * math.log(1 - 2 * 0.1)))])
    assert (row.relation, row.cis_probability) == ("unknown", pytest.approx(0.9, abs=1e-4))


def test_the_evidence_is_that_of_the_links_between(ask):
    rows = ask([ours(100, "0|1"), ours(200, "0|1", counts="0,0,0,0,1"), ours(300, "0|1", counts="0,0,0,2,1")])
    assert [row.evidence for row in rows] == ["panel", "methylation,panel", "methylation"]


@pytest.mark.parametrize("call", [theirs, lambda *given: ours(*given, lq=40, distance=None)])
def test_a_vcf_without_distances_gives_relations_and_no_probability(ask, call):
    (row,) = ask([call(100, "0|1"), call(200, "1|0")])
    assert (row.relation, row.cis_probability, row.evidence) == ("trans", None, "phase_set")


def test_two_alts_of_one_record_are_in_trans(ask):
    (row,) = ask([Record(100, "A", "C,G", "1/2")])
    assert (row.alt1, row.alt2, row.relation, row.cis_probability, row.evidence) == ("C", "G", "trans", 0, "genotypes")


def test_polyploid_alleles_are_in_cis_if_any_haplotype_has_both(ask):
    rows = ask([ours(100, "1|1|0|0"), ours(200, "0|1|0|0"), ours(300, "0|0|1|0"), snv(400, "0/1/1/1")])
    assert relations(rows) == "cis trans cis trans unknown unknown"
    assert rows[2].evidence == "genotypes"


def test_a_call_belongs_to_each_gene_that_it_overlaps(ask):
    records = [ours(deletion(95, 10), "0|1"), ours(150, "0|1"), ours(201, "0|1"), ours(300, "0|1")]
    rows = ask(records, "1 100 200 A\n1 149 300 B")
    found = [(row.gene, row.position1, row.position2) for row in rows]
    assert found == [("A", 95, 150), ("B", 150, 201), ("B", 150, 300), ("B", 201, 300)]


def test_a_deletion_of_an_extra_vcf_pairs_from_outside_the_gene(ask, tmp_path):
    large = Record(50, "N", "<DEL>", info="SVTYPE=DEL;END=1500")
    extra = write_calls(tmp_path, [ours(large, "1|0")], "sv.vcf")
    (row,) = ask([ours(2000, "0|1")], "chr1 1000 3000 G", extra_vcfs=[extra])
    assert (row.alt1, row.relation) == ("<DEL>", "trans")


def test_an_unphased_call_that_fails_its_filter_is_left_out(ask):
    assert len(ask([ours(100, "0|1"), snv(150, filter="LowQual"), ours(snv(200, filter="LowQual"), "0|1")])) == 1


def test_candidates_choose_alleles_however_they_are_written(ask, tmp_path):
    records = [ours(100, "0|1"), ours(200, "0|1"), ours(Record(300, "CAA", "C,CA"), "1|2")]
    lines = [str(replace(each, contig="1")).rsplit("\t", 2)[0] for each in (snv(100), Record(300, "CA", "C"))]
    wanted = write_calls(tmp_path, lines, "wanted.vcf", samples=(), lengths={})
    assert [(row.position1, row.alt2, row.relation) for row in ask(records, candidates=wanted)] == [(100, "CA", "cis")]


def test_a_gene_with_too_many_calls_is_named_and_left_out(ask, caplog):
    rows = ask([ours(at, "0|1") for at in range(100, 600, 100)], "chr1 0 6000 BIG\nchr1 0 200 SMALL", max_calls=4)
    assert [row.gene for row in rows] == ["SMALL"]
    assert "BIG" in caplog.text
    assert "--candidates" in caplog.text


@pytest.mark.parametrize(
    ("field", "description", "value"),
    [
        (
            "CSQ/SYMBOL",
            "From Ensembl VEP. Format: Allele|Consequence|IMPACT|SYMBOL|Gene",
            "A|x|LOW|{0}|E,A|y|LOW|{0}|E",
        ),
        ("CSQ", "From Ensembl VEP. Format: Allele|Consequence|IMPACT|SYMBOL|Gene", "A|x|LOW|{}|E"),
        (
            "ANN",
            "Functional annotations: 'Allele | Annotation | Annotation_Impact | Gene_Name | Gene_ID'",
            "A|x|L|{}|E",
        ),
        ("BCSQ", "See the manual. Format: Consequence|gene|transcript|biotype|strand", "missense|{}|T|coding|+,@100"),
        ("GENE", "The gene", "{}"),
    ],
)
def test_genes_come_from_annotations(ask, field, description, value):
    key = field.split("/")[0]
    genes = {100: "A", 200: "B", 300: "A", 400: ""}
    records = [ours(snv(at, info=f"X{key}=Z;{key}={value.format(name)}"), "0|1") for at, name in genes.items()]
    meta = [f'##INFO=<ID={key},Number=.,Type=String,Description="{description}">']
    assert [row[1:4] + row[6:7] for row in ask(records, meta=meta, gene_field=field)] == [("A", "chr1", 100, 300)]


def test_mistaken_requests_are_refused(ask, tmp_path):
    records = [ours(100, "0|1"), ours(200, "0|1")]
    with pytest.raises(InputError, match="no record has INFO/CSQ"):
        ask(records, gene_field="CSQ")
    with pytest.raises(InputError, match="no parts of INFO/CSQ"):
        ask(records, gene_field="CSQ/SYMBOL")
    with pytest.raises(InputError, match=r"genes\.bed.*scaffold9"):
        ask(records, "scaffold9 0 100 G")
    with pytest.raises(UsageError, match="--genes"):
        list(haplotool.pairs(tmp_path / "phased.vcf"))


def test_the_command_reads_a_pipe_and_keeps_names_as_text(tmp_path):
    vcf = write_calls(tmp_path, [theirs(100, "0|1"), theirs(200, "1|0"), snv(300)])
    genes, page = write_genes(tmp_path, "chr1 0 6000 =1+<script>"), tmp_path / "pairs.html"
    command = [sys.executable, "-m", "haplotool", "pairs", "-", "--genes", genes, "--html", page]
    done = subprocess.run(command, input=vcf.read_text(), capture_output=True, text=True, check=True)
    heading, first, *others = (line.split("\t") for line in done.stdout.splitlines())
    assert (heading, len(others)) == (list(haplotool.AllelePair._fields), 2)
    assert (first[1], *first[9:]) == ("'=1+<script>", "trans", ".", "phase_set", ".", ".")
    assert "=1+&lt;script&gt;" in page.read_text()
    assert "<script>" not in page.read_text()
    assert page.read_text().count("<circle") == 3


@pytest.fixture(scope="module")
def thin(tmp_path_factory):
    """So few reads that many links are weak, and some are missing."""
    folder = tmp_path_factory.mktemp("thin")
    return simulate(folder, Design(bases=20_000, contigs=1, depth=7, length=2000, spacing=400, error=0.1))


@pytest.mark.parametrize("with_parents", [False, True])
def test_a_filtered_vcf_gives_the_answers_of_the_whole_and_of_explain(thin, tmp_path, with_parents):
    vcf, ped = make_family(thin, tmp_path) if with_parents else (thin / "calls.vcf.gz", None)
    sources = {"reference": thin / "ref.fa", "ped": ped}
    haplotool.phase(vcf, [thin / "reads.bam"], output=tmp_path / "out.vcf", **sources)
    header, records = read_vcf(tmp_path / "out.vcf")
    genes, child = write_genes(tmp_path, "chr1 0 20000 G"), header[-1].split("\t")[9]
    whole = set(haplotool.pairs(tmp_path / "out.vcf", genes=genes, samples=[child]))
    rare = list(haplotool.pairs(write_vcf(tmp_path / "rare.vcf", header, records[::3]), genes=genes, samples=[child]))
    assert set(rare) < whole
    assert len({row.cis_probability for row in rare}) > 4
    assert {"paternal", "maternal"} <= {row.origin1 for row in rare} if with_parents else not rare[0].origin1
    assert ("pedigree" in {row.evidence for row in rare}) == with_parents
    for row in rare[:: len(rare) // 8]:
        found = explain(vcf, [thin / "reads.bam"], [f"chr1:{row.position1}", f"chr1:{row.position2}"], **sources)
        assert (found.pair.relation, ",".join(found.pair.evidence) or None) == (row.relation, row.evidence)
        assert found.pair.cis_probability == pytest.approx(row.cis_probability, abs=2e-5)
        assert [site.origin for site in found.sites] == [row.origin1, row.origin2]


def test_the_table_has_the_rows_of_the_function(thin, tmp_path):
    haplotool.phase(thin / "calls.vcf.gz", [thin / "reads.bam"], reference=thin / "ref.fa", output=tmp_path / "o.bcf")
    genes = write_genes(tmp_path, "chr1 0 5000 G")
    run("pairs", tmp_path / "o.bcf", "--genes", genes, "-o", tmp_path / "pairs.tsv")
    expected = [row.cis_probability for row in haplotool.pairs(tmp_path / "o.bcf", genes=genes)]
    assert [float(row["cis_probability"]) for row in read_table(tmp_path / "pairs.tsv")] == expected
    assert len(set(expected)) > 4


def test_it_says_why_there_is_no_answer(ask, caplog):
    caplog.set_level("INFO")
    assert relations(ask([ours(100, "0|1"), ours(200, "0|1")])) == "cis" and not caplog.text
    assert relations(ask([snv(100), snv(200)])) == "unknown" and "Run `haplotool phase` first" in caplog.text
    assert not ask([ours(100, "0|1")]) and "(1 in all), so there is no pair" in caplog.text
