"""The errors that a user can put right. Anything else that is raised is a bug."""

from os import PathLike


class HaplotoolError(Exception):
    """An expected failure, whose message gives the cause and the remedy."""


class InputError(HaplotoolError):
    """A file cannot be read or written as asked."""

    def __init__(self, path: str | PathLike[str], cause: str, remedy: str, line: int | None = None) -> None:
        place = "standard input" if str(path) == "-" else str(path)
        if line is not None:
            place += f", line {line}"
        super().__init__(f"{place}: {cause}. {remedy}")
        self._parts = (str(path), cause, remedy, line)

    def __reduce__(self) -> tuple[object, ...]:
        """For pickle, by which a process pool hands an error to its parent. By default it would pass only the text."""
        return type(self), self._parts, vars(self)


class UsageError(HaplotoolError):
    """The options are out of range or do not go together."""
