"""The tables on real sets that each need a way of judging of their own."""

from tests.bench import family
from tests.bench.peers import HAPLOTOOL
from tests.bench.scorers.bisulfite import score_bisulfite
from tests.bench.scorers.copies import score_copies
from tests.bench.scorers.polyploid import score_polyploid
from tests.bench.scorers.progeny import score_progeny
from tests.bench.tables.page import Table
from tests.bench.tables.runner import CALLS, READS, REFERENCE, cells, total
from tests.scoring import score

SMN = ("smn-hg01884-3hap", "smn-na20129-3hap", "smn-hg01884-4hap", "smn-na19238-4hap")


def _rows(runs, judge, *names):
    """A row for each label that has results, with the sums of the counts that `judge(data, output)` returns."""

    def summarise(results):
        summed = total(judge(*result) for result in results)
        return [summed[name] for name in names]

    return [[label, *cells(results, summarise, len(names))] for label, results in runs.items() if results]


def _tetraploid_runs(runner, inputs):
    """Both tools' results, for each data folder, VCF and BAM."""
    polyphase = f"whatshap polyphase --ploidy 4 -r {REFERENCE} -o out.vcf"
    return {
        "haplotool": [runner.haplotool(data, reads=reads, calls=calls) for data, calls, reads in inputs],
        "`whatshap polyphase`": [
            runner.run("WhatsHap", data, f"{polyphase} {calls} {reads}") for data, calls, reads in inputs
        ],
    }


def smn(runner):
    folders = runner.real(SMN).values()
    runs = {tool: [runner.default(tool, data) for data in folders] for tool in ("haplotool", "LongPhase", "WhatsHap")}
    rows = _rows(runs, score_copies, "phased", "jumps", "sure")
    return Table(["tool", "SNVs phased", "jumps", "jumps with no quality under 30"], rows)


def smn_tetraploid(runner):
    folders = runner.real([name for name in SMN if name.endswith("4hap")]).values()
    runs = _tetraploid_runs(runner, [(data, "data/tetraploid-calls.vcf.gz", READS) for data in folders])
    rows = _rows(runs, lambda data, out: score_polyploid(data / "tetraploid-truth.vcf.gz", out), "errors", "phased")
    return Table(["tool", "errors", "phased"], rows)


def kiwifruit(runner):
    inputs = [
        (data, f"data/{reads.stem}.vcf.gz", f"data/{reads.name}")
        for data in runner.real(["kiwi-4x"]).values()
        for reads in sorted(data.glob("progeny*.bam"))
    ]
    rows = _rows(_tetraploid_runs(runner, inputs), score_progeny, "checked", "wrong")
    return Table(["tool", "pairs checked", "wrong"], rows)


def bisulfite(runner):
    folders = runner.real(["bisulfite-crc2", "bisulfite-norm3"]).values()
    runs = {tool: [runner.default(tool, data) for data in folders] for tool in ("haplotool", "WhatsHap")}
    rows = _rows(runs, score_bisulfite, "right", "wrong", "unlinked")
    return Table(["tool", "pairs right", "wrong", "not linked"], rows)


def trio(runner):
    folders, reads = runner.real(["trio-abo"]).values(), "data/HG002.bam data/HG003.bam data/HG004.bam"
    whatshap = f"whatshap phase --ped data/trio.ped -r {REFERENCE} -o out.vcf {CALLS} {reads}"
    runs = {
        "haplotool": [runner.haplotool(data, "--ped data/trio.ped", reads) for data in folders],
        "WhatsHap": [runner.run("WhatsHap", data, whatshap) for data in folders],
    }
    rows = _rows(runs, family.measure, "calls", "phased", "true phased", "paternal first")
    return Table(
        ["tool", "the child's calls", "phased", "of those, decided by Mendel's rules", "of those, right"], rows
    )


def _judge_svs(data, output):
    calls = family.calls_of(data / "sv.vcf.gz").values()
    heterozygous = sum(call["GT"][0] != call["GT"][-1] for call in calls)
    return {"heterozygous": heterozygous, **score(data / "sv.vcf.gz", output).counts}


def svs(runner):
    arguments = f"{CALLS} {READS} -r {REFERENCE} --extra-vcf unphased.vcf --extra-output sv.vcf"
    command = f"{HAPLOTOOL} unphase data/sv.vcf.gz > unphased.vcf && {runner.phase_command(arguments)}"
    results = [runner.run("haplotool", data, command, "sv.vcf") for data in runner.real(["hg002-muc"]).values()]
    rows = _rows({"haplotool": results}, _judge_svs, "heterozygous", "phased", "hamming")
    return Table(["tool", "heterozygous SVs", "phased", "of those, wrong"], rows)
