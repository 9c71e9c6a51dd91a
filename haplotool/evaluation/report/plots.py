"""The report's figures, as inline SVG whose size does not grow with the number of calls or blocks."""

import contextlib
import html
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from haplotool.core.arrays import Array
from haplotool.evaluation.blocks import Block
from haplotool.evaluation.wording import bases, count, printable

DARK, LIGHT, EMPTY, ERROR, INK = "#1f5fa8", "#86b9e8", "#e6e9ed", "#d1440c", "#39424e"
_STYLE = {
    "svg.fonttype": "none",  # text stays text
    "text.parse_math": False,  # a $ in a name is a $
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), INK),
}
_WIDE, _NARROW, _TALL = 11.0, 5.2, 2.4  # inches
_TRACK_BINS = 1000  # about one for each pixel of the longest contig
_LONGEST_NAME = 28  # characters
_TOP_QUALITY = 100  # higher ones share the last bar
_QUALITY_STEP = 2


class Track(NamedTuple):
    name: str
    extent: int
    pieces: Sequence[Block]
    switches: Array  # positions


class Bar(NamedTuple):
    name: str
    share: float  # of the full width
    note: str


@contextlib.contextmanager
def plot_style() -> Iterator[None]:
    """Draw within this, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # the browser has the fonts
        yield


def block_map(tracks: Sequence[Track]) -> str:
    axes = _axes(_WIDE, 0.55 + 0.3 * len(tracks))
    longest = max(track.extent for track in tracks)
    step = longest / _TRACK_BINS
    for row, track in enumerate(tracks):
        colours = track_colours(track, max(1, round(track.extent / step)))
        extent = (0, track.extent, row + 0.32, row - 0.22)
        axes.imshow(colours[np.newaxis], extent=extent, aspect="auto", interpolation="none")
        marks = np.unique(track.switches // (2 * step)) * 2 * step + step
        # One broken line, not a marker each, keeps the file small.
        heights = np.tile([row - 0.46, row - 0.22, np.nan], len(marks))
        axes.plot(marks.repeat(3), heights, color=ERROR, linewidth=1.2, solid_capstyle="butt")
    axes.set(xlim=(0, longest), ylim=(len(tracks) - 0.5, -0.55))
    _name_rows(axes, [track.name for track in tracks])
    axes.xaxis.set_major_formatter(FuncFormatter(_position_label))
    return _svg(axes, "Blocks along each contig")


def _position_label(position: float, _: int) -> str:
    return bases(position) if position else "0"


def track_colours(track: Track, bins: int) -> Array:
    """(bins, 3): blocks alternate between two shades, mixed with the background by how much of a bin each covers."""
    edges = np.linspace(0, track.extent, bins + 1)
    colours = np.tile(to_rgb(EMPTY), (bins, 1))
    for parity, shade in enumerate((DARK, LIGHT)):
        if pieces := track.pieces[parity::2]:
            bounds = np.array([(piece.start, piece.end) for piece in pieces])
            covered = np.cumsum(np.diff(bounds, prepend=bounds[:, :1]))  # bases in blocks, up to each bound
            shares = np.diff(np.interp(edges, bounds.ravel(), covered)) / np.diff(edges)
            colours += np.outer(shares, np.subtract(to_rgb(shade), to_rgb(EMPTY)))
    return colours.clip(0, 1)


def block_lengths(lengths: Sequence[int], n50: int) -> str:
    axes = _axes(_NARROW, _TALL)
    values = np.maximum(lengths, 1)
    low, high = np.floor(np.log10(values.min())), np.floor(np.log10(values.max())) + 1
    heights, edges = np.histogram(values, np.logspace(low, high, 31))
    axes.stairs(heights, edges, fill=True, color=LIGHT)
    axes.axvline(max(n50, 1), color=DARK, label=f"N50 {bases(n50)}")
    axes.set(xscale="log", xlabel="length", ylabel="blocks")
    axes.legend(frameon=False, loc="upper left")
    axes.xaxis.set_major_formatter(FuncFormatter(_position_label))
    axes.xaxis.set_minor_locator(NullLocator())
    _count_axis(axes)
    return _svg(axes, "Block lengths")


def qualities(values: Array, name: str) -> str:
    axes = _axes(_NARROW, _TALL)
    capped = np.minimum(values, _TOP_QUALITY)
    heights, edges = np.histogram(capped, np.arange(0, capped.max() + _QUALITY_STEP + 1, _QUALITY_STEP))
    axes.stairs(heights, edges, fill=True, color=LIGHT, baseline=0.5)
    label = name if values.max() <= _TOP_QUALITY else f"{name} (the last bar holds all higher values)"
    axes.set(yscale="log", ylim=(0.5, None), xlabel=label, ylabel="calls")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: count(value)))
    axes.yaxis.set_minor_locator(NullLocator())
    return _svg(axes, f"Calls by {name}")


def bars(rows: Sequence[Bar], title: str) -> str:
    axes = _axes(_NARROW, 0.15 + 0.3 * len(rows))
    places = range(len(rows))
    axes.bar_label(axes.barh(places, 1, 0.62, color=EMPTY), [row.note for row in rows], padding=6)
    axes.barh(places, [row.share for row in rows], 0.62, color=DARK)
    axes.set(xlim=(0, 1), xticks=[], ylim=(len(rows) - 0.5, -0.5))
    axes.spines["bottom"].set_visible(False)
    _name_rows(axes, [row.name for row in rows])
    return _svg(axes, title)


def _axes(width: float, height: float) -> Axes:
    return Figure((width, height), layout="constrained").add_subplot()


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    short = [name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in map(printable, names)]
    axes.set_yticks(range(len(names)), short)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _count_axis(axes: Axes) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: count(value)))


def _svg(axes: Axes, title: str) -> str:
    """Without the XML prologue and namespaces, which HTML supplies itself."""
    text, figure = io.StringIO(), axes.figure
    assert isinstance(figure, Figure)
    with matplotlib.rc_context({"svg.hashsalt": title}):  # ids that repeat between runs, but not between figures
        figure.savefig(
            text, format="svg", transparent=True, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    width, height = figure.get_size_inches() * 72
    body = re.split(r"<svg\b[^>]*>", text.getvalue(), maxsplit=1)[1].replace("<g id=", "<g class=")
    return f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{html.escape(title)}">{body}'
