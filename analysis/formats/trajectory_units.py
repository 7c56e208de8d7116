"""What a file of trajectories says of its unit and its frame rate."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PER_METRE = {"m": 1, "cm": 100, "mm": 1000}
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"

_METRIC = r"mm|cm|m|(?:milli|centi)?met(?:er|re)s?"
# Units that are recognised only to be refused.
_OTHER = r"px|pixels?|ft|feet|inch|inches|yd|dm|km|[uµμ]m"
_UNIT = rf"({_METRIC}|{_OTHER})(?![\w/^'’-])"
# Only what is said of x and y counts. PedPy would take "recorded in March", or "height in m", for the unit.
_SAYS_UNIT = re.compile(
    rf"(?i)(?:\b[xy] ?[/\[(] ?|^units? ?[:=, ][ ,]?|(?:^|\b[xy]\b(?:[ ,]+(?:and )?z\b)?)"
    rf"(?:[ ,:(-]|\b(?:all|and|are|the|given|agents|coordinates?|positions?)\b){{0,20}}(?:\bin |\[|\()){_UNIT}"
    r"(?![\])]? ?[:=] ?[-+]?\d)"  # which goes on to give some other lengths
)
_HEADS_COLUMNS = re.compile(rf"(?i)\bx ?[/\[(] ?{_UNIT}[\])]?[ ,]+y ?[/\[(] ?{_UNIT}")
_NOTE_ON_COLUMN = re.compile(rf"(?i)[\[(] ?{_UNIT}|(?:^|[/_ ])({_METRIC}|{_OTHER})$")
_SAYS_RATE = re.compile(rf"(?i)^(?:frame[ _-]?rate|fps) ?[:=]? ?({NUMBER})(?![\w.]*/\d) ?(?:fps|hz|$|(?<= )\D)")


@dataclass
class Statements:
    """All the units and frame rates that a file gives."""

    units: set[str] = field(default_factory=set)
    frame_rates: set[float] = field(default_factory=set)

    def read_comment(self, comment: str) -> None:
        """Note what a comment or a title row says."""
        for x_unit, y_unit in _HEADS_COLUMNS.findall(comment):
            self.read_notes(x_unit, y_unit)
        self.units |= {_symbol(word) for word in _SAYS_UNIT.findall(comment)}
        with_points = re.sub(r"(?<=\d),(?=\d)", ".", comment)
        without_commas = " ".join(with_points.replace(",", " ").split())
        self.frame_rates |= {float(rate) for rate in _SAYS_RATE.findall(without_commas)}

    def read_notes(self, on_x: str, on_y: str) -> None:
        """Note the units in the descriptions of the columns x and y, such as "cm" or "x (meter [m])"."""
        x_units = units_of_column(on_x)
        y_units = units_of_column(on_y)
        if x_units and y_units and x_units.isdisjoint(y_units):
            raise ValueError(f"it gives x in {min(x_units)} and y in {min(y_units)}. Convert them to one unit.")
        self.units |= x_units | y_units

    def unit(self, path: Path, given: str | None, how: str) -> str:
        """Return the unit of x and y. `how` shows the caller's way to give one."""
        metric = self.units & PER_METRE.keys()
        if self.units and not metric:
            raise ValueError(f"{path} gives its unit as {min(self.units)}. Convert x and y to m, cm or mm.")
        return str(settled(path, "unit", metric, given, how))


def units_of_column(note: str) -> set[str]:
    """Return the units that a column's heading or description names."""
    return {_symbol(bracketed or last) for bracketed, last in _NOTE_ON_COLUMN.findall(note.strip())}


def settled(path: Path, what: str, stated: set[Any], given: Any, how: str) -> Any:
    """Return what the file says, or else what the caller does. Nothing is guessed, and neither overrules the other."""
    said = " and as ".join(f"{each:.10g}" if isinstance(each, float) else each for each in sorted(stated))
    if given is None and len(stated) != 1:
        problem = f"gives its {what} as {said}" if stated else f"does not give its {what}"
        raise ValueError(f"{path} {problem}. Say which it is, like this: {how}")
    if given is not None and stated and given not in stated:
        raise ValueError(f"{path} gives its {what} as {said}, not {given}. Leave yours out, or correct the file.")
    return next(iter(stated)) if given is None else given


def _symbol(word: str) -> str:
    word = word.lower()
    for prefix, symbol in (("milli", "mm"), ("centi", "cm"), ("met", "m")):
        if word.startswith(prefix):
            return symbol
    return word
