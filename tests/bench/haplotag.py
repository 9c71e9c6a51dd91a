"""Count right and wrong tags, and time `haplotag` beside LongPhase's and, if asked, WhatsHap's.

python -m tests.bench.haplotag FOLDER... [--repeats N] [--threads N] [--whatshap] [--phase]

A folder holds truth.vcf.gz, ref.fa and reads.bam, whose reads have names that end in their haplotype, from 1.
--phase instead times `phase --output-bam` on its calls.vcf.gz beside `haplotag` on the result, and compares them.
"""

import argparse
import shlex
import shutil
import statistics
import tempfile
from collections import Counter
from pathlib import Path

import pysam

from tests.bench.peers import measure


def timed(command):
    """Wall and CPU seconds."""
    return measure(shlex.join(map(str, command)))[:2]


def commands(data, scratch, options):
    vcf, reads, genome, threads = data / "truth.vcf.gz", data / "reads.bam", data / "ref.fa", str(options.threads)
    shared = ["haplotag", vcf, reads, "-r", genome, "--output-threads", threads, "-o"]
    tools = {"haplotool": [*shared, scratch / "haplotool.bam"]}
    if shutil.which("longphase"):
        tools["longphase"] = [
            "haplotag",
            "-s",
            vcf,
            "-b",
            reads,
            "-r",
            genome,
            "-t",
            threads,
            "-o",
            scratch / "longphase",
        ]
    if options.whatshap:
        tools["whatshap"] = [*shared, scratch / "whatshap.bam"]
    return {tool: [tool, *arguments] for tool, arguments in tools.items()}


def count_tags(path):
    """Of primary records."""
    counts = Counter()
    with pysam.AlignmentFile(path) as bam:
        for read in bam.fetch(until_eof=True):
            if not (read.is_secondary or read.is_supplementary):
                tag = str(read.get_tag("HP")) if read.has_tag("HP") else None
                counts["untagged" if tag is None else "right" if tag == read.query_name[-1] else "wrong"] += 1
    return counts


def race(data, scratch, options):
    tools = commands(data, scratch, options)
    timed(tools["haplotool"])  # the first run compiles, and is not counted
    runs = {tool: [] for tool in tools}
    for repeat in range(options.repeats):
        for tool, command in tools.items():
            if tool != "whatshap" or not repeat:
                runs[tool].append(timed(command))
    for tool, times in runs.items():
        wall, cpu = map(statistics.median, zip(*times, strict=True))
        counts, size = count_tags(scratch / f"{tool}.bam"), (scratch / f"{tool}.bam").stat().st_size
        tags = " | ".join(f"{counts[kind]:,}" for kind in ("right", "wrong", "untagged"))
        print(f"| {data.name} | {tool} | {tags} | {wall:.1f} | {cpu:.1f} | {size / 1e6:.1f} |", flush=True)


def race_phase(data, scratch, options):
    common = [data / "reads.bam", "-r", data / "ref.fa", "-t", str(options.threads), "-o"]
    phased, together, alone = (scratch / name for name in ("phased.vcf.gz", "together.bam", "alone.bam"))
    both = ["haplotool", "phase", data / "calls.vcf.gz", *common, phased, "--output-bam", together]
    pairs = [
        [timed(command) for command in (both, ["haplotool", "haplotag", phased, *common, alone])]
        for _ in range(options.repeats)
    ]
    wall, cpu = (statistics.median(one[kind] / other[kind] for one, other in pairs) for kind in (0, 1))
    with pysam.AlignmentFile(together) as one, pysam.AlignmentFile(alone) as other:
        differing = sum(left != right for left, right in zip(one, other, strict=True))
    print(f"| {data.name} | {wall:.2f} | {cpu:.2f} | {differing} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--whatshap", action="store_true", help="run it too, once")
    parser.add_argument("--phase", action="store_true")
    options = parser.parse_args()
    if options.phase:
        print("| set | ratio of wall times | of CPU times | records that differ |\n|---|---|---|---|")
    else:
        print("| set | tool | right | wrong | untagged | wall s | CPU s | MB |\n|---|---|---|---|---|---|---|---|")
    for data in options.folders:
        with tempfile.TemporaryDirectory() as scratch:
            (race_phase if options.phase else race)(data, Path(scratch), options)


if __name__ == "__main__":
    main()
