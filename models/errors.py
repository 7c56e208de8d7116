"""The errors that users see as a message, never as a traceback."""

import difflib
import re
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

from crowdsweep.analysis.run_warning import RunWarning as RunWarning

Location = tuple[str | int, ...]


class InputError(ValueError):
    """Something that the user gave is wrong. `location` is the path of keys to it, where there is one."""

    def __init__(self, message: str, location: Location = ()) -> None:
        super().__init__(message)
        self.location = location


class SimulationError(RuntimeError):
    """A replicate has no result that can be trusted. The message gives the cause and the remedy."""


class OutputError(SimulationError):
    """What a model returned is not what it declared."""


class RunError(RuntimeError):
    """A sweep cannot go on. What it has finished is safe."""


class ReducerError(RunError):
    """A caller's reducer failed. The sweep went on to its end."""


class DamageError(RunError):
    """A chunk cannot be read."""


class HopelessError(RunError):
    """Every replicate so far has failed."""


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, with a space before it, or nothing."""
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower()[:80], lowered, n=1)
    return f' Did you mean "{lowered[close[0]]}"?' if close else ""


def shown(value: object) -> str:
    """A bad value, short enough for a message."""
    if value is None:
        return "empty"
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def describe_exception(error: BaseException) -> str:
    """In place of a traceback: the exception, after the last line of the user's own code that it passed through."""
    places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).strip()  # numba colours its messages
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places, text = [(error.filename, error.lineno)], error.msg
    own = [f"{Path(file).name}, line {line}: " for file, line in places[1:] or places if not is_library(file)]
    kind = "" if isinstance(error, InputError | SimulationError) else type(error).__name__
    return "".join(own[-1:]) + ": ".join(filter(None, [kind, text]))


def is_library(file: str) -> bool:
    """Whether a file of code is Python's, crowdsweep's or an installed package's, rather than the user's own."""
    path, root = Path(file), Path(__file__).parents[1]
    folders = (Path(sysconfig.get_path("stdlib")), root / "analysis", root / "ensemble", root / "models")
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return bool(installed) or not path.is_absolute() or any(map(path.is_relative_to, folders))
