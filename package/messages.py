"""The parts that error messages are made of."""

import difflib
import re
import traceback
from collections.abc import Iterable
from pathlib import Path

from crowdsweep.errors import InputError, SimulationError
from crowdsweep.installation import is_library


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, with a space before it, or nothing."""
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower()[:80], lowered, n=1)
    return f' Did you mean "{lowered[close[0]]}"?' if close else ""


def describe_value(value: object) -> str:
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
