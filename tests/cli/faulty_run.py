"""The command line with a fault in it: python -m tests.cli.faulty_run DOTTED.NAME FAULT ARGUMENT...

The fault strikes when that function is called. It is a signal's name, `swallowed` for a SIGTERM that arrives in a
finaliser, or `bug` for an unexpected exception.
"""

import os
import pkgutil
import signal
import sys
import time

from haplotool.cli.app import main

NEVER = 3600  # seconds


class _Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)


def _strike(*_, **__):
    if fault == "bug":
        raise ZeroDivisionError("planted")
    if fault == "swallowed":
        _Finalised()
    else:
        os.kill(os.getpid(), signal.Signals[fault])
    time.sleep(NEVER)  # the work would go on


if __name__ == "__main__":
    place, fault = sys.argv.pop(1), sys.argv.pop(1)
    owner, attribute = place.rsplit(".", 1)
    getattr(pkgutil.resolve_name(owner), attribute)
    setattr(pkgutil.resolve_name(owner), attribute, _strike)
    main()
