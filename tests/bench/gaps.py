"""How often a bridge crosses gaps that are made in real reads, by removing the calls of one window at a time.

    python -m tests.bench.gaps FOLDER... [--widths 30000] [--step 10000] [--keep 1,0.5] [--keep-second 0.5,0.25]

A window is skipped if a read spans it. --keep thins all reads, and a smaller share is a subset of a larger one.
--keep-second thins one haplotype of the truth, and turns methylation off, so that only imbalance can cross.
The windows overlap, so the trials are not independent.
"""

import argparse
import gzip
import itertools
import random
import tempfile
from collections import Counter
from pathlib import Path

import pysam

import haplotool
from tests.bench.papers.page import table
from tests.scoring import read_calls

MARGIN = 10_000  # bases of true sites that stay on each side


def true_phase(data):
    """The calls that the truth phases, by position."""
    calls = read_calls(data / "truth.vcf.gz")[0].items()
    return {key[1]: call for key, call in calls if call.phase_set and len(set(call.alleles)) == 2}


def thin(tagged, shares, seed, output):
    """`shares` has what is kept of all reads, and of the second haplotype's. Returns the spans of those kept."""
    spans = []
    with pysam.AlignmentFile(tagged) as source, pysam.AlignmentFile(output, "wb0", template=source) as target:
        for read in source:
            rng = random.Random(f"{seed} {read.query_name}")
            draw, side = rng.random(), read.get_tag("HP") if read.has_tag("HP") else rng.choice((1, 2))
            if read.is_mapped and draw < shares[0] * (shares[1] if side == 2 else 1):
                target.write(read)
                spans.append((read.reference_start, read.reference_end))
    pysam.index(str(output))
    return spans


def judge(truth, phased, start, end):
    """The link between the nearest true sites on the two sides, and the chance of an error that its joins state."""
    calls = {key[1]: call for key, call in read_calls(phased)[0].items() if call.phase_set}
    known = [at for at, call in calls.items() if at in truth and set(call.alleles) == set(truth[at].alleles)]
    ends = max((at for at in known if at < start), default=None), min((at for at in known if at > end), default=None)
    if None in ends or calls[ends[0]].phase_set != calls[ends[1]].phase_set:
        return {"open": 1}
    joins = [call for at, call in calls.items() if ends[0] < at <= ends[1] and "LS" in call.fields]
    left, right = (calls[at].alleles == truth[at].alleles for at in ends)
    return {
        "right" if left == right else "wrong": 1,
        "predicted": sum(10 ** (-int(call.fields["LQ"]) / 10) for call in joins),
    }


def trials(data, folder, spans, options, arguments):
    """Each window, and the verdict on it."""
    truth = true_phase(data)
    with gzip.open(data / "calls.vcf.gz", "rt") as file:
        lines = list(file)
    for width in arguments.widths:
        for start in range(min(truth) + MARGIN, max(truth) - width - MARGIN, arguments.step):
            end = start + width
            if not any(first < start and last > end for first, last in spans):
                kept = (line for line in lines if line[0] == "#" or not start <= int(line.split("\t", 2)[1]) <= end)
                (folder / "in.vcf").write_text("".join(kept))
                files = {"reference": data / "ref.fa", "output": folder / "out.vcf"}
                haplotool.phase(folder / "in.vcf", [folder / "reads.bam"], **files, options=options)
                yield (start, end), judge(truth, folder / "out.vcf", start, end)


def rows_of(data, folder, arguments):
    tagged = folder / "tagged.bam"
    haplotool.haplotag(data / "truth.vcf.gz", data / "reads.bam", reference=data / "ref.fa", output=tagged)
    options, open_in_full = haplotool.PhaseOptions(threads=1, methylation=not arguments.keep_second), set()
    for shares in itertools.product(sorted(arguments.keep, reverse=True), arguments.keep_second or [1]):
        total = Counter()
        for seed in range(arguments.seeds if min(shares) < 1 else 1):
            spans = thin(tagged, shares, seed, folder / "reads.bam")
            for window, verdict in trials(data, folder, spans, options, arguments):
                if min(shares) == 1 and "open" in verdict:
                    open_in_full.add(window)
                total.update(verdict, lost=int(shares[1] == 1 and "right" in verdict and window in open_in_full))
        counts = [total[name] for name in ("right", "wrong", "open", "lost")]
        yield [data.name, *shares, *counts, f"{total['predicted']:.2f}"]


def main():
    def list_of(kind):
        return lambda text: list(map(kind, text.split(",")))

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--widths", type=list_of(int), default=[30_000])
    parser.add_argument("--step", type=int, default=10_000)
    parser.add_argument("--keep", type=list_of(float), default=[1])
    parser.add_argument("--keep-second", type=list_of(float))
    parser.add_argument("--seeds", type=int, default=3, help="draws of each thinning")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for data in arguments.folders for row in rows_of(data, Path(folder), arguments)]
    verdicts = ["right", "wrong", "open", "right, but open with all reads", "wrong predicted"]
    print(table(["set", "reads kept", "of the second haplotype", *verdicts], rows))


if __name__ == "__main__":
    main()
