"""The parts that error messages are made of."""

import difflib
import re
import traceback
from collections.abc import Iterable
from pathlib import Path

from crowdsweep.errors import DeclarationError, InputError, SimulationError
from crowdsweep.installation import is_library

# Only so many characters of a word are compared with the choices, since a user's text can be very long.
MAX_WORD_LENGTH = 80
MAX_VALUE_LENGTH = 60
# numba colours its messages with these escape sequences.
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choice closest to `word`, with a space before it, or "" if none is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(str(word).lower()[:MAX_WORD_LENGTH], by_lower_case, n=1)
    if not matches:
        return ""
    return f' Did you mean "{by_lower_case[matches[0]]}"?'


def describe_value(value: object) -> str:
    """Return a wrong value as text that is short enough for a message.

    None reads "empty", since it is what a key without a value gives in a sweep file.
    """
    if value is None:
        return "empty"
    text = f'"{value}"' if isinstance(value, str) else str(value)
    if len(text) > MAX_VALUE_LENGTH:
        return text[: MAX_VALUE_LENGTH - len("...")] + "..."
    return text


def describe_exception(error: BaseException) -> str:
    """Return a short text in place of a traceback, such as "ring.py, line 7: KeyError: 'agents'".

    It names the last line of the user's own code that the exception passed through, if there is one.
    """
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        source_lines = [(error.filename, error.lineno)]
        message = error.msg
    else:
        source_lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        if len(source_lines) > 1:
            del source_lines[0]  # This is the frame that caught the exception.
        message = _COLOUR_CODE.sub("", str(error)).strip()

    prefix = ""
    for file, line in source_lines:
        if not is_library(file):
            # A notebook's cell has the name of a temporary file, which means nothing to the user.
            is_cell = Path(file).parent.name.startswith("ipykernel_")
            prefix = f"line {line} of its cell: " if is_cell else f"{Path(file).name}, line {line}: "

    # The messages of these classes are complete without the name of the class.
    if isinstance(error, InputError | DeclarationError | SimulationError):
        return prefix + message
    if not message:
        return prefix + type(error).__name__
    return f"{prefix}{type(error).__name__}: {message}"
