"""The limits on address space and open files that a scheduler or `ulimit` sets on the process."""

import contextlib
import ctypes
import errno
import resource
import sys

from haplotool.core.errors import HaplotoolError

UNLIMITED = sys.maxsize

# Address space for each of --threads: its buffers, and stacks of 8 MB for it and for htslib's decoder and encoder.
THREAD_BYTES = 48 << 20
THREAD_FILES = 4  # a CRAM, a FASTA for its decoder and another for our own use, and one that is open for a moment
THREADS_SHARE = 0.5  # of each limit; the rest is for the data and the input files
ARENA_BYTES = 64 << 20  # of address space, which glibc reserves for each thread that allocates memory
ARENAS_SHARE = 0.125  # of the spare address space. Threads that share an arena wait for each other a little
_ARENA_MAX = -8  # of glibc's mallopt
_MEMORY_LIMITS = {resource.RLIMIT_AS: b"VmSize:", resource.RLIMIT_DATA: b"VmData:"}  # and what counts against each


def max_open_files() -> int:
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return UNLIMITED if limit == resource.RLIM_INFINITY else limit


def allow_more_open_files() -> None:
    """Raise the soft limit, which is often 1,024, to the hard one."""
    with contextlib.suppress(OSError, ValueError):
        _, highest = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (highest, highest))


def spare_address_space() -> int:
    """The bytes that the process may still map, or UNLIMITED."""
    limits = ((resource.getrlimit(kind)[0], use) for kind, use in _MEMORY_LIMITS.items())
    spare = (limit - (status_bytes(use) or 0) for limit, use in limits if limit != resource.RLIM_INFINITY)
    return min(spare, default=UNLIMITED)


def require_address_space(n_bytes: int) -> None:
    """Before calling a library that ends the process if an allocation fails."""
    if spare_address_space() < n_bytes:
        raise MemoryError


def make_room_for_threads(wanted: int) -> int:
    """Returns how many of the wanted threads the limits allow, at least one; and keeps their arenas within them."""
    spare = spare_address_space()
    if spare != UNLIMITED:
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_ARENA_MAX, int(min(max(1, ARENAS_SHARE * spare / ARENA_BYTES), 1 << 16)))
    return max(1, min(wanted, int(THREADS_SHARE * min(spare // THREAD_BYTES, max_open_files() // THREAD_FILES))))


def shortage_behind(error: BaseException) -> Exception | None:
    """What to raise instead of an error that only shows the process to be out of memory or of open files."""
    number = error.errno if isinstance(error, OSError) else None
    if number in (errno.EMFILE, errno.ENFILE):
        return HaplotoolError(
            f"too many files are open, where the limit is {max_open_files():,}. "
            "Raise it with `ulimit -n`, or join the alignments with `samtools merge`."
        )
    return MemoryError() if number == errno.ENOMEM or _is_unmapped_library(error) else None


def _is_unmapped_library(error: BaseException | None) -> bool:
    """llvmlite and numpy wrap the loader's error in their own."""
    if not isinstance(error, ImportError | OSError) or spare_address_space() == UNLIMITED:
        return False
    return "failed to map segment" in str(error) or _is_unmapped_library(error.__context__)


def status_bytes(field: bytes) -> int | None:
    """A size from Linux's account of the process, or None elsewhere."""
    with contextlib.suppress(OSError), open("/proc/self/status", "rb") as status:
        for line in status:
            if line.startswith(field):
                return int(line.split()[1]) << 10
    return None
