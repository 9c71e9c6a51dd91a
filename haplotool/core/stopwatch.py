"""Time spent, by stage."""

import contextlib
import resource
import threading
import time
from collections import defaultdict
from collections.abc import Iterator


def _cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


class Stopwatch:
    """A stage's serial time is the CPU time of its own thread: with several threads, what was not shared out."""

    def __init__(self) -> None:
        self._start, self._start_cpu, self._start_own = time.perf_counter(), _cpu_seconds(), time.thread_time()
        self._owner, self._elsewhere = threading.get_ident(), 0.0
        self._stages: defaultdict[str, float] = defaultdict(float)
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Stages do not nest."""
        start, start_own = time.perf_counter(), time.thread_time()
        yield
        own = time.thread_time() - start_own
        with self._lock:
            self._stages[name] += time.perf_counter() - start
            self._stages[f"{name}_serial"] += own
            self._elsewhere += own * (threading.get_ident() != self._owner)

    def seconds(self) -> dict[str, float]:
        """For the thread that started the watch, all of whose time counts as serial."""
        return {
            "wall": time.perf_counter() - self._start,
            "cpu": _cpu_seconds() - self._start_cpu,
            "serial": time.thread_time() - self._start_own + self._elsewhere,
            **self._stages,
        }
