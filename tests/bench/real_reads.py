"""What a few windows of real reads can tell, beyond their handful of errors at full depth.

    python -m tests.bench.real_reads FOLDER... [--tools haplotool,HapCUT2] [--depths 4,8] [--seeds 6]

Each set is thinned to low depths many times, and the scores are summed. The draws share their sites, so they are not
independent. A second table is for `--include-homozygous`, with some true calls made homozygous at a low GQ.
"""

import argparse
import gzip
import itertools
import random
import statistics
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import pysam

import haplotool
from tests.bench.papers.page import table
from tests.bench.peers import commands, measure
from tests.scoring import read_calls, score, wrong_genotypes

SPOILT_SHARE, SPOILT_QUALITIES = 0.1, (3, 15)


def depth_of(data):
    """The median over the calls that have reads."""
    with pysam.AlignmentFile(data / "reads.bam") as reads:
        depths = [reads.count(contig, at - 1, at) for contig, at, *_ in read_calls(data / "calls.vcf.gz")[0]]
    return statistics.median_high(filter(None, depths))


def thinned(data, share, seed, folder):
    for file in data.iterdir():
        if not file.name.startswith("reads."):
            (folder / file.name).symlink_to(file)
    output = str(folder / "reads.bam")
    pysam.view("-1", "-s", f"{seed + share:.4f}", "-o", output, str(data / "reads.bam"), catch_stdout=False)
    pysam.index(output)
    return folder


def thinning(folders, tools, depths, n_seeds):
    totals = defaultdict(Counter)
    for data in folders:
        full = depth_of(data)
        for depth, seed in itertools.product((one for one in depths if one < full), range(1, n_seeds + 1)):
            with tempfile.TemporaryDirectory() as name:
                draw = thinned(data, depth / full, seed, Path(name))
                for tool, command in commands(draw, 1).items():
                    if not tools or tool in tools:
                        measure(command, draw)
                        result = score(data / "truth.vcf.gz", draw / "out.vcf")
                        predicted = sum(10 ** (-quality / 10) for quality, _ in result.claims)
                        totals[data.name, tool].update(result.counts, predicted=predicted)
    rows = [
        [*names, total["errors"], f"{total['phased']:,}", round(total["predicted"]) or ""]
        for names, total in totals.items()
    ]
    print(table(["set", "tool", "errors", "phased", "errors predicted"], rows), flush=True)


def spoil(calls, output):
    """Copy the calls, with a share of the 0/1 ones made 0/0 or 1/1."""
    rng = random.Random(1)
    with gzip.open(calls, "rt") as lines, open(output, "w") as file:
        for line in lines:
            columns = line.rstrip("\n").split("\t")
            if not line.startswith("#") and columns[9].startswith("0/1") and rng.random() < SPOILT_SHARE:
                columns[8:10] = "GT:GQ", f"{rng.choice(['0/0', '1/1'])}:{rng.randint(*SPOILT_QUALITIES)}"
            print(*columns, sep="\t", file=file)


def lost_alleles(folders):
    rows, options = [], haplotool.PhaseOptions(regenotype=True, include_homozygous=True, threads=1)
    for data in folders:
        with tempfile.TemporaryDirectory() as name:
            calls, output, truth = Path(name, "calls.vcf"), Path(name, "out.vcf"), data / "truth.vcf.gz"
            spoil(data / "calls.vcf.gz", calls)
            haplotool.phase(calls, [data / "reads.bam"], reference=data / "ref.fa", output=output, options=options)
            homozygous = {key for key, call in read_calls(calls)[0].items() if len(set(call.alleles)) == 1}
            before, after = (wrong_genotypes(truth, one) & homozygous for one in (calls, output))
            figures = map(len, (before, before - after, homozygous - before, after - before))
            rows.append([data.name, *figures, score(truth, output).counts["errors"]])
    print(table(["set", "wrongly homozygous", "mended", "rightly homozygous", "broken", "errors"], rows), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--tools", type=lambda names: names.split(","))
    parser.add_argument("--depths", type=lambda text: list(map(float, text.split(","))), default=[4, 8])
    parser.add_argument("--seeds", type=int, default=6)
    arguments = parser.parse_args()
    thinning(arguments.folders, arguments.tools, arguments.depths, arguments.seeds)
    lost_alleles(arguments.folders)


if __name__ == "__main__":
    main()
