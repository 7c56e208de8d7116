"""The text of axis labels and legend entries, which comes from an array's `long_name` and `units`."""

import re

import xarray

MAX_NAME_CHARACTERS = 24
# Regular expressions for the plain text in a store's units, and the symbols that a plot shows in their stead.
UNIT_SYMBOLS = {r"\bell\b": "ℓ", r"\btau\b": "τ", r"\^-2\b": "⁻²", r"\^2\b": "²"}


def with_label(values: xarray.DataArray, long_name: str, unit: str = "1") -> xarray.DataArray:
    """Return the array with `long_name` and `units` as its only attributes. Its coordinates keep their attributes."""
    return values.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=unit)


def label_of(array: xarray.DataArray) -> str:
    """Return the axis label for an array, such as "door width (m)". Without a `long_name`, the array's name is used."""
    name = array.attrs.get("long_name", array.name or "")
    return format_label(str(name), str(array.attrs.get("units", "1")))


def format_label(name: str, unit: str = "1") -> str:
    """Return "name (unit)" as text that is safe for matplotlib, or only the name for a pure number."""
    symbols = format_unit(unit)
    return escape_text(f"{name} ({symbols})" if symbols else name)


def format_unit(unit: str) -> str:
    """Return a unit in symbols, such as "ℓ²" for "ell^2". The unit "1", of a pure number, gives an empty string."""
    for pattern, symbol in UNIT_SYMBOLS.items():
        unit = re.sub(pattern, symbol, unit)
    return "" if unit == "1" else unit


def format_value(value: xarray.DataArray) -> str:
    """Return one value of a coordinate as the text of a legend entry. An empty string is shown as two quotes."""
    if value.dtype.kind == "f":
        return f"{value.item():g}"
    return escape_text(str(value.item()) or '""')


def format_name(name: str, max_characters: int = MAX_NAME_CHARACTERS) -> str:
    """Return a name that a user gave as literal text, cut short if it is long."""
    if len(name) > max_characters:
        name = name[: max_characters - 1] + "…"
    return escape_text(name)


def escape_text(text: str) -> str:
    """Return the text in a form that matplotlib shows literally.

    A character that cannot be printed is written as Python's escape sequence for it.
    """
    printable = "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
    # A dollar sign would begin a formula.
    escaped = printable.replace("$", r"\$")
    # A legend would hide an entry that starts with an underscore.
    if escaped.startswith("_"):
        return "\N{ZERO WIDTH SPACE}" + escaped
    return escaped
