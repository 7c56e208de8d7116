"""Short names for doors and stairs. The file's own names are kept as labels."""

from typing import Any

from crowdsweep.ensemble.importing.names import one_line

MAX_LENGTH = 24


def short_name(element: Any, noun: str) -> str:
    """Return the element's name if a person gave it, or else an empty text.

    Revit names an element by its family, its type and a number, with colons between them. That is no name for a table.
    """
    name = one_line(element.Name or "") if element is not None else ""
    if ":" in name or len(name) > MAX_LENGTH or name.casefold() == noun:
        return ""
    return f"{noun} {name}" if name[:1].isdigit() else name
