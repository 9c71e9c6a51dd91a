"""How the cost of `phase` grows, and its fixed costs.

python -m tests.bench.scaling FOLDER          simulates its sets there, and keeps them for the next run
python -m tests.bench.scaling FOLDER DATA     also times threads, regions and HMCIH on that data folder
"""

import sys
from dataclasses import replace
from pathlib import Path

from tests.bench.papers.page import table
from tests.bench.peers import HAPLOTOOL, measure, phase_command, typical
from tests.bench.settings import rewrite_calls
from tests.simulation import Design, simulate

USUAL = Design(bases=2_000_000, contigs=1, depth=30, spacing=1000, length=15_000, error=0.01)
TENFOLD = {
    "contig length": {"bases": 20_000_000},
    "depth": {"depth": 300},
    "variant density": {"spacing": 90},
    "contigs": {"contigs": 10},
}


def _simulated(folder, design):
    return folder if (folder / "profile").exists() else simulate(folder, design)


def _ten_samples(lines):
    for fields in lines:
        more = [f"other{number}" for number in range(9)] if fields[0] == "#CHROM" else fields[9:] * 9
        yield "\t".join(fields + more) + "\n"


def _one_in_thousand(lines):
    return ("\t".join(fields) + "\n" for at, fields in enumerate(lines) if fields[0][0] == "#" or at % 1000 < 2)


def _show(first_column, commands, folder, runs=3):
    costs = {name: typical(command, folder, runs) for name, command in commands.items()}
    rows = [[name, f"{cost.wall:.2f}", f"{cost.cpu:.2f}", f"{cost.memory:.0f}"] for name, cost in costs.items()]
    print(table([first_column, "seconds", "CPU seconds", "peak MB"], rows), flush=True)


def growth(folder):
    usual = _simulated(folder / "usual", USUAL)
    runs = {"the usual set": phase_command(usual)}
    for name, change in TENFOLD.items():
        runs[f"10 times the {name}"] = phase_command(
            _simulated(folder / name.replace(" ", "-"), replace(USUAL, **change))
        )
    ten = rewrite_calls(usual, usual / "ten.vcf.gz", _ten_samples)
    runs["10 samples, one with reads"] = phase_command(usual, calls=ten)
    _show("input", runs, folder)


def start_up(folder):
    demo = phase_command(Path(__file__).parents[2] / "test_data")
    imports = f"{sys.executable} -c 'import typer, rich.console'"
    _show("run", {"importing typer and rich": imports, "`--help`": f"{HAPLOTOOL} --help", "the demo": demo}, folder, 9)
    fresh = "export HAPLOTOOL_CACHE_DIR=$(mktemp -d); {} && rm -r $HAPLOTOOL_CACHE_DIR"
    cold = {f"`{words}`": fresh.format(f"{HAPLOTOOL} {words}") for words in ("warmup --basic", "warmup")}
    cold["the demo, compiling"] = fresh.format(demo)
    _show("run", cold, folder, 1)


def variations(folder, data):
    whole = phase_command(data)
    sparse = rewrite_calls(data, folder / f"{data.name}.sparse.vcf.gz", _one_in_thousand)
    runs = {
        "two threads": whole,
        "one thread": phase_command(data, threads=1),
        "`--algorithm hmcih`": f"{whole} --algorithm hmcih",
        "`--region` of 1 Mb": f"{whole} --region chr1:5000001-6000000",
        "`--region` of 10 Mb": f"{whole} --region chr1:1-10000000",
        "a VCF with 2 records in 1,000": phase_command(data, calls=sparse),
        "`samtools view -c -@2`": f"samtools view -c -@2 {data}/reads.bam",
    }
    _show(data.name, runs, folder)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    scratch, *given = (Path(name).resolve() for name in sys.argv[1:])
    scratch.mkdir(parents=True, exist_ok=True)
    measure(f"{HAPLOTOOL} warmup")
    start_up(scratch)
    growth(scratch)
    for one in given:
        variations(scratch, one)
