"""Output that appears whole or not at all."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, NamedTuple

from haplotool.core.errors import InputError, UsageError
from haplotool.core.limits import shortage_behind
from haplotool.formats.inputs import FilePath, refuse_url

INDEX_SUFFIXES = (".tbi", ".csi", ".bai", ".crai")
_INDEX_SUFFIXES = (".bai", ".crai", ".csi", ".tbi", ".fai", ".gzi")
_STANDARD_OUTPUT = ("-", "/dev/stdout")
MAX_COMPRESSION_LEVEL = 9  # as in htslib


def check_compression_level(level: int | None) -> None:
    """None stands for the default of each format."""
    if level is not None and level not in range(MAX_COMPRESSION_LEVEL + 1):
        raise UsageError(f"--compression-level must be between 0 and {MAX_COMPRESSION_LEVEL}, not {level}.")


def is_stream(path: FilePath) -> bool:
    """Whether the output is written in place, as standard output, devices and FIFOs are."""
    name = os.fspath(path)
    if name in (*_STANDARD_OUTPUT, "/dev/stderr") or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace an input or each other."""
    named = ["/dev/stdin" if os.fspath(path) == "-" else path for path in inputs if path is not None]
    sources = [path for path in named if os.path.isfile(path)]
    outputs, taken = list(outputs), set[str]()
    indexed = {index: path for path in (*sources, *filter(None, outputs)) for index in _index_names(path)}
    for path in outputs:
        if path is not None and os.fspath(path) in _STANDARD_OUTPUT:
            if "-" in taken:
                raise InputError("standard output", "two outputs have this name", "Give each its own.")
            taken.add("-")
        if path is None or is_stream(path):
            continue
        refuse_url(path)
        target = os.path.realpath(path)
        folder = os.path.dirname(target)
        if os.path.isdir(target):
            raise InputError(path, "the output is a folder", "Give a file name.")
        if not os.path.isdir(folder):
            raise InputError(path, "the output's folder does not exist", "Create it first.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(path, "the output's folder is not writable", "Write somewhere else.")
        if os.path.exists(target) and any(os.path.samefile(target, source) for source in sources):
            raise InputError(path, "the output is also an input", "Write to another name.")
        if target in indexed:
            raise InputError(path, f"the output would replace an index of {indexed[target]}", "Write to another name.")
        if target in taken:
            raise InputError(path, "two outputs have this name", "Give each its own.")
        taken.add(target)


def _index_names(path: FilePath) -> set[str]:
    stems = (os.fspath(path), os.path.splitext(path)[0])
    return {os.path.realpath(stem + suffix) for stem in stems for suffix in _INDEX_SUFFIXES} - {os.path.realpath(path)}


class _Drafts(NamedTuple):
    folders: contextlib.ExitStack
    finished: list[tuple[Path, FilePath]]


_DRAFTS: ContextVar[_Drafts | None] = ContextVar("drafts", default=None)


@contextlib.contextmanager
def all_or_none() -> Iterator[_Drafts]:
    """The files that this thread stages within the block take their places at its end, and only if all went well."""
    if outer := _DRAFTS.get():
        yield outer
        return
    with contextlib.ExitStack() as folders:
        drafts = _Drafts(folders, [])
        _DRAFTS.set(drafts)
        try:
            yield drafts
        finally:
            _DRAFTS.set(None)
        for draft, path in drafts.finished:
            with naming_write_errors(path):
                _publish(draft, path)


@contextlib.contextmanager
def staged(path: FilePath) -> Iterator[Path]:
    """A draft beside `path`, which takes its place on success, along with any index made of the draft."""
    target = Path(os.path.realpath(path))
    with all_or_none() as drafts, naming_write_errors(path):
        aside = drafts.folders.enter_context(tempfile.TemporaryDirectory(prefix=".haplotool-", dir=target.parent))
        draft = Path(aside, target.name)
        yield draft
        drafts.finished.append((draft, path))


def _publish(draft: Path, path: FilePath) -> None:
    target = Path(os.path.realpath(path))
    if target.exists():
        shutil.copymode(target, draft)
    for suffix in INDEX_SUFFIXES:
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    draft.replace(target)
    for suffix in INDEX_SUFFIXES:
        if os.path.exists(f"{draft}{suffix}"):
            shutil.move(f"{draft}{suffix}", f"{path}{suffix}")


@contextlib.contextmanager
def open_output(path: FilePath) -> Iterator[BinaryIO]:
    """A binary stream to `path`, staged unless that is a stream itself; `-` is standard output."""
    if not is_stream(path):
        with staged(path) as draft, open(draft, "wb") as file:
            yield file
    elif os.fspath(path) in _STANDARD_OUTPUT:
        with naming_write_errors("standard output"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    else:
        with naming_write_errors(path), open(path, "ab") as file:
            yield file


@contextlib.contextmanager
def naming_write_errors(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"cannot be written ({error.strerror or error})"
        raise shortage_behind(error) or InputError(path, cause, "Free some space, or write somewhere else.") from None
