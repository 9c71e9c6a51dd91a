import logging
import math
import re
from dataclasses import replace

import pytest

import haplotool
from tests.analysis.builders import ours, theirs, write_calls, write_genes
from tests.builders import BASES, mates, read, sam_text, snv, write_alignments
from tests.evaluation.builders import read_table, run

CALLS = [ours(100, "0|1"), ours(500, "0|1", distance=2000), ours(1500, "1|0", 1500), ours(1700, "1|0", 1500), snv(2500)]
GENES = "chr1 0 1000 whole\nchr1 0 2000 split\nchr1 1400 3000 partial\nchr1 4000 5000 empty\nchr2 0 100 elsewhere"


def tagged(haplotype, phase_set, first=1, last=600, level=None, **fields):
    """With every CpG at one level of methylation, if that is given."""
    tags = ["RG:Z:run", *([f"HP:i:{haplotype}", f"PS:i:{phase_set}"] if haplotype else [])]
    if level is not None:
        count = BASES[first - 1 : last].count("C")
        tags += ["MM:Z:C+m?" + ",0" * count + ";", "ML:B:C" + f",{level}" * count]
    return read([], first, last, tags=tags, **fields)


def ask(folder, reads=(), calls=CALLS, genes=GENES):
    files = [write_alignments(folder / "tagged.bam", sam_text(reads))] if reads else []
    return list(haplotool.genes(write_calls(folder, calls), files, genes=write_genes(folder, genes)))


def test_a_row_for_each_phase_set_of_each_gene(tmp_path, caplog):
    with caplog.at_level(logging.INFO):
        rows = ask(tmp_path)
    assert "no record on chr2, so the genes there are left out (1)." in caplog.text
    assert [(row.gene, row.phase_set, row.heterozygous, row.phased, row.fully_phased) for row in rows] == [
        ("whole", "100", 2, 2, True),
        ("split", "100", 4, 2, False),
        ("split", "1500", 4, 2, False),
        ("partial", "1500", 3, 2, False),
        ("empty", None, 0, 0, None),
    ]
    assert rows[0].no_switch_probability == pytest.approx(math.exp(-0.01), abs=1e-4)
    assert (rows[0].start, rows[0].end, rows[0].reads) == (1, 1000, None)


def test_another_tools_vcf_has_no_probability(tmp_path):
    row = ask(tmp_path, calls=[theirs(100, "0|1"), theirs(200, "0|1")])[0]
    assert (row.fully_phased, row.no_switch_probability) == (True, None)


def test_reads_and_methylation_never_mix_two_phase_sets(tmp_path):
    first = [tagged(1, 100, level=250)] * 3 + [tagged(1, 100, level=5)] + [tagged(2, 100, level=5)] * 2
    second = [tagged(1, 1500, 1400, 1800)] + [tagged(2, 1500, 1400, 1800, 250)] * 5
    ignored = [tagged(1, 100, flag=1024), tagged(1, 100, flag=256), tagged(1, 100, mapping_quality=3)]
    rows = [row for row in ask(tmp_path, [*first, *second, *ignored, tagged(0, 0)]) if row.gene == "split"]
    assert [(row.reads, row.untagged, row.methylation) for row in rows] == [
        ((4, 2), 1, (0.75, 0)),
        ((1, 5), 1, (None, 1)),
    ]


def test_mates_count_once(tmp_path):
    assert ask(tmp_path, mates(tagged(1, 100, 1, 150), tagged(1, 100, 400, 550), "pair"))[0].reads == (1, 0)


def test_a_spliced_read_does_not_count_for_a_gene_in_its_intron(tmp_path):
    spliced = replace(tagged(1, 100, 1, 200), cigar="100M3000N100M")
    rows = ask(tmp_path, [spliced], genes="chr1 0 4000 outer\nchr1 400 1000 inner")
    assert [(row.gene, row.reads) for row in rows if row.phase_set == "100"] == [("outer", (1, 0)), ("inner", (0, 0))]


def test_reads_without_tags_get_a_warning(tmp_path, caplog):
    assert ask(tmp_path, [tagged(0, 0)])[0].untagged == 1
    assert "haplotag" in caplog.text


def test_the_command_reports_the_share_and_has_columns_for_every_haplotype(tmp_path, caplog):
    vcf = write_calls(tmp_path, [ours(100, "0|1|0"), ours(500, "0|1|1"), snv(1500, "0/0/1")])
    bam = write_alignments(tmp_path / "tagged.bam", sam_text([tagged(3, 100, level=200)]))
    with caplog.at_level(logging.INFO):
        run("genes", vcf, bam, "--genes", write_genes(tmp_path, GENES), "-o", tmp_path / "genes.tsv")
    row = read_table(tmp_path / "genes.tsv")[0]
    assert [row[name] for name in ("fully_phased", "reads1", "reads3", "methylation1")] == ["yes", "0", "1", "."]
    assert float(row["methylation3"]) == 1
    assert re.search(r"1 of the 2 genes .* \(50.0%\)", caplog.text)
