"""How long work tells its caller where it stands."""

from collections.abc import Callable

# Called, perhaps from several threads, with the name of a piece of work and the fraction of it that is done.
Progress = Callable[[str, float], None]


def no_progress(label: str, fraction: float) -> None:
    """The default: report nothing."""
