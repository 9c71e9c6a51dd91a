"""Accuracy and speed of `phase`, beside the peers on PATH.

    python -m tests.bench.phasing [FOLDER...] [--tools haplotool,LongPhase] [--runs N]

With no folder, a sample is simulated. `python -m tests.bench.tables` prints the tables of docs/accuracy.md.
"""

import argparse
import statistics
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from tests.bench.papers.page import table
from tests.bench.peers import commands, measure
from tests.scoring import score
from tests.simulation import Design, simulate

FIGURES = ("errors", "phased", "pairs", "false")


def race(data, tools, runs, threads):
    """By tool, its median cost and its score. The tools take turns, after one run that warms haplotool's cache."""
    chosen = {name: command for name, command in commands(data, threads).items() if not tools or name in tools}
    costs, scores = defaultdict(list), {}
    with tempfile.TemporaryDirectory() as folder:
        if "haplotool" in chosen:
            measure(chosen["haplotool"], folder)
        for _ in range(runs):
            for name, command in list(chosen.items()):
                try:
                    costs[name].append(measure(command, folder))
                except SystemExit as failure:
                    print(f"{name} is left out on {data.name}: {failure}", file=sys.stderr)
                    del chosen[name]
                    continue
                scores[name] = scores.get(name) or score(data / "truth.vcf.gz", Path(folder, "out.vcf"))
    return {name: (statistics.median_low(costs[name]), scores[name]) for name in chosen}


def report(results):
    rows, totals = [], defaultdict(Counter)
    for data, tools in results.items():
        for name, (cost, result) in tools.items():
            figures = [f"{result.counts[figure]:,}" for figure in FIGURES]
            rows.append(
                [data.name, name, *figures, f"{result.ngc50 / 1000:,.0f}", f"{cost.wall:.2f}", f"{cost.memory:.0f}"]
            )
            totals[name] += result.counts
    rows += [["all", name, *(f"{total[figure]:,}" for figure in FIGURES), "", "", ""] for name, total in totals.items()]
    print(table(["set", "tool", *FIGURES, "NGC50 kb", "seconds", "peak MB"], rows), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=lambda name: Path(name).resolve())
    parser.add_argument("--tools", type=lambda names: names.split(","))
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        design = Design(bases=2_000_000, depth=10, spacing=1200, length=8000, error=0.06)
        folders = arguments.folders or [simulate(Path(scratch, "simulated"), design)]
        results = {data: race(data, arguments.tools, arguments.runs, arguments.threads) for data in folders}
        report(results)


if __name__ == "__main__":
    main()
