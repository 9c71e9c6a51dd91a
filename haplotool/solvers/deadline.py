"""When an exact search must stop."""

import math
import time
from typing import NamedTuple


class Deadline(NamedTuple):
    moment: float = math.inf  # on the monotonic clock

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    def remaining(self) -> float:
        return max(0.0, self.moment - time.monotonic())

    def passed(self) -> bool:
        return self.remaining() == 0


NEVER = Deadline()
