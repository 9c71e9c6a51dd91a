"""The C functions of pysam's htslib. Through pysam itself, every read would cost a Python object and the GIL."""

import contextlib
import ctypes
import errno
import functools
import logging
import os
import sys
from collections.abc import Iterator
from ctypes import c_char_p, c_int, c_int32, c_int64, c_size_t, c_uint8, c_uint16
from typing import Any

import numpy as np
import pysam.libchtslib

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import External, link
from haplotool.core.limits import require_address_space, shortage_behind

log = logging.getLogger(__name__)

# Of htslib's enum hts_fmt_option.
DECODE_MD, VERSION, EMBED_REFERENCE, NO_REFERENCE, REQUIRED_FIELDS = 0, 6, 7, 11, 18
END_OF_READS = -1  # lower results are errors
_CONTAINER_BYTES = 1 << 25  # about the most that htslib allocates at once for a container

# The start of bam1_t. Its `data` has the name, padded to four bytes, and then what follows the name in a BAM record.
READ = np.dtype(
    [
        *(("start", "i8"), ("contig", "i4"), ("bin", "u2"), ("mapping_quality", "u1"), ("padding", "u1")),
        *(("flag", "u2"), ("name_bytes", "u2"), ("n_operations", "u4"), ("n_bases", "i4"), ("mate_contig", "i4")),
        *(("mate_start", "i8"), ("template_length", "i8"), ("id", "u8"), ("data", "intp"), ("data_bytes", "i4")),
    ],
    align=True,
)

# For kernels.
sam_read1 = External("sam_read1", "int32", "intp", "intp", "intp")
sam_write1 = External("sam_write1", "int32", "intp", "intp", "intp")
bam_read1 = External("bam_read1", "int32", "intp", "intp")
hseek = External("hseek", "int64", "intp", "int64", "int32")
memmove = External("memmove", "intp", "intp", "intp", "intp")

Pointer = ctypes.c_void_p

# For Python: the result, then the parameters. A variadic function lists only the fixed ones. From their number ctypes
# knows where the variable arguments begin, which Apple Silicon passes on the stack and not in registers.
PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "bam_destroy1": (None, Pointer),
    "bam_hdr_read": (Pointer, Pointer),
    "bam_init1": (Pointer,),
    "bam_set1": (
        *(c_int, Pointer, c_size_t, c_char_p, c_uint16, c_int32, c_int64, c_uint8, c_size_t, Pointer),
        *(c_int32, c_int64, c_int64, c_size_t, c_char_p, c_char_p, c_size_t),
    ),
    "bgzf_close": (c_int, Pointer),
    "bgzf_open": (Pointer, c_char_p, c_char_p),
    "hclose_abruptly": (None, Pointer),
    "hdopen": (Pointer, c_int, c_char_p),
    "hseek": (c_int64, Pointer, c_int64, c_int),
    "hts_close": (c_int, Pointer),
    "hts_hopen": (Pointer, Pointer, c_char_p, c_char_p),
    "hts_idx_destroy": (None, Pointer),
    "hts_itr_destroy": (None, Pointer),
    "hts_set_fai_filename": (c_int, Pointer, c_char_p),
    "hts_set_opt": (c_int, Pointer, c_int),  # variadic
    "hts_set_threads": (c_int, Pointer, c_int),
    "sam_hdr_destroy": (None, Pointer),
    "sam_hdr_read": (Pointer, Pointer),
    "sam_hdr_write": (c_int, Pointer, Pointer),
    "sam_index_load2": (Pointer, Pointer, c_char_p, c_char_p),
    "sam_itr_queryi": (Pointer, Pointer, c_int, c_int64, c_int64),
}


@functools.cache
def is_usable() -> bool:
    """Link the library and check it. Nothing else in this module may be called unless this is true."""
    try:
        _functions()
        if not link(pysam.libchtslib.__file__, sam_read1, sam_write1, bam_read1, hseek, memmove):
            raise OSError("it hides a function")
        if not _is_laid_out_as_read():
            raise OSError("its bam1_t has another layout")
    except (AttributeError, OSError) as error:
        log.info(
            "The htslib of pysam %s cannot be called directly (%s), so CRAM and SAM go through pysam. "
            "The results are the same, and runs are slower.",
            pysam.__version__,
            error,
        )
        return False
    return True


@functools.cache
def _functions() -> dict[str, Any]:
    library = ctypes.CDLL(pysam.libchtslib.__file__, use_errno=True)
    functions: dict[str, Any] = {name: library[name] for name in PROTOTYPES}
    for name, (result, *parameters) in PROTOTYPES.items():
        functions[name].restype, functions[name].argtypes = result, parameters
    return functions


def _is_laid_out_as_read() -> bool:
    """Have htslib fill in a read whose fields all differ, and look for each where READ has it."""
    data = b"read\0\0\0\0" + b"\x70\0\0\0" + b"\x12\x48\x12\x40" + b"QUALITY"  # the name, 7M, ACGTACG, the qualities
    given = {"flag": 99, "contig": 5, "start": 70_000, "mapping_quality": 60}
    mate = {"mate_contig": 6, "mate_start": 80_000, "template_length": -300}
    derived = {"bin": 4685, "padding": 3, "name_bytes": 8, "n_operations": 1, "n_bases": 7, "data_bytes": len(data)}
    with one_read() as read:
        arguments = (4, b"read", *given.values(), 1, data[8:12], *mate.values(), 7, b"ACGTACG", b"QUALITY", 0)
        call("bam_set1", read.ctypes.data, *arguments)
        if any(read[field][0] != value for field, value in (given | mate | derived).items()):
            return False
        return bool(read["data"][0]) and ctypes.string_at(int(read["data"][0]), len(data)) == data


def call(name: str, *arguments: object) -> int:
    """A function that returns a negative number if it fails."""
    ctypes.set_errno(0)
    if (result := _functions()[name](*arguments)) < 0:
        raise failure()
    return int(result)


def make(name: str, *arguments: object) -> int:
    """A function that returns a pointer, or NULL if it fails."""
    ctypes.set_errno(0)
    if address := _functions()[name](*arguments):
        return int(address)
    raise failure()


def release(name: str, pointer: int) -> None:
    _functions()[name](pointer)


def cleared_errno() -> c_int:
    """This thread's errno itself, set to 0. ctypes keeps a copy only of what its own calls leave, not a kernel's."""
    variable = c_int.from_address(_errno_location()())
    variable.value = 0
    return variable


@functools.cache
def _errno_location() -> Any:
    function = ctypes.CDLL(None)["__error" if sys.platform == "darwin" else "__errno_location"]
    function.restype = Pointer
    return function


def raise_any_shortage(number: int) -> None:
    """After a failure with this errno. One in a thread of htslib's leaves none, so the spare memory is tried too."""
    if shortage := shortage_behind(OSError(number, os.strerror(number))):
        raise shortage
    require_address_space(_CONTAINER_BYTES)


def failure() -> OSError:
    number = ctypes.get_errno() or errno.EIO
    return OSError(number, os.strerror(number))


def open_file(path: str, mode: bytes) -> tuple[int, int]:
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
    """A READ for htslib to fill, again and again. htslib allocates it, since only it knows the size of a bam1_t."""
    address = make("bam_init1")
    try:
        yield np.ctypeslib.as_array((c_uint8 * READ.itemsize).from_address(address)).view(READ)
    finally:
        release("bam_destroy1", address)
