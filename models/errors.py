"""The errors that users see as a message, never as a traceback."""

import difflib
from collections.abc import Iterable

Location = tuple[str | int, ...]


class InputError(ValueError):
    """Something that the user gave is wrong. `location` is the path of keys to it, where there is one."""

    def __init__(self, message: str, location: Location = ()) -> None:
        super().__init__(message)
        self.location = location


class SimulationError(RuntimeError):
    """A replicate has no result that can be trusted. The message gives the cause and the remedy."""


class RunError(RuntimeError):
    """A sweep cannot go on. What it has finished is safe."""


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, with a space before it, or nothing."""
    close = difflib.get_close_matches(str(word).lower()[:80], list(choices), n=1)
    return f' Did you mean "{close[0]}"?' if close else ""
