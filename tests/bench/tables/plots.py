"""The two figures of docs/accuracy.md. They are drawn from the page's own tables, so the two always agree."""

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from tests.bench.tables.page import read_rows
from tests.bench.tables.simulated import ALL_LONG


def _numbers(cells):
    return [float(cell.replace(",", "")) for cell in cells]


def _trade(page):
    ours = {row[0]: _numbers(row[1:]) for row in read_rows(page, "thresholds")}
    races = read_rows(page, "simulated")
    peers = {row[1]: _numbers(row[2:]) for row in races if row[0] == ALL_LONG and row[1] != "haplotool"}
    figure = Figure(figsize=(7, 3), layout="constrained")
    for axes, column, label in zip(figure.subplots(1, 2), (3, 1), ("mean NGC50 (kb)", "sites phased"), strict=True):
        points = {name: (figures[column], figures[0]) for name, figures in (ours | peers).items()}
        axes.plot(*zip(*(points[name] for name in ours), strict=True), marker=".", label="haplotool, by threshold")
        for name, marker in zip(peers, "s^D", strict=False):
            axes.plot(*points[name], marker, color="gray", label=name)
        for at, name in enumerate(ours):
            offset = (4, -8) if at % 2 else (-12, 3)  # alternating sides keeps close labels apart
            axes.annotate(name, points[name], offset, textcoords="offset points", fontsize=8)
        axes.set(xlabel=label, ylabel="switch and flip errors")
        axes.set_yscale("symlog", linthresh=1)
        axes.margins(0.15, 0.1)
    figure.legend(*axes.get_legend_handles_labels(), frameon=False, loc="outside upper center", ncols=4)
    return figure


def _calibration(page):
    rows = read_rows(page, "calibration") + [["simulated", *row] for row in read_rows(page, "simulated-calibration")]
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    for axes, first, title in zip(figure.subplots(1, 2), (2, 5), ("links (LQ)", "sites (PQ)"), strict=True):
        for reads in dict.fromkeys(row[0] for row in rows):
            bands = np.array([_numbers(row[first : first + 3]) for row in rows if row[0] == reads and row[1] != "all"])
            _, predicted, seen = bands.T
            spread = np.sqrt(seen)
            axes.errorbar(predicted, seen, spread, fmt="o", markersize=4, linewidth=0.8, label=reads, clip_on=False)
        top = 1.2 * max(*axes.get_xlim(), *axes.get_ylim())
        axes.plot(*[np.linspace(0, top, 500)] * 2, color="gray", linewidth=0.8)
        axes.set_xscale("symlog", linthresh=1)
        axes.set_yscale("symlog", linthresh=1)
        axes.set(title=title, xlim=(0, top), ylim=(0, top), xlabel="errors predicted in a band", ylabel="errors seen")
    figure.legend(*axes.get_legend_handles_labels(), frameon=False, loc="outside upper center", ncols=3)
    return figure


def draw(page, folder):
    with rc_context({"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "haplotool"}):
        for name, figure in (("trade", _trade(page)), ("calibration", _calibration(page))):
            figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
