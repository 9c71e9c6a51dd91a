"""Ending on a signal by way of an exception, so that unfinished output is removed on the way out.

One signal is not always enough. Python drops an exception that is raised in a finaliser or in a callback from C, of
which numba's compiler has many; and a signal that comes just before a read of a stalled pipe does not interrupt it.
So a thread repeats the signal until the process has ended.
"""

import contextlib
import os
import signal
import sys
import threading
import time
from types import FrameType
from typing import Any

REPEAT_SECONDS = 0.2


class Stopped(BaseException):
    """A signal asked the process to end."""


class StopSignals:
    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self.armed = True  # false once the command has ended
        heard, told = os.pipe()
        os.set_blocking(told, False)
        signal.set_wakeup_fd(told, warn_on_full_buffer=False)
        with contextlib.suppress(RuntimeError):  # no more threads are allowed
            threading.Thread(target=_repeat, args=[heard, threading.get_ident()], daemon=True).start()
        sys.unraisablehook = self._report_unraisable
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, self._stop)

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number)
        if self.armed and not _is_stopping(sys.exception()):  # a repeat must not cut the clearing up short
            raise Stopped

    def _report_unraisable(self, unraisable: Any) -> None:
        if self.received is None:
            sys.__unraisablehook__(unraisable)


def _repeat(heard: int, main_thread: int) -> None:
    (number,) = os.read(heard, 1)
    while True:
        time.sleep(REPEAT_SECONDS)
        signal.pthread_kill(main_thread, number)


def _is_stopping(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, Stopped) or _is_stopping(error.__context__))
