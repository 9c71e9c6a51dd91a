"""Time `stats` and `compare` beside WhatsHap's, and check that the tables agree.

python -m tests.bench.evaluation_speed TRUTH PHASED_VCF
"""

import argparse
import shlex
import statistics
import tempfile
from pathlib import Path

from tests.bench.peers import measure

TOOLS = ("haplotool", "whatshap")


def race(arguments, folder, repeats):
    # The first run writes the bytecode, as `pip install` would have, and is not counted.
    commands = [shlex.join(map(str, [tool, *arguments, folder / tool])) for tool in TOOLS]
    runs = [[measure(command) for command in commands] for _ in range(repeats + 1)][1:]
    ours, theirs = ([line.split("\t") for line in (folder / tool).read_text().splitlines()] for tool in TOOLS)
    same = [row[: len(theirs[0])] for row in ours] == theirs
    for clock, name in enumerate(("wall", "CPU")):
        own, other = (statistics.median(run[tool][clock] for run in runs) for tool in range(len(TOOLS)))
        print(f"{arguments[0]:8}{name:5} haplotool {own:.2f} s, WhatsHap {other:.2f} s: {other / own:.1f} times")
    print(f"{arguments[0]:8}the tables {'are equal' if same else 'DIFFER'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truth")
    parser.add_argument("vcf")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        race(["stats", options.vcf, "--tsv"], Path(folder), options.repeats)
        race(["compare", options.truth, options.vcf, "--tsv-pairwise"], Path(folder), options.repeats)


if __name__ == "__main__":
    main()
