"""The docs page that holds the results. Each table sits between two comments that name it."""

import re
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

PAGE = Path(__file__).parents[3] / "docs" / "papers.md"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, cells)) + " |\n" for cells in lines)


def publish(name, text):
    """Put `text` in place of the page's section of that name, and show it."""
    section = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page, count = section.subn(lambda found: f"{found[1]}\n{text}\n{found[2]}", PAGE.read_text())
    if count != 1:
        raise SystemExit(f"{PAGE} should have one section named {name}")
    PAGE.write_text(page)
    print(f"{name}\n{text}", flush=True)


def plot(name, panels):
    """Draw reconstruction rates. `panels` maps a title to the x label, the x values and the rates of each line."""
    with rc_context({"font.size": 8, "svg.fonttype": "none", "svg.hashsalt": name}):
        figure = Figure(figsize=(2.9 * len(panels), 2.5), layout="constrained")
        all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (title, (label, values, lines)) in zip(all_axes, panels.items(), strict=True):
            for line, rates in lines.items():
                axes.plot(values, rates, marker=".", label=line)
            axes.set(title=title, xlabel=label)
        all_axes[0].set_ylabel("reconstruction rate (%)")
        all_axes[0].legend(frameon=False)
        figure.savefig(PAGE.parent / "img" / f"{name}.svg", metadata={"Date": None, "Creator": None})
