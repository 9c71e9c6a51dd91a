"""The tables on one simulated diploid library: the race, the thresholds, the qualities and the method's parts."""

import shlex
from pathlib import Path

from tests.bench.peers import PROGRAMS
from tests.bench.tables import qualities
from tests.bench.tables.page import Table
from tests.bench.tables.runner import CALLS, READS, REFERENCE, scores

LONG_READ_SETS = ("hifi30", "ont30", "ont8", "noisy20", "chr20-ont")
ALL_LONG = "the five long-read sets"
THRESHOLDS, DEFAULT_THRESHOLD = (3, 6, 10, 15, 20, 30, 40), 10
FIGURES, HEADER = ("errors", "phased", "false", "ngc50"), ["errors", "phased", "false", "NGC50 kb"]


def long_read_sets(runner):
    return [runner.simulated(name) for name in LONG_READ_SETS]


def _sweep(runner, options):
    return [runner.haplotool(data, options) for data in long_read_sets(runner)]


def _at_threshold(runner, threshold):
    options = f"--min-site-quality {threshold} --min-link-quality {threshold}"
    return _sweep(runner, "" if threshold == DEFAULT_THRESHOLD else options)


def race(runner):
    folders = long_read_sets(runner)
    groups = {data.name: [data] for data in folders}
    groups |= {ALL_LONG: folders, "illumina30": [runner.simulated("illumina30")]}
    rows = [
        [label, tool, *scores([runner.default(tool, data) for data in group], *FIGURES)]
        for label, group in groups.items()
        for tool in (("haplotool", "HapCUT2") if label == "illumina30" else PROGRAMS)
    ]
    return Table(["set", "tool", *HEADER], rows, 2)


def thresholds(runner):
    rows = [[threshold, *scores(_at_threshold(runner, threshold), *FIGURES)] for threshold in THRESHOLDS]
    return Table(["both thresholds", *HEADER], rows)


def calibration(runner):
    return Table(qualities.HEADER, qualities.band_rows(_at_threshold(runner, THRESHOLDS[0]), (6, 10, 15, 20, 30)))


def parts(runner):
    script = shlex.quote(str(Path(__file__).with_name("without_weights.py")))
    flat = runner.phase_command(f"{CALLS} {READS} -r {REFERENCE}").replace("-m haplotool", script)
    runs = {
        "`--algorithm hmcih`": _sweep(runner, "--algorithm hmcih"),
        "no W: every entry weighs the same": [runner.run("haplotool", data, flat) for data in long_read_sets(runner)],
        "no GenoSpectrum: `--genotype-weight 0`": _sweep(runner, "--genotype-weight 0"),
        "`--no-polish`": _sweep(runner, "--no-polish"),
    }
    return Table(["setting", *HEADER], [[label, *scores(results, *FIGURES)] for label, results in runs.items()])
