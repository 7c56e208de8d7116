"""The section `report`: what the report says about a sweep, beside its results. It alters no result."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.until import check_limit
from crowdsweep.ensemble.planning.reading.scalars import as_text
from crowdsweep.ensemble.planning.reading.sweep_file import MAX_VALUE_LENGTH
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value
from crowdsweep.models.api.value_checks import under_key

MAX_NOTES = 100


class ReportSettings(NamedTuple):
    """The checked section `report`. The names of the fields are its keys."""

    title: str = ""
    project: str = ""
    author: str = ""
    limit: float | None = None  # what the main output is compared with, in that output's unit
    notes: Sequence[str] = ()  # what a reader must know, such as assumptions

    def resolved(self) -> dict[str, Any]:
        """Return the section `report`, with only the keys that have a value."""
        return {key: value for key, value in self._asdict().items() if value not in ("", None, (), [])}


def check_report(content: object) -> ReportSettings:
    """Check the section `report`, which may be absent or empty, and return its settings."""
    given = sections.check_section("report", content, example="title: Town hall")
    hint = " If that is part of a text with a comma, put the text in quotes."
    sections.refuse_unknown_keys(given, ReportSettings._fields, "report", hint)
    settings: dict[str, Any] = {}
    for key, value in given.items():
        if value is not None:
            with under_key(key):
                check = {"limit": check_limit, "notes": _check_notes}.get(key, _check_text)
                settings[key] = check(key, value)
    return ReportSettings(**settings)


def _check_notes(key: str, given: object) -> list[str]:
    """Return a list of texts, for a list or for a single text."""
    notes = given if isinstance(given, list | tuple) else [given]
    if len(notes) > MAX_NOTES:
        raise InputError(f"{key} may have at most {MAX_NOTES} entries.")
    return [_check_text("a note", note) for note in notes]


def _check_text(key: str, given: object) -> str:
    """Return a text exactly as it was typed, even if it looks like a number."""
    text = as_text(given)
    if not isinstance(text, str):
        raise InputError(f"{key} must be a text, not {describe_value(given)}. Put it in quotes.")
    if len(text) > MAX_VALUE_LENGTH:
        raise InputError(f"{key} may have at most {MAX_VALUE_LENGTH:,} characters.")
    return text
