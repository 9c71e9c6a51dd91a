"""`make tables` works from nothing, its scorers count what they say, and the page has a place for each table."""

import re
import shutil

import pysam
import pytest

from tests.bench.scorers.calibration import claims
from tests.bench.scorers.polyploid import score_polyploid
from tests.bench.sets.catalog import Catalog
from tests.bench.tables import page
from tests.bench.tables.__main__ import TABLES, main


def vcf(path, calls, fields="GT"):
    """A site every 100 bases, with one of the space-separated calls each."""
    lines = [f"chr1\t{100 * at}\t.\tA\tC\t.\t.\t.\t{fields}\t{call}\n" for at, call in enumerate(calls.split(), 1)]
    path.write_text("##contig=<ID=chr1,length=500>\n" + "".join(lines))
    return path


@pytest.mark.skipif(not all(map(shutil.which, ("minimap2", "samtools", "bwa"))), reason="needs the aligners")
def test_a_small_table_and_a_library_are_made_from_nothing(tmp_path, capsys):
    main(["families", "--small", "--sets", str(tmp_path), "--tools", "haplotool"])
    *ours, peer = rows = page.read_rows(capsys.readouterr().out.replace("## families", "<!-- it -->"), "it")
    assert [row[0] for row in rows] == [row[0] for row in page.read_rows(page.PAGE.read_text(), "families")]
    assert all(int(errors) < 0.05 * int(phased) for _, errors, phased, *_ in ours)
    assert set(peer[1:]) == {page.NOT_RUN}
    with pysam.AlignmentFile(Catalog(tmp_path, small=True).get("hifi30", "hic") / "hic.bam") as contacts:
        assert any(abs(read.template_length) > 10_000 for read in contacts)


def test_a_missing_aligner_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="Not on PATH: minimap2, samtools"):
        main(["polyploids", "--small", "--sets", str(tmp_path)])


def test_the_page_has_every_table():
    assert set(re.findall(r"<!-- (\S+) -->", page.PAGE.read_text())) == set(TABLES) - {"own"}


def test_an_update_keeps_the_cells_of_tools_that_were_not_run():
    before = "<!-- race -->\n\n| set | ours | theirs |\n|---|---|---|\n| one | 5 | 1,200 |\n\nText.\n"
    table = page.Table(["set", "ours", "theirs"], [["one", 4, page.NOT_RUN]])
    assert page.updated(before, "race", table) == before.replace("5", "4")


def test_a_link_carries_the_doubt_of_the_false_calls_within_it(tmp_path):
    truth = vcf(tmp_path / "truth.vcf", "0|1 0|1 0|1 0|0 0|1")
    phased = vcf(tmp_path / "out.vcf", "0|1:30:. 1|0:20:30 0|1:30:30 0|1:30:10 1|0:30:10", "GT:PQ:LQ")
    assert [claim for claim in claims(truth, phased) if claim.wrong] == [("site", 0.01, True), ("link", 0.2, True)]


def test_a_switch_between_two_of_four_haplotypes_is_two_errors(tmp_path):
    truth = vcf(tmp_path / "truth.vcf", "1|0|0|0 1|0|0|0 1|0|0|0 1|0|0|0 1|0|0|0")
    phased = vcf(tmp_path / "out.vcf", "0|1|0|0 0|1|0|0 0|0|1|0 0|0|1|0 0|1|1|0")
    assert score_polyploid(truth, phased) == {"phased": 4, "errors": 2, "false": 1, "n50": 300}
