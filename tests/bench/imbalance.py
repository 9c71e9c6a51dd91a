"""What allelic imbalance joins in simulated samples, and whether its qualities are honest.

    python -m tests.bench.imbalance [purities] [changes] [somatic] [libraries] [--seeds 3]
    python -m tests.bench.imbalance --real FOLDER...

`purities` has tumours of four segments, `changes` puts a change of copy number in the middle of a gap, `somatic` mixes
somatic calls in, and `libraries` has samples in which nothing should be joined. --real removes part of one haplotype
from real reads; tests.bench.gaps does so too with --keep-second, and makes gaps in them.
"""

import argparse
import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import haplotool
from tests.bench.gaps import thin
from tests.bench.papers.page import table
from tests.bridges.tumours import LIBRARIES, Sample, joins_of, simulate
from tests.scoring import score

READS = {"long": {"read_bases": 12_000}, "short": {"read_bases": None}}
PURITIES = (0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
COPIES = ((2, 1), (1, 1), (0, 1), (2, 0))  # a gain, no change, a loss, and copy-neutral loss of heterozygosity
SEGMENT_BASES = {"long": 3_000_000, "short": 500_000}
CHANGES = (((3, 1), (1, 1)), ((3, 1), (1, 2)), ((0, 1), (2, 1)), ((3, 1), (1, 3)))  # the last is a mirror image
QUALITY_EDGES = (0, 20, 30, 40, 100)


def _runs(folder, sample, seeds, shifts=False):
    """With `shifts`, each seed draws the segments' bounds anew, so that they fall into gaps only by chance."""
    for seed in range(seeds):
        rng = np.random.default_rng([seed, int(100 * sample.purity)])
        segments = [(length + shifts * int(rng.integers(sample.gaps[0])), *rest) for length, *rest in sample.segments]
        simulated = simulate(folder, replace(sample, segments=tuple(segments), seed=seed))
        result = simulated.phase()
        yield simulated, result, joins_of(result, simulated.carriers)


def _verdicts(joins):
    return [len(joins), sum(join.is_wrong for join in joins), f"{sum(join.p_wrong for join in joins):.2f}"]


def purities(folder, seeds):
    rows, every = [], []
    for reads, purity in itertools.product(READS, PURITIES):
        sample = Sample(tuple((SEGMENT_BASES[reads], *copies) for copies in COPIES), purity, **READS[reads])
        counts, joins = np.zeros(5, int), []
        for simulated, result, own in _runs(folder, sample, seeds, shifts=True):
            before, after = (each.summary.samples["sample"] for each in (simulated.phase(imbalance=False), result))
            counts += [len(simulated.carriers), before.phased, after.phased, before.blocks, after.blocks]
            joins += own
        rows.append([reads, f"{purity:.0%}", *counts, *_verdicts(joins)])
        every += joins
    names = ["reads", "purity", "sites", "phased without", "with", "blocks without", "with"]
    print(table([*names, "joins", "wrong", "predicted"], rows))
    rows = [
        [f"{low} to {high}", *_verdicts([join for join in every if low <= -10 * np.log10(join.p_wrong) < high])]
        for low, high in itertools.pairwise(QUALITY_EDGES)
    ]
    print(table(["stated quality", "joins", "wrong", "predicted"], rows))


def changes(folder, seeds):
    rows = []
    for reads, (before, after), is_clipped in itertools.product(READS, CHANGES, (True, False)):
        middle, across = 875_000 if reads == "long" else 275_000, []
        for purity in (0.4, 0.8):
            sample = Sample(((middle, *before), (middle, *after)), purity, is_clipped=is_clipped, **READS[reads])
            for *_, joins in _runs(folder, sample, seeds):
                across += [join for join in joins if join.left < middle < join.right]
        copies = "{}+{} to {}+{}".format(*before, *after)
        rows.append([reads, copies, "yes" if is_clipped else "no", 2 * seeds, *_verdicts(across)])
    print(table(["reads", "copies", "breakpoint in the reads", "trials", "joined", "wrong", "predicted"], rows))


def somatic(folder, seeds):
    rows = []
    for share in (0, 0.01, 0.03, 0.1, 0.3):
        sample = Sample(((1_500_000, 3, 1),), 0.8, somatic=share, **READS["short"])
        joins = [join for *_, own in _runs(folder, sample, seeds) for join in own]
        rows.append([f"{share:.0%}", *_verdicts(joins)])
    print(table(["somatic calls", "joins", "wrong", "predicted"], rows))


def real(folder, sets):
    rows, tagged, reads, output = [], folder / "tagged.bam", folder / "reads.bam", folder / "out.vcf"
    for data in sets:
        haplotool.haplotag(data / "truth.vcf.gz", data / "reads.bam", reference=data / "ref.fa", output=tagged)
        for kept in (1, 0.5, 0.25, 0):
            thin(tagged, (1, kept), 0, reads)
            summary = haplotool.phase(data / "calls.vcf.gz", [reads], reference=data / "ref.fa", output=output)
            (sample,), counts = summary.samples.values(), score(data / "truth.vcf.gz", output).counts
            n_joins = sum(map(len, sample.joins.get("imbalance", {}).values()))
            rows.append([data.name, kept, counts["phased"], sample.blocks, n_joins, counts["errors"]])
    print(table(["set", "kept of the second haplotype", "true sites phased", "blocks", "joins", "errors"], rows))


def libraries(folder, seeds):
    rows = []
    for library, reads in itertools.product(LIBRARIES, READS):
        if (library, reads) not in (("amplicons", "short"), ("capture", "long")):
            depth = 100 if library in ("capture", "amplicons") else 30
            sample = Sample(((2 * SEGMENT_BASES[reads], 1, 1),), 0, depth, library=library, **READS[reads])
            runs = list(_runs(folder, sample, seeds))
            blocks = sum(result.summary.samples["sample"].blocks for _, result, _ in runs)
            rows.append([library, reads, blocks, *_verdicts([join for *_, joins in runs for join in joins])[:2]])
    print(table(["library", "reads", "blocks", "joins", "wrong"], rows))


def main():
    studies = {study.__name__: study for study in (purities, changes, somatic, libraries)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", default=list(studies), metavar="|".join(studies))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--real", nargs="+", metavar="FOLDER", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.real:
            real(Path(folder), arguments.real)
        for name in () if arguments.real else arguments.studies:
            studies[name](Path(folder), arguments.seeds)


if __name__ == "__main__":
    main()
