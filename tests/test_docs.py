"""Every `sh` and `python` example of the docs runs as written, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pysam
import pytest

import haplotool
from tests.bench.family import calls_of, make_family, read_vcf, write_vcf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONAL_TOOLS = ("parallel", "whatshap", "HAPCUT2", "extractHAIRS", "multiqc")

# Stands in for bcftools or samtools where they are not installed.
BUNDLED_TOOL = """#!{python}
import sys, pysam.utils
out = pysam.utils.PysamDispatcher("{tool}", sys.argv[1])(*sys.argv[2:], catch_stdout="-o" not in sys.argv)
sys.stdout.buffer.write(out.encode() if isinstance(out, str) else out or b"")
"""


def examples(page):
    """Each example's language and code, and the output that the page shows after it, if any."""
    pattern = r"^```(sh|python)\n(.*?)^```\n(?:\n```output\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run(tmp_path):
    """Runs an example in a folder that has the repository's test_data/ and docs/."""
    shutil.copytree(ROOT / "test_data", tmp_path / "test_data")
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    for tool in ("bcftools", "samtools"):
        (tmp_path / tool).write_text(BUNDLED_TOOL.format(python=sys.executable, tool=tool))
        (tmp_path / tool).chmod(0o755)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], str(tmp_path)])

    def run_example(language, code):
        command = ["bash", "-euo", "pipefail", "-c"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run(
            [*command, code],
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr.decode()}"
        return done.stdout.decode()

    return run_example


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, run, tmp_path):
    for language, code, shown in examples(page):
        if all(shutil.which(tool) or not re.search(rf"^\s*{tool} ", code, re.MULTILINE) for tool in OPTIONAL_TOOLS):
            printed = run(language, code)
            assert not shown or list(map(str.split, printed.splitlines())) == list(map(str.split, shown.splitlines()))
    if page.name == "recipes.md":
        run("sh", "haplotool phase test_data/calls.vcf.gz test_data/reads.bam -r test_data/ref.fa -o whole.vcf")
        whole, scattered = (
            [str(record) for record in pysam.VariantFile(str(tmp_path / name))]
            for name in ("whole.vcf", "results/sample.phased.vcf.gz")
        )
        assert scattered == whole
        assert any("|" in record for record in whole)


def test_the_workflow_phases_extra_vcfs_and_tags_the_reads(run, tmp_path):
    run(
        "sh",
        r"""
        bcftools view -v snps -Oz -o snvs.vcf.gz test_data/calls.vcf.gz && bcftools index snvs.vcf.gz
        bcftools view -V snps -o others.vcf test_data/calls.vcf.gz
        printf 'sample\tvcf\talignments\textra_vcfs\nsample\tsnvs.vcf.gz\ttest_data/reads.bam\tothers.vcf\n' > sheet
        snakemake -s docs/workflow/Snakefile --cores 2 --config samples=sheet reference=test_data/ref.fa tag_reads=True
        """,
    )
    main, extra = (
        {record.samples[0].get("PS") for record in pysam.VariantFile(str(tmp_path / f"results/sample{part}.vcf.gz"))}
        for part in (".phased", ".extra0.phased")
    )
    with pysam.AlignmentFile(tmp_path / "results/sample.tagged0.bam") as reads:
        tagged = {read.get_tag("PS") for read in reads if read.has_tag("PS")}
    assert len(tagged & main & extra) >= 2


@pytest.mark.skipif(not shutil.which("bcftools"), reason="pysam's bcftools cannot stand in for it in a pipe")
def test_the_workflow_joins_a_family(run, tmp_path):
    vcf, _ = make_family(ROOT / "test_data", tmp_path)
    header, records = read_vcf(vcf)
    header[-1] += "\tunrelated"
    write_vcf(vcf, header, [[*record, record[9]] for record in records if record[0] == "chr1"])
    run(
        "sh",
        r"""
        bcftools view -Oz -o family.vcf.gz family.vcf && bcftools index family.vcf.gz
        samtools addreplacerg -r '@RG\tID:other\tSM:unrelated' -o other.bam test_data/reads.bam
        printf 'sample vcf alignments\nunrelated family.vcf.gz other.bam\n' > sheet
        printf 'sample family.vcf.gz test_data/reads.bam\n' >> sheet
        snakemake -s docs/workflow/Snakefile --cores 2 --config samples=sheet reference=test_data/ref.fa ped=family.ped
        haplotool phase family.vcf.gz test_data/reads.bam other.bam -r test_data/ref.fa --ped family.ped -o whole.vcf
        """,
    )
    for column in range(4):
        whole, joint = (
            [
                [call.get(key, ".") for key in ("GT", "PS", "PQ", "PO")]
                for call in calls_of(tmp_path / name, column).values()
            ]
            for name in ("whole.vcf", "results/joint.vcf.gz")
        )
        assert joint == whole
        assert any("|" in call[0] for call in joint) == (column in (0, 3))
    assert "2 samples" in (tmp_path / "results/report.html").read_text()
    assert (tmp_path / "results/unrelated.stats.tsv").read_text().splitlines()[1].startswith("unrelated\tchr1")


def test_the_workflow_refuses_a_sheet_with_its_line(run):
    run(
        "sh",
        r"""
        printf 'sample\tvcf\talignments\textra_vcf\nsample\tx.vcf.gz\tx.bam\ty.vcf\n' > sheet
        snakemake -n -s "$(haplotool workflow)" --config samples=sheet reference=ref.fa > log 2>&1 && exit 1
        grep 'sheet, line 1: there is a column extra_vcf, but none extra_vcfs' log
        """,
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("name", haplotool.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(haplotool, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "reference.md").read_text()
