"""Writing values and comments as YAML, so that text from a drawing stays text."""

import json
import re
import textwrap
from collections.abc import Mapping

from crowdsweep.ensemble.importing.names import one_line

COMMENT_WIDTH = 116
# A sweep file takes values of up to 1,000 characters.
MAX_LABEL_LENGTH = 600

_PLAIN = re.compile(r"[A-Za-z]([A-Za-z0-9_ .-]*[A-Za-z0-9])?")
# Readers of YAML take these words for something other than text.
_KEYWORDS = frozenset({"null", "true", "false", "yes", "no", "on", "off", "y", "n", "inf", "infinity", "nan"})


def flow(value: object) -> str:
    """Return a number, a text, or lists and mappings of them, on one line. Keys whose value is None are left out."""
    if isinstance(value, str):
        text = one_line(value)
        if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
            return text
        # JSON's strings are those of YAML. Escapes keep typographic quotes from being read as plain ones.
        quoted = json.dumps(text, ensure_ascii=False)
        return re.sub("[\u2018-\u201f\u00ab\u00bb\u2033]", lambda match: f"\\u{ord(match[0]):04x}", quoted)
    if isinstance(value, Mapping):
        pairs = [f"{flow(key)}: {flow(item)}" for key, item in value.items() if item is not None]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    assert isinstance(value, int | float)
    return f"{value + 0:.12g}"


def label(text: str) -> str | None:
    """Return free text at a length that a sweep file takes, or None if it is empty."""
    return one_line(text)[:MAX_LABEL_LENGTH] or None


def comment(text: str, indent: int = 0) -> list[str]:
    """Return the lines of a comment."""
    start = " " * indent + "# "
    return textwrap.wrap(one_line(text), COMMENT_WIDTH, initial_indent=start, subsequent_indent=start)
