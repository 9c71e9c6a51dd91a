"""The process's memory."""

import contextlib
import ctypes
import resource
import sys

from haplotool.core.limits import status_bytes

MIN_RELEASED_BYTES = 1 << 24  # below this, touching the pages again would cost more than they are worth
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of glibc's mallopt
_KEPT_BYTES = 1 << 25  # the highest that glibc would raise its threshold to by itself
_LARGE_BYTES = 3 << 20  # more than a batch of reads or of text takes


def release_freed(n_bytes: int) -> None:
    """After freeing about this much in small pieces. glibc keeps them for the thread that made them, unless asked."""
    if n_bytes >= MIN_RELEASED_BYTES:
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def return_large_arrays() -> None:
    """Give them back to the system when they are freed. glibc would come to keep up to 64 MB for each thread."""
    _set_thresholds(_LARGE_BYTES)


def keep_freed() -> None:
    """For htslib, which takes and frees megabytes per CRAM container. Fresh pages would be a fifth of its time."""
    _set_thresholds(_KEPT_BYTES)


def _set_thresholds(n_bytes: int) -> None:
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, n_bytes)
        ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 2 * n_bytes)


def peak_memory_mb() -> int:
    """Linux's own figure where there is one, since getrusage also counts the process that started this one."""
    if (peak := status_bytes(b"VmHWM:")) is not None:
        return peak >> 20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)
