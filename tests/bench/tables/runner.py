"""Finding the sets, running the tools on them, and keeping each result for the next table that needs it."""

import functools
import shutil
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pysam

from tests.bench import peers
from tests.bench.scorers.calibration import predicted_errors
from tests.bench.sets.catalog import STAND_IN
from tests.bench.tables.page import FAILS, NOT_RUN
from tests.scoring import read_calls, score

DATA = Path("data")  # in a command, the data folder
CALLS, READS, REFERENCE, TRUTH = "data/calls.vcf.gz", "data/reads.bam", "data/ref.fa", "data/truth.vcf.gz"
THINNED_DEPTHS, DRAWS = (4, 8), range(1, 7)


class Result(NamedTuple):
    data: Path
    output: Path

    @property
    def truth(self):
        return self.data / "truth.vcf.gz"


@functools.cache
def counts_of(result):
    """The counts of tests.scoring, and `ngc50`."""
    scored = score(result.truth, result.output)
    return Counter(scored.counts, ngc50=scored.ngc50)


def total(counters):
    summed = Counter()
    for counter in counters:
        summed.update(counter)
    return summed


def figures(results, *names):
    """The sums of those counts. `ngc50` is a geometric mean, in kb, and `predicted` is from PQ and LQ."""
    summed = total(map(counts_of, results))
    lengths = [counts_of(result)["ngc50"] for result in results]
    summed["ngc50"] = round(statistics.geometric_mean(lengths) / 1000) if results and all(lengths) else 0
    if "predicted" in names:
        summed["predicted"] = sum(predicted_errors(result.truth, result.output) for result in results)
    return [summed[name] for name in names]


def cells(results, summarise, width):
    """The summary of the results; or, in each of `width` cells, why one of them is missing."""
    reasons = [result for result in results if isinstance(result, str)]
    return reasons[:1] * width if reasons else summarise(results)


def scores(results, *names):
    return cells(results, lambda found: figures(found, *names), len(names))


def _depth_at_calls(data):
    """The median over the calls that have reads."""
    with pysam.AlignmentFile(data / "reads.bam") as reads:
        depths = [reads.count(contig, at - 1, at) for contig, at, *_ in read_calls(data / "calls.vcf.gz")[0]]
    return statistics.median_high(filter(None, depths))


class Runner:
    def __init__(self, catalog, tools, scratch):
        self.catalog, self.tools, self.scratch = catalog, tools, scratch
        self.departures = set()  # from the sets of docs/accuracy.md, since this was last cleared
        self._results, self._draws, self._missing_programs = {}, {}, set()

    def simulated(self, name, *libraries):
        data = self.catalog.get(name, *libraries)
        if data.name.endswith(STAND_IN):
            self.departures.add(f"{name} needs real haplotypes, so a wholly simulated set stands in for it.")
        return data

    def real(self, names):
        """The folders, by name, of those real sets that are present."""
        folder = self.catalog.real
        found = {name: folder / name for name in names if folder and (folder / name).is_dir()}
        if missing := [name for name in names if name not in found]:
            self.departures.add(f"Left out, for want of real data: {', '.join(missing)}.")
        return found

    def new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def thinned(self, data, share, seed, reads="reads.bam"):
        """A data folder whose reads.bam has that share of the fragments."""
        folder = self.new_folder()
        for file in data.iterdir():
            if not file.name.startswith("reads."):
                (folder / file.name).symlink_to(file)
        output = str(folder / "reads.bam")
        pysam.view("-1", "-s", f"{seed + share:.4f}", "-o", output, str(data / reads), catch_stdout=False)
        pysam.index(output)
        return folder

    def draws(self, data):
        """Pairs of a seed and a thinned data folder."""
        if data not in self._draws:
            full = _depth_at_calls(data)
            shares = [depth / full for depth in THINNED_DEPTHS if depth < full]
            self._draws[data] = [(seed, self.thinned(data, share, seed)) for share in shares for seed in DRAWS]
        return self._draws[data]

    def run(self, tool, data, command, output="out.vcf", also_needs=()):
        """The Result of a shell command, or the text of a cell that says why there is none."""
        if tool not in self.tools:
            return NOT_RUN
        if missing := {program for program in (*peers.PROGRAMS[tool], *also_needs) if not shutil.which(program)}:
            for program in sorted(missing - self._missing_programs):
                print(f"{program} is not on PATH, so what needs it is not run.", file=sys.stderr)
            self._missing_programs |= missing
            return NOT_RUN
        if (data, command) not in self._results:
            folder = self.new_folder()
            (folder / DATA).symlink_to(data)
            try:
                peers.measure(command, folder)
                self._results[data, command] = Result(data, folder / output)
            except SystemExit as failure:
                if tool == "haplotool":
                    raise SystemExit(f"On {data}, {failure}") from None
                print(f"On {data.name}, {failure}", file=sys.stderr)
                self._results[data, command] = FAILS
        return self._results[data, command]

    def phase_command(self, arguments):
        return f"{peers.HAPLOTOOL} phase {arguments} -t {self.catalog.threads} -o out.vcf"

    def haplotool(self, data, options="", reads=READS, calls=CALLS):
        reference = f"-r {REFERENCE}" if reads else ""
        arguments = " ".join(filter(None, [calls, reads, reference, options]))
        return self.run("haplotool", data, self.phase_command(arguments))

    def default(self, tool, data):
        """The tool on its usual settings. The cell is empty if it does not take the read type."""
        command = peers.command_of(tool, DATA, peers.profile_of(data), self.catalog.threads)
        return self.run(tool, data, command) if command else ""
