"""The entry point: finds the command, and turns failures into messages and exit codes."""

import contextlib
import gc
import importlib
import logging
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from haplotool.cli.repeats import CheckedCommand
from haplotool.cli.sections import COMMAND_SECTIONS, SectionedGroup
from haplotool.cli.signals import StopSignals
from haplotool.core.errors import HaplotoolError, UsageError
from haplotool.core.limits import allow_more_open_files, shortage_behind
from haplotool.core.memory import return_large_arrays
from haplotool.core.version import __version__
from haplotool.display.progress import say

PEERS = {"whatshap": "WhatsHap", "longphase": "LongPhase"}  # each is a module of `peers`
# Each is a module of `commands`, with a function of the same name, and perhaps a class `Command` that parses for it.
COMMANDS = [name for names in COMMAND_SECTIONS.values() for name in names if name not in PEERS]

GIL_SECONDS = 1e-4  # the longest that a kernel's thread waits for one that is parsing text; Python's default is 5 ms
GARBAGE_OBJECTS = 200_000  # between collections; at the default of 700 they take a tenth of a short run

EXIT_BAD_INPUT = 1
EXIT_BAD_USAGE = 2
EXIT_BUG = 70  # EX_SOFTWARE of sysexits.h
EXIT_BY_SIGNAL = 128  # plus the signal's number, as shells report it

log = logging.getLogger("haplotool")


class _Messages(logging.Handler):
    """Plain lines on standard error, wherever a progress bar has moved that to."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno <= logging.INFO else f"haplotool: {record.levelname.lower()}: "
        say(prefix + record.getMessage())


def _show_version(asked: bool) -> None:
    if asked:
        print(f"haplotool {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Phase variants from reads, and say how sure each call is.

    Example: haplotool phase calls.vcf.gz reads.bam -r ref.fa -o phased.vcf.gz
    """


def build_app(only: str | None = None) -> typer.Typer:
    """The application. A run of one command loads `only` that one."""
    app = typer.Typer(
        cls=SectionedGroup,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    app.callback()(_top_level)
    for name in [only] if only in COMMANDS else COMMANDS:
        module = importlib.import_module(f"haplotool.cli.commands.{name}")
        app.command(cls=getattr(module, "Command", CheckedCommand))(getattr(module, str(name)))
    for name, title in () if only in COMMANDS else PEERS.items():
        app.command(name, help=f"Take the command line of {title}.")(lambda: None)  # only listed: see _run
    return app


def _run(arguments: list[str]) -> int:
    try:
        if arguments and arguments[0] in PEERS:
            arguments = importlib.import_module(f"haplotool.cli.peers.{arguments[0]}").own_arguments(arguments[1:])
        build_app(arguments[0] if arguments else None)(arguments, prog_name="haplotool")
    except SystemExit as done:
        if isinstance(done.__context__, BrokenPipeError):  # typer turns a closed pipe into exit 1
            raise done.__context__ from None
        sys.stdout.flush()
        return int(done.code or 0)
    return 0


def _report(error: BaseException, received: signal.Signals | None) -> int:
    """Say what went wrong, and return the exit code. After a signal, any error is only its echo."""
    if received:
        log.error("stopped by %s.", received.name)
        return EXIT_BY_SIGNAL + received
    error = shortage_behind(error) or error
    if isinstance(error, BrokenPipeError):
        return EXIT_BY_SIGNAL + signal.SIGPIPE
    if isinstance(error, HaplotoolError):
        log.error("%s", error)
        return EXIT_BAD_USAGE if isinstance(error, UsageError) else EXIT_BAD_INPUT
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        log.error("%s%s. Check the path, its permissions and the free space.", place, error.strerror or error)
        return EXIT_BAD_INPUT
    if isinstance(error, MemoryError):
        log.error("out of memory. Give the job more, lower --threads, or work on one --region at a time.")
        return EXIT_BAD_INPUT
    sys.excepthook(type(error), error, error.__traceback__)
    log.error("this is a bug in haplotool. Please report it, with the lines above.")
    return EXIT_BUG


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin while ours have work
    sys.setswitchinterval(GIL_SECONDS)
    gc.set_threshold(GARBAGE_OBJECTS)
    _open_standard_streams()
    allow_more_open_files()
    return_large_arrays()
    log.addHandler(_Messages())
    log.setLevel(logging.INFO)
    signals = StopSignals()
    try:
        status = _run(sys.argv[1:])
        signals.armed = False
    except BaseException as error:
        signals.armed = False
        status = _report(error, signals.received)
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    # Every file is closed by now. A normal exit would wait for abandoned threads and spend 0.1 s unloading numba.
    os._exit(status)


def _open_standard_streams() -> None:
    """Stand in for those that the caller closed (`2>&-`), or the next file opened would take their number."""
    for name, flags, mode in (("stdin", os.O_RDONLY, "r"), ("stdout", os.O_RDONLY, "w"), ("stderr", os.O_WRONLY, "w")):
        if getattr(sys, name) is None:  # writing data to a closed standard output must still fail
            setattr(sys, name, os.fdopen(os.open(os.devnull, flags), mode))
