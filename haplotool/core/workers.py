"""How many threads to use, and a pool of them."""

import contextlib
import functools
import logging
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from typing import Generic, Self, TypeVar

from haplotool.core.errors import UsageError
from haplotool.core.limits import make_room_for_threads

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 1024
MIN_SHARE_BYTES = 1 << 19  # less is copied sooner than a thread wakes


def available_cpus() -> int:
    """The CPUs that this process may use, given its affinity and its control group's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([allowed, *cgroup_quotas(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))]))


def listed_if_single(items: Iterable[Item]) -> Iterable[Item]:
    """The same items. `Workers.map` does a list of one in the caller's thread, which is sooner than another wakes."""
    rest = iter(items)
    return first if len(first := list(islice(rest, 2))) < 2 else chain(first, rest)


def cgroup_quotas(root: Path, membership: Path) -> Iterator[int]:
    """The CPU quota of this process's control group and of each one above it, in version 1 or 2."""
    groups = [Path("/")]
    with contextlib.suppress(OSError):
        groups += [Path(line.split(":", 2)[-1]) for line in membership.read_text().splitlines()]
    for group in {str(folder).lstrip("/") for leaf in groups for folder in (leaf, *leaf.parents)}:
        legacy = root / "cpu" / group
        for files in ([root / group / "cpu.max"], [legacy / "cpu.cfs_quota_us", legacy / "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield math.ceil(quota / period)


class Workers:
    """Threads for work that releases the GIL. With one thread, everything runs in the caller's."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = available_cpus() if threads is None else threads
        if not 1 <= self.threads <= MAX_THREADS:
            raise UsageError(f"--threads must be between 1 and {MAX_THREADS}, not {threads}.")
        if self.threads > 1 and (allowed := make_room_for_threads(self.threads)) < self.threads:
            log.info(
                "The limits on address space and open files leave room for %d of %d threads.", allowed, self.threads
            )
            self.threads = allowed
        self._pool = ThreadPoolExecutor(self.threads) if self.threads > 1 else None

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], ahead: int | None = None
    ) -> Iterator[Result]:
        """Results in order, with at most `ahead` items begun and not yet handed over."""
        if self._pool is None or (isinstance(items, Sized) and len(items) == 1):
            return map(function, items)
        return self._map_on(self._pool, function, items, ahead or 4 * self.threads)

    @staticmethod
    def _map_on(
        pool: ThreadPoolExecutor, function: Callable[[Item], Result], items: Iterable[Item], ahead: int
    ) -> Iterator[Result]:
        pending: deque[Future[Result]] = deque()
        for item in items:
            try:
                pending.append(pool.submit(function, item))
            except RuntimeError as error:
                raise UsageError(f"A thread cannot be started ({error}). Lower --threads.") from None
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def begin(self, function: Callable[[Item], Result], items: Iterable[Item]) -> "Begun[Result]":
        """Have one thread start on the items, while the caller does other work."""
        return Begun([functools.partial(function, item) for item in items], self._pool)

    def share(self, function: Callable[[slice], Result], n_items: int, n_bytes: int) -> list[Result]:
        """Results for even slices of the items, one for each thread that their size is worth."""
        if (n_shares := min(self.threads, n_items, n_bytes // MIN_SHARE_BYTES)) <= 1:
            return [function(slice(0, n_items))]
        shares = [slice(n_items * at // n_shares, n_items * (at + 1) // n_shares) for at in range(n_shares)]
        return list(self.map(function, shares))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=failure is None, cancel_futures=True)


class Begun(Generic[Result]):
    """Tasks that one thread of a pool takes in turn, until `results` has other threads help."""

    def __init__(self, tasks: Iterable[Callable[[], Result]], pool: ThreadPoolExecutor | None) -> None:
        self._left = deque(enumerate(tasks))
        self._results: dict[int, Result] = {}
        self._first: Future[None] | None = None
        with contextlib.suppress(RuntimeError):  # no thread can be started, as `Workers.map` will say
            self._first = pool.submit(self._work) if pool else None

    def results(self, workers: Workers) -> list[Result]:
        list(workers.map(self._work, range(min(workers.threads, len(self._left)))))
        if self._first:
            self._first.result()
        return [self._results[number] for number in sorted(self._results)]

    def drop_rest(self) -> None:
        self._left.clear()

    def wait(self) -> None:
        """For the first thread, whether it fails or not."""
        if self._first:
            self._first.exception()

    def _work(self, _: object = None) -> None:
        while True:
            try:
                number, task = self._left.popleft()
            except IndexError:
                return
            self._results[number] = task()


ALONE = Workers(1)  # for code that has no threads to use, or already runs in one
