"""Progress and closing tables on standard error: drawn on a terminal, plain lines elsewhere."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator, Sequence

from haplotool.core.progress import Progress

PLAIN_LINES = 100  # enough for a genome's chromosomes; thousands of scaffolds would flood a log
BAR_SECONDS = 0.2  # at least, between new bars: drawing one takes as long as phasing a small contig

_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(0x20), *range(0x7F, 0xA0)) if chr(code) not in "\t\n"}


def printable(text: str) -> str:
    """Names come from files, and an escape sequence in one must not reach the terminal."""
    return text.translate(_CONTROLS)


def say(line: str) -> None:
    """Write a line to standard error. If nobody listens there, the run goes on."""
    with contextlib.suppress(OSError):
        sys.stderr.write(printable(line) + "\n")
        sys.stderr.flush()


@contextlib.contextmanager
def show_progress() -> Iterator[Progress]:
    with _bars() if sys.stderr.isatty() else _lines() as progress:
        yield progress


@contextlib.contextmanager
def _lines() -> Iterator[Progress]:
    finished: set[str] = set()

    def report(label: str, fraction: float) -> None:
        if fraction >= 1 and label not in finished and len(finished) < PLAIN_LINES:
            finished.add(label)
            say(f"{label}: done")

    yield report


@contextlib.contextmanager
def _bars() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    tasks: dict[str, progress.TaskID] = {}
    finished: list[progress.TaskID] = []
    lock, next_bar = threading.Lock(), 0.0
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:

        def report(label: str, fraction: float) -> None:
            """A finished bar stays until the next one comes, so that the line is never empty."""
            nonlocal next_bar
            with lock:
                if label not in tasks and time.monotonic() >= next_bar:
                    next_bar = time.monotonic() + BAR_SECONDS
                    while finished:
                        bars.remove_task(finished.pop())
                    tasks[label] = bars.add_task(printable(label), total=1)
                if label in tasks:
                    bars.update(tasks[label], completed=fraction)
                    if fraction >= 1:
                        finished.append(tasks.pop(label))

        yield report


def show_summary(rows: Sequence[tuple[str, str]]) -> None:
    """A closing table of names and values."""
    width = max(len(name) for name, _ in rows)
    if not sys.stderr.isatty():
        say("\n".join(f"{name:<{width}}  {value}" for name, value in rows))
        return
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=False, pad_edge=False)
    for name, value in rows:
        table.add_row(Text(name, style="dim"), Text(printable(value)))
    Console(stderr=True).print(table)
