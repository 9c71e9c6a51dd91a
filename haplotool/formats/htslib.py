"""Calls into htslib, by way of pysam, with its habits tamed."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from haplotool.core.errors import InputError
from haplotool.core.limits import shortage_behind
from haplotool.formats.inputs import FilePath

if TYPE_CHECKING:
    from pysam import HTSFile

# Python hears no signal until htslib returns. Up to this size that takes about a second; beyond, a child does the work.
IN_PROCESS_BYTES = 1 << 25

_TOOLS = threading.Lock()  # pysam runs samtools in this process, with global state
_RUN_TOOL = """
import sys, pysam
pysam.set_encoding_error_handler("surrogateescape")
pysam.utils.PysamDispatcher(*sys.argv[1:3])(*sys.argv[3:])
"""

File = TypeVar("File", bound="HTSFile")


def quiet_pysam() -> ModuleType:
    """pysam without htslib's messages. A run on a VCF, an indexed BAM and a plain FASTA is spared its import."""
    import pysam

    pysam.set_verbosity(0)
    return pysam


def run_tool(source: FilePath, package: str, tool: str, *arguments: str) -> bool:
    """Run a tool of pysam's samtools or bcftools that reads `source`. Returns whether it succeeded."""
    if os.path.getsize(source) > IN_PROCESS_BYTES:
        import subprocess

        command = [sys.executable, "-P", "-c", _RUN_TOOL, package, tool, *arguments]
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0
    with _TOOLS:
        pysam = quiet_pysam()
        handler = pysam.set_encoding_error_handler("surrogateescape")  # for names that are not UTF-8
        try:
            pysam.utils.PysamDispatcher(package, tool)(*arguments)
        except pysam.SamtoolsError:
            return False
        finally:
            pysam.set_encoding_error_handler(handler)
    return True


def close_quietly(file: "HTSFile") -> None:
    """Close a file that was only read. After an error pysam fails to close it too, which would hide the first."""
    with contextlib.suppress(OSError):
        file.close()


@contextlib.contextmanager
def reading(file: File) -> Iterator[File]:
    try:
        yield file
    finally:
        close_quietly(file)


@contextlib.contextmanager
def decoding(name: FilePath) -> Iterator[None]:
    """Name the alignment file in whatever pysam raises about it."""
    try:
        yield
    except (OSError, ValueError, NotImplementedError) as error:
        cause, remedy = f"the reads cannot be decoded ({error})", "Check the file with `samtools view -c`."
        raise shortage_behind(error) or InputError(name, cause, remedy) from None
