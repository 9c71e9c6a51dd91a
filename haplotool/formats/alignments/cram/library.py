"""The C functions of pysam's htslib. Through pysam itself, every read would cost a Python object and the GIL."""

import contextlib
import ctypes
import errno
import os
from collections.abc import Iterator

import numpy as np
import pysam.libchtslib

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import External, link

# Of htslib's enum hts_fmt_option.
DECODE_MD, VERSION, EMBED_REFERENCE, NO_REFERENCE, REQUIRED_FIELDS = 0, 6, 7, 11, 18
END_OF_READS = -1  # lower results are errors

# bam1_t. Its `data` has the name, padded to four bytes, and then what follows the name in a BAM record.
READ = np.dtype(
    [
        *(("start", "i8"), ("contig", "i4"), ("bin", "u2"), ("mapping_quality", "u1"), ("padding", "u1")),
        *(("flag", "u2"), ("name_bytes", "u2"), ("n_operations", "u4"), ("n_bases", "i4"), ("mate_contig", "i4")),
        *(("mate_start", "i8"), ("template_length", "i8"), ("id", "u8")),
        *(("data", "intp"), ("data_bytes", "i4"), ("capacity", "u4"), ("ownership", "u4")),
    ],
    align=True,
)
_CALLER_OWNS_STRUCT = 1

# For kernels.
sam_read1 = External("sam_read1", "int32", "intp", "intp", "intp")
sam_write1 = External("sam_write1", "int32", "intp", "intp", "intp")
bam_read1 = External("bam_read1", "int32", "intp", "intp")
hseek = External("hseek", "int64", "intp", "int64", "int32")
memmove = External("memmove", "intp", "intp", "intp", "intp")

if not link(pysam.libchtslib.__file__, sam_read1, sam_write1, bam_read1, hseek, memmove):
    raise ImportError("pysam's htslib does not export its functions")

_LIBRARY = ctypes.CDLL(pysam.libchtslib.__file__, use_errno=True)
Pointer = ctypes.c_void_p


def call(name: str, *arguments: object) -> None:
    """A function that returns a negative number if it fails."""
    ctypes.set_errno(0)
    if _LIBRARY[name](*arguments) < 0:
        raise failure()


def make(name: str, *arguments: object) -> Pointer:
    """A function that returns a pointer, or NULL if it fails."""
    function = _LIBRARY[name]
    function.restype = Pointer
    ctypes.set_errno(0)
    if address := function(*arguments):
        return Pointer(address)
    raise failure()


def seek(stream: Pointer, offset: int, whence: int) -> int:
    function = _LIBRARY["hseek"]
    function.restype = ctypes.c_int64
    return int(function(stream, ctypes.c_int64(offset), whence))


def release(name: str, pointer: Pointer) -> None:
    _LIBRARY[name](pointer)


def failure() -> OSError:
    number = ctypes.get_errno() or errno.EIO
    return OSError(number, os.strerror(number))


def open_file(path: str, mode: bytes) -> tuple[Pointer, Pointer]:
    """An htsFile and the stream under it. Given only the name, htslib would find URLs and options in it."""
    flags = os.O_RDONLY if mode.startswith(b"r") else os.O_WRONLY | os.O_CREAT | os.O_APPEND
    stream = make("hdopen", os.open(path, flags, 0o666), mode[:1])
    try:
        return make("hts_hopen", stream, os.fsencode(path), mode), stream
    except OSError:
        release("hclose_abruptly", stream)
        raise


@contextlib.contextmanager
def one_read() -> Iterator[Array]:
    """A READ for htslib to fill, again and again."""
    read = np.zeros(1, READ)
    read["ownership"] = _CALLER_OWNS_STRUCT
    try:
        yield read
    finally:
        release("bam_destroy1", Pointer(read.ctypes.data))
