"""The process's memory."""

import contextlib
import ctypes
import resource
import sys

from haplotool.core.limits import status_bytes

MIN_RELEASED_BYTES = 1 << 24  # below this, touching the pages again would cost more than they are worth
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of glibc's mallopt
_KEPT_BYTES = 1 << 25  # the highest that glibc would raise its threshold to by itself


def release_freed(n_bytes: int) -> None:
    """After freeing about this much in small pieces. glibc keeps them for the thread that made them, unless asked."""
    if n_bytes >= MIN_RELEASED_BYTES:
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def keep_freed() -> None:
    """For htslib, which takes and frees megabytes per CRAM container. Fresh pages would be a fifth of its time."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, _KEPT_BYTES)
        ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 2 * _KEPT_BYTES)


def peak_memory_mb() -> int:
    """Linux's own figure where there is one, since getrusage also counts the process that started this one."""
    if (peak := status_bytes(b"VmHWM:")) is not None:
        return peak >> 20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)
