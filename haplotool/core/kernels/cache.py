"""Compiled kernels on disk.

numba's own cache writes beside the source, which is often read-only; misses edits to a callee in another file;
and fails on a damaged file. This one lives in a per-user folder, is keyed by all the source that a kernel can
reach, and treats every fault as a miss.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from haplotool.core.version import __version__

log = logging.getLogger(__name__)

_SOURCE_ROOT = Path(__file__).parents[3]
_OWN_IMPORT = re.compile(rb"^from (haplotool[\w.]*) import", re.MULTILINE)
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    """Where this release keeps its kernels."""
    chosen = os.environ.get("HAPLOTOOL_CACHE_DIR")
    shared = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen or Path(shared, "haplotool"), __version__)


class KernelCache(caching.NullCache):
    """One file per kernel and signature: a checksum, then numba's pickled compile result."""

    def __init__(self, function: Callable[..., Any], linkable: bool) -> None:
        """Unless the kernel is to be linked into others, its bitcode is left out: parsing that doubles a load."""
        self._function, self._linkable = function, linkable
        self._stamp = _stamp(function.__module__)  # now, in case the files are replaced while this process runs

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self._path(sig, target_context).read_bytes()
        except OSError:
            stored = b""
        digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != digest:
            _announce_compiling()
            return None
        # Machine code needs only numba's runtime. Refreshing the whole context, as numba does, takes 0.3 s.
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            return
        (name, kind, (machine_code, bitcode)), *rest = data._reduce()
        library = (name, kind, (machine_code, bitcode if self._linkable else _names_only(data.fndesc)))
        path, payload = self._path(sig, data.target_context), serialize.dumps((library, *rest))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as aside:
                draft = Path(aside, path.name)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)

    def _path(self, sig: Any, target_context: Any) -> Path:
        module = self._function.__module__
        machine = target_context.codegen().magic_tuple()
        key = (self._stamp, str(sig), machine, sys.version_info[:2], numba.__version__, numba.config.BOUNDSCHECK)
        name = f"{module}.{self._function.__name__}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
        return cache_folder() / name


def _names_only(descriptor: Any) -> bytes:
    """Bitcode with empty bodies. numba looks an entry point up in the machine code only if the bitcode names it."""
    names = (descriptor.llvm_func_name, descriptor.llvm_cpython_wrapper_name)
    return binding.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}\n' for name in names)).as_bitcode()


@functools.cache
def _announce_compiling() -> None:
    log.info("Compiling kernels, which takes up to a minute. Later runs load them from %s.", cache_folder())


@functools.cache
def _source(module: str) -> bytes:
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.exists() else b""


@functools.cache
def _stamp(module: str) -> str:
    """A hash of a module and of every module of ours that it imports, however indirectly."""
    reached = [module]
    for name in reached:
        imported = dict.fromkeys(match.decode() for match in _OWN_IMPORT.findall(_source(name)))
        reached += [other for other in imported if other not in reached]
    return hashlib.sha256(b"".join(map(_source, reached))).hexdigest()
