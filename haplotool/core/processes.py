"""Sharing many small items among forked processes, where Python's own time is what counts and threads cannot help.

A child only ever saves time. Whatever it cannot do cleanly, because the work fails, logs a message or changes shared
state, the parent does itself when that item's turn comes. So errors, messages and results are those of one process.
"""

import contextlib
import fcntl
import gc
import logging
import os
import pickle
import signal
import stat
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, NoReturn, TypeVar

if TYPE_CHECKING:
    import socket

Item = TypeVar("Item")
Result = TypeVar("Result")

TRIAL_SECONDS = 0.2  # the parent works alone for so long, and a share has as many items as it did meanwhile
MIN_SHARE_ITEMS = 5  # slower items are worth the threads that a child does not have
MAX_WAIT_SECONDS = 60.0  # a child may be stuck on a lock that another thread held when it was forked
_DESCRIPTORS = "/proc/self/fd"


class Work(NamedTuple, Generic[Item, Result]):
    function: Callable[[Item], Result]
    state: Callable[[], Hashable]  # it must change with all that `function` leaves behind for later
    stripped: Callable[[Item], Item]  # an item without what `function` does not need or cannot be pickled


def precompute(
    work: Work[Item, Result], items: Iterable[Item], n_processes: int
) -> Generator[tuple[Item, Result | None], None, None]:
    """Each item in order, with its result, or with None if the caller is to work it out.

    No other thread may be doing such work meanwhile.
    """
    remaining, size, start = iter(items), 0, time.perf_counter()
    for item in remaining:
        yield item, None
        size += 1
        if time.perf_counter() - start >= TRIAL_SECONDS:
            if size >= MIN_SHARE_ITEMS and n_processes > 1 and sys.platform == "linux":
                break
            size, start = 0, time.perf_counter()
    busy: deque[_Child[Item, Result]] = deque()
    with contextlib.ExitStack() as stack:
        while share := list(islice(remaining, size)):
            if len(busy) < n_processes:
                busy.appendleft(stack.enter_context(contextlib.closing(_Child(work))))
            child = busy.popleft()
            finished = child.collect()
            child.begin(share)
            busy.append(child)
            yield from finished
        for child in busy:
            yield from child.collect()


class _Child(Generic[Item, Result]):
    """If it cannot be forked, or has ended, all its results are None."""

    def __init__(self, work: Work[Item, Result]) -> None:
        self._work, self._pid = work, 0
        self._items: list[Item] = []
        self._sockets = contextlib.ExitStack()
        # Signals are the parent's to answer, so they stay blocked in the child.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self._fork()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def begin(self, items: list[Item]) -> None:
        self._items = items
        if self._pid:
            with contextlib.suppress(OSError):  # as `collect` will find
                self._socket.sendall(pickle.dumps(list(map(self._work.stripped, items))), self._flags)

    def collect(self) -> list[tuple[Item, Result | None]]:
        if self._pid and self._items:
            try:
                with self._socket.makefile("rb") as stream:
                    return list(zip(self._items, pickle.load(stream), strict=True))
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
        return [(item, None) for item in self._items]

    def close(self) -> None:
        pid, self._pid = self._pid, 0
        self._sockets.close()
        if pid:
            with contextlib.suppress(ProcessLookupError, ChildProcessError):  # the program may ignore SIGCHLD
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)

    def _fork(self) -> None:
        import socket  # which would add a hundredth to every run's start

        positions, self._flags = _read_positions(), socket.MSG_NOSIGNAL
        self._socket, theirs = map(self._sockets.enter_context, socket.socketpair())
        self._socket.settimeout(MAX_WAIT_SECONDS)
        with theirs:
            self._pid = os.fork()
            if not self._pid:
                self._serve(theirs, positions)

    def _serve(self, parent: "socket.socket", positions: dict[int, int]) -> NoReturn:
        """In the child. It runs no finaliser and flushes no buffer, since those belong to the parent."""
        try:
            gc.freeze()
            self._socket.close()
            _open_again(positions)
            messages: list[Any] = []
            logging.Logger.handle = messages.append  # type: ignore[method-assign, assignment]
            parent.settimeout(None)
            while True:
                with parent.makefile("rb") as stream:
                    items, results = pickle.load(stream), []
                for item in items:
                    before, result = (self._work.state(), len(messages)), self._work.function(item)
                    results.append(result if (self._work.state(), len(messages)) == before else None)
                parent.sendall(pickle.dumps(results))
        finally:
            os._exit(0)


def _read_positions() -> dict[int, int]:
    """By descriptor, of the regular files that are open for reading only."""
    positions = {}
    for descriptor in map(int, os.listdir(_DESCRIPTORS)):
        with contextlib.suppress(OSError):  # it was closed meanwhile
            is_read_only = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
            if is_read_only and stat.S_ISREG(os.fstat(descriptor).st_mode):
                positions[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)
    return positions


def _open_again(positions: dict[int, int]) -> None:
    """A forked process shares its position in each file with its parent, and htslib counts on having its own."""
    for descriptor, position in positions.items():
        if os.path.exists(path := f"{_DESCRIPTORS}/{descriptor}"):  # those of other threads were closed with them
            own = os.open(path, os.O_RDONLY)
            os.lseek(own, position, os.SEEK_SET)
            os.dup2(own, descriptor)
            os.close(own)
