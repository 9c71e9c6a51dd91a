"""Ending on a signal by way of an exception, so that unfinished output is removed on the way out."""

import signal
import sys
from types import FrameType
from typing import Any

# Python drops an exception that is raised in a finaliser or in a callback from C, and numba's compiler has many.
# So it is raised again at this interval, until it gets through.
RETRY_SECONDS = 0.2


class Stopped(BaseException):
    """A signal asked the process to end."""


class StopSignals:
    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self.armed = True  # false once the command has ended
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM):
            signal.signal(number, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, self._stop)
        sys.unraisablehook = self._report_unraisable

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number)
        signal.setitimer(signal.ITIMER_REAL, RETRY_SECONDS)
        if self.armed and not _is_stopping(sys.exception()):  # a second Ctrl-C must not cut the clearing up short
            raise Stopped

    def _report_unraisable(self, unraisable: Any) -> None:
        if self.received is None:
            sys.__unraisablehook__(unraisable)


def _is_stopping(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, Stopped) or _is_stopping(error.__context__))
