"""The tables on real reads of diploids, judged against a true phase."""

from tests.bench.peers import PROGRAMS
from tests.bench.scorers.pairs import score_pairs
from tests.bench.tables import qualities
from tests.bench.tables.page import NOT_RUN, Table, text_of
from tests.bench.tables.runner import CALLS, cells, figures, scores, total

TRUE_GENOTYPES = {
    "na12878-ont": "NA12878, early nanopore, 24x",
    "na12878-clr": "NA12878, PacBio CLR, 41x",
    "hg002-r10": "HG002, nanopore R10.4.1, 19x",
    "hg003-hifi": "HG003, HiFi, 33x",
    "na12878-illumina": "NA12878, Illumina, 52x",
}
CALLERS = {
    "hg002-r9.bcftools": ("HG002, nanopore R9.4, 47x", "bcftools"),
    "na12878-ont.bcftools": ("NA12878, early nanopore", "bcftools, QUAL 20"),
    "na12878-ont.bcftools-raw": ("NA12878, early nanopore", "bcftools, unfiltered"),
    "hg002-r10.bcftools": ("HG002, nanopore R10.4.1", "bcftools"),
    "hg002-revio": ("HG002, HiFi (Revio)", "bcftools"),
    "hg003-hifi.deepvariant": ("HG003, HiFi", "DeepVariant"),
    "na12878-illumina.freebayes": ("NA12878, Illumina", "freebayes"),
}
THINNED = {name: TRUE_GENOTYPES[name].rsplit(",", 1)[0] for name in ("na12878-ont", "na12878-clr", "hg002-r10")}
FOSMIDS = "na12878-fosmid"
LEFT_OUT = {
    ("na12878-ont.bcftools-raw", tool) for tool in ("HapCUT2", "WhatsHap")
}  # it has 30 false calls to a true one
DATA_FILES = ("ref.fa", "reads.bam", "calls.vcf.gz", "truth.vcf.gz", "profile")


def _cell(results, *names):
    """The figures in one cell, over the sets whose read type the tool takes."""
    taken = [result for result in results if result]
    return cells(taken, lambda found: [" / ".join(map(text_of, figures(found, *names)))], 1)[0] if taken else ""


def _with_all(groups):
    """Lists by label, and then all of them joined."""
    return groups | {"all": [one for group in groups.values() for one in group]} if groups else {}


def _draws(runner):
    return _with_all({THINNED[name]: runner.draws(data) for name, data in runner.real(THINNED).items()})


def _fosmids(runner, data):
    return runner.haplotool(data, "--fragments data/fragments.txt", reads="")


def calibration(runner):
    runs = {"fosmids": [_fosmids(runner, data) for data in runner.real([FOSMIDS]).values()]}
    runs["thinned"] = [runner.haplotool(draw) for _, draw in _draws(runner).get("all", [])]
    rows = [[name, *row] for name, own in runs.items() if own for row in qualities.band_rows(own)]
    return Table(["reads", *qualities.HEADER], rows, 2)


def fosmids(runner):
    hapcut2 = (
        f"gzip -dc {CALLS} > calls.vcf && HAPCUT2 --VCF calls.vcf --fragments data/fragments.txt --output blocks"
        " && mv blocks.phased.VCF out.vcf"
    )
    rows = [
        [tool, *scores([result], "errors", "switches", "phased", "pairs")]
        for data in runner.real([FOSMIDS]).values()
        for tool, result in (("haplotool", _fosmids(runner, data)), ("HapCUT2", runner.run("HapCUT2", data, hapcut2)))
    ]
    return Table(["tool", "errors", "of those, switches", "phased", "pairs"], rows)


def genotypes(runner):
    groups = _with_all({TRUE_GENOTYPES[name]: [data] for name, data in runner.real(TRUE_GENOTYPES).items()})
    rows = [
        [label, *(_cell([runner.default(tool, data) for data in group], "errors", "phased") for tool in PROGRAMS)]
        for label, group in groups.items()
    ]
    return Table(["reads", *PROGRAMS], rows)


def callers(runner):
    rows = []
    for name, data in runner.real(CALLERS).items():
        results = [NOT_RUN if (name, tool) in LEFT_OUT else runner.default(tool, data) for tool in PROGRAMS]
        rows.append([*CALLERS[name], *(_cell([result], "errors", "phased", "false") for result in results)])
    return Table(["reads", "caller", *PROGRAMS], rows, 2)


def thinned(runner):
    rows = [
        [label, *(_cell([runner.default(tool, draw) for _, draw in draws], "errors", "phased") for tool in PROGRAMS)]
        for label, draws in _draws(runner).items()
    ]
    return Table(["reads", *PROGRAMS], rows)


def pairs(runner):
    if "haplotool" not in runner.tools:
        return Table([], [])
    groups = {
        label: [score_pairs(draw / "truth.vcf.gz", runner.haplotool(draw).output, seed) for seed, draw in draws]
        for label, draws in _draws(runner).items()
        if label != "all"
    }
    rows = [
        [label, *(total(counts)[name] for name in ("asked", "decided", "predicted", "wrong", "sure"))]
        for label, counts in _with_all(groups).items()
    ]
    return Table(["reads", "pairs", "decided", "predicted wrong", "wrong", "wrong at 99.9% or more"], rows)


def own(runner):
    """Every tool on each data folder of one's own: those whose names begin with `own-`."""
    rows = []
    for data in sorted(runner.catalog.real.glob("own-*")) if runner.catalog.real else ():
        if missing := [name for name in DATA_FILES if not (data / name).exists()]:
            raise SystemExit(f"{data} lacks {', '.join(missing)}. docs/accuracy.md describes a data folder.")
        results = {tool: runner.default(tool, data) for tool in PROGRAMS}
        rows += [
            [data.name, tool, *scores([result], "errors", "switches", "hamming", "phased", "false", "ngc50")]
            for tool, result in results.items()
            if result
        ]
    return Table(["set", "tool", "errors", "of those, switches", "Hamming", "phased", "false", "NGC50 kb"], rows, 2)
