"""Checks of the options with which commands choose calls and reads."""

from haplotool.core.errors import UsageError

DEFAULT_MAPPING_QUALITY = 20


def check_selection(mapping_quality: int, **lists: object) -> None:
    if not 0 <= mapping_quality <= 255:
        raise UsageError("--mapping-quality must be between 0 and 255.")
    for name, value in lists.items():
        if isinstance(value, str):
            raise UsageError(f"{name} must be a list of names, not one string.")
