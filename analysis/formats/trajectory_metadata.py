"""The unit and the frame rate that a file of trajectories states in its comments, headings or attributes."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from crowdsweep.analysis.formats.trajectory_lines import NUMBER_PATTERN
from crowdsweep.errors import InputError

UNITS_PER_METRE = {"m": 1, "cm": 100, "mm": 1000}

_METRIC_UNITS = r"mm|cm|m|(?:milli|centi)?met(?:er|re)s?"
# These are recognised only so that a file which uses them is refused.
_REFUSED_UNITS = r"px|pixels?|ft|feet|inch|inches|yd|dm|km|[uµμ]m"
# Captures a unit that is a word by itself, so not the "m" of "m/s", "m^2" or "March".
_UNIT = rf"({_METRIC_UNITS}|{_REFUSED_UNITS})(?![\w/^'’-])"

# What may stand before the unit in a comment. Only what is said of x and y counts: PedPy would take "recorded in
# March", or "height in m", for the unit.
_AFTER_COLUMN_NAME = r"\b[xy] ?[/\[(] ?"  # "x/cm" or "y [cm]"
_AFTER_WORD_UNIT = r"^units? ?[:=, ][ ,]?"  # "unit: cm"
_AFTER_SENTENCE = (  # "x, y and z are given in cm" or "all coordinates (cm)"
    r"(?:^|\b[xy]\b(?:[ ,]+(?:and )?z\b)?)"
    r"(?:[ ,:(-]|\b(?:all|and|are|the|given|agents|coordinates?|positions?)\b){0,20}"
    r"(?:\bin |\[|\()"
)
# A comment like "room size x, y (m): 5 8" gives the unit of some other lengths.
_NO_NUMBER_FOLLOWS = r"(?![\])]? ?[:=] ?[-+]?\d)"
_UNIT_IN_COMMENT = re.compile(
    rf"(?i)(?:{_AFTER_COLUMN_NAME}|{_AFTER_WORD_UNIT}|{_AFTER_SENTENCE}){_UNIT}{_NO_NUMBER_FOLLOWS}"
)
# Captures both units of "x/cm y/cm" or "x [m], y [m]".
_UNITS_OF_X_AND_Y = re.compile(rf"(?i)\bx ?[/\[(] ?{_UNIT}[\])]?[ ,]+y ?[/\[(] ?{_UNIT}")
# Captures a unit after an opening bracket, or else one at the end, as in "x_cm".
_UNIT_IN_DESCRIPTION = re.compile(rf"(?i)[\[(] ?{_UNIT}|(?:^|[/_ ])({_METRIC_UNITS}|{_REFUSED_UNITS})$")
# Captures the number of "framerate: 25" or "fps 8Hz", but not a part of a fraction like "30000/1001".
_FRAME_RATE_IN_COMMENT = re.compile(
    rf"(?i)^(?:frame[ _-]?rate|fps) ?[:=]? ?({NUMBER_PATTERN})(?![\w.]*/\d) ?(?:fps|hz|$|(?<= )\D)"
)

_Value = TypeVar("_Value", str, float)


@dataclass
class TrajectoryMetadata:
    """All the units of x and y, and all the frame rates, that a file states. A reader adds to it as it reads."""

    units: set[str] = field(default_factory=set)
    frame_rates: set[float] = field(default_factory=set)

    def read_comment(self, comment: str) -> None:
        """Add the units and the frame rate that a comment or a title row states."""
        for x_unit, y_unit in _UNITS_OF_X_AND_Y.findall(comment):
            self.read_column_descriptions(x_unit, y_unit)
        self.units |= {_unit_symbol(word) for word in _UNIT_IN_COMMENT.findall(comment)}
        # A comma between two digits is a decimal comma. Any other comma divides the cells of a spreadsheet.
        with_decimal_points = re.sub(r"(?<=\d),(?=\d)", ".", comment)
        without_commas = " ".join(with_decimal_points.replace(",", " ").split())
        self.frame_rates |= {float(rate) for rate in _FRAME_RATE_IN_COMMENT.findall(without_commas)}

    def read_column_descriptions(self, x_description: str, y_description: str) -> None:
        """Add the units in the descriptions of the columns x and y, such as "cm" or "x (meter [m])".

        Raise `ValueError` if the two columns have different units.
        """
        x_units = units_in_description(x_description)
        y_units = units_in_description(y_description)
        if x_units and y_units and x_units.isdisjoint(y_units):
            raise ValueError(f"it gives x in {min(x_units)} and y in {min(y_units)}. Convert them to one unit.")
        self.units |= x_units | y_units

    def resolve_unit(self, path: Path, given: str | None, example: str) -> str:
        """Return the unit of x and y, from the file or from the user. Raise `InputError` unless it is clear.

        The file's unit must be m, cm or mm. Any other unit that the file states is ignored if it also states one of
        these, and is refused otherwise. `example` shows in a message how the user can give the unit.
        """
        metric_units = self.units & UNITS_PER_METRE.keys()
        if self.units and not metric_units:
            raise InputError(f"{path} gives its unit as {min(self.units)}. Convert x and y to m, cm or mm.")
        return str(_resolve(path, "unit", metric_units, given, example))

    def resolve_frame_rate(self, path: Path, given: float | None, example: str) -> float:
        """Return the frames per second, from the file or from the user. Raise `InputError` unless clear and above 0.

        `example` shows in a message how the user can give the frame rate.
        """
        rate = float(_resolve(path, "frame rate", self.frame_rates, given, example))
        if not 0 < rate < float("inf"):
            raise InputError(f"{path} gives its frame rate as {rate:g}, and it must be above 0.")
        return rate


def units_in_description(description: str) -> set[str]:
    """Return the symbols of the units that a column's heading or description names, like {"cm"} for "x [cm]"."""
    matches = _UNIT_IN_DESCRIPTION.findall(description.strip())
    return {_unit_symbol(in_brackets or at_end) for in_brackets, at_end in matches}


def _resolve(path: Path, quantity: str, stated: set[_Value], given: _Value | None, example: str) -> _Value:
    """Return the value that the user has `given`, or else the one value that the file has `stated`.

    Nothing is guessed, and neither source overrules the other. So raise `InputError` if the user's value is not among
    those that the file states, or if the user gives none and the file states none or several.
    """
    listed = " and as ".join(f"{value:.10g}" if isinstance(value, float) else value for value in sorted(stated))
    if given is not None:
        if stated and given not in stated:
            raise InputError(
                f"{path} gives its {quantity} as {listed}, not {given}. Leave yours out, or correct the file."
            )
        return given
    if len(stated) != 1:
        problem = f"gives its {quantity} as {listed}" if stated else f"does not give its {quantity}"
        raise InputError(f"{path} {problem}. Say which it is, like this: {example}")
    return next(iter(stated))


def _unit_symbol(word: str) -> str:
    """Return the symbol of a unit that is spelled out, like "cm" for "Centimetres", or else the word in lower case."""
    word = word.lower()
    for prefix, symbol in (("milli", "mm"), ("centi", "cm"), ("met", "m")):
        if word.startswith(prefix):
            return symbol
    return word
