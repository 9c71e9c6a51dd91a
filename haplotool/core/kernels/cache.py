"""Compiled kernels on disk: those that came with the package, and those compiled on this machine.

numba's own cache writes beside the source, which is often read-only; misses edits to a callee in another file;
and fails on a damaged file. Here each file is named by all that its code depends on, and every fault is a miss.
"""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from llvmlite import binding

from haplotool.core.kernels.machine_code import FORMAT, MachineCode, numba_version
from haplotool.core.version import __version__

log = logging.getLogger(__name__)

SHIPPED = Path(__file__).with_name("shipped")  # filled when a wheel is built
# Set for the processes of `warmup`, to a folder of locks. They compile for this machine, and each kernel only once.
CLAIMS_VARIABLE = "HAPLOTOOL_WARMUP_CLAIMS"

_X86_BASELINE, _X86_BASELINE_FEATURES = "x86-64-v2", ("cx16", "popcnt", "sahf", "sse4.2")  # any CPU since 2011
_NUMBA_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_ENABLE_AVX")
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    """Where this release keeps the kernels that it compiles."""
    chosen = os.environ.get("HAPLOTOOL_CACHE_DIR")
    shared = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen or Path(shared, "haplotool"), __version__)


def baseline_cpu() -> str:
    """What LLVM calls the CPU that a wheel's kernels are compiled for."""
    return _X86_BASELINE if platform.machine() == "x86_64" else "generic"


def find(name: str, key: str) -> Iterator[MachineCode]:
    """Code that this machine can run, the best first."""
    places = [(cache_folder(), _cpu())]
    if _meets_baseline() and CLAIMS_VARIABLE not in os.environ:
        places.append((SHIPPED, (baseline_cpu(), "")))
    for folder, cpu in places:
        try:
            stored = (folder / _file_name(name, key, cpu)).read_bytes()
        except OSError:
            continue
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            yield pickle.loads(stored[_DIGEST_BYTES:])


def keep(name: str, key: str, code: MachineCode) -> None:
    path, payload = cache_folder() / _file_name(name, key, _cpu()), pickle.dumps(code)
    try:
        with _aside() as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
    except OSError:
        _warn_not_kept()


def is_writable() -> bool:
    try:
        with _aside():
            return True
    except OSError:
        return False


@functools.cache
def announce_compiling() -> None:
    if is_writable():
        log.info("Compiling kernels, which takes a minute or two. Later runs load them from %s.", cache_folder())
    else:
        _warn_not_kept()


@contextlib.contextmanager
def claimed(key: str) -> Iterator[None]:
    """Within `warmup`, wait for any other process that is compiling this kernel."""
    with contextlib.ExitStack() as stack:
        if folder := os.environ.get(CLAIMS_VARIABLE):
            with contextlib.suppress(OSError):  # without locks, some are compiled twice
                fcntl.flock(stack.enter_context(open(Path(folder, key), "wb")), fcntl.LOCK_EX)
        yield


def _aside() -> tempfile.TemporaryDirectory[str]:
    cache_folder().mkdir(parents=True, exist_ok=True)
    return tempfile.TemporaryDirectory(dir=cache_folder())


@functools.cache
def _warn_not_kept() -> None:
    log.warning(
        "%s cannot be written, so every run compiles its kernels, which takes a minute or two. "
        "Set HAPLOTOOL_CACHE_DIR to a writable folder.",
        cache_folder(),
    )


def _file_name(name: str, key: str, cpu: tuple[str, str]) -> str:
    settings = [os.environ.get(variable) for variable in _NUMBA_SETTINGS]
    system = (sys.platform, platform.machine(), sys.version_info[:2], sys.abiflags, numba_version())
    return f"{name}.{hashlib.sha256(repr((FORMAT, key, cpu, settings, system)).encode()).hexdigest()[:24]}"


@functools.cache
def _cpu() -> tuple[str, str]:
    """The name and features of the CPU that numba compiles for."""
    name = os.environ.get("NUMBA_CPU_NAME", binding.get_host_cpu_name())
    return name, os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else ",".join(_host_features()))


@functools.cache
def _meets_baseline() -> bool:
    return baseline_cpu() != _X86_BASELINE or set(_host_features()).issuperset(_X86_BASELINE_FEATURES)


def _host_features() -> list[str]:
    try:
        return sorted(name for name, present in binding.get_host_cpu_features().items() if present)
    except RuntimeError:  # LLVM cannot tell
        return []
