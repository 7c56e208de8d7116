"""Finding the place in a sweep that set a value which the model refuses at one point."""

from collections.abc import Mapping, Sequence
from typing import Any

from crowdsweep.ensemble.planning.checking.axes import CASE, Axis
from crowdsweep.ensemble.planning.nested_data import leaves, starts_with
from crowdsweep.errors import InputError, KeyPath
from crowdsweep.models.api import checks
from crowdsweep.models.api.model import Model

# The paths of the innermost values that a section gives, by the section's keys, such as ("cases", "wide").
GivenPaths = dict[KeyPath, list[KeyPath]]


def given_paths_of(model: type[Model], settings: Mapping[str, Any], cases: Mapping[str, Any]) -> GivenPaths:
    """Return what `parameters` and each case give. Their values are under names or dotted paths."""
    sections: dict[KeyPath, Mapping[str, Any]] = {("parameters",): settings}
    sections |= {("cases", name): case for name, case in cases.items()}
    given_paths: GivenPaths = {}
    for section, values in sections.items():
        given_paths[section] = []
        for name, value in values.items():
            given_paths[section] += [path for path, _ in leaves(value, checks.path_of(model, name))]
    return given_paths


def located_error(
    error: InputError, model: type[Model], axes: Sequence[Axis], index: tuple[int, ...], given_paths: GivenPaths
) -> InputError:
    """Return a model's refusal of the point with this index, with its case and sample, and its place in the sweep."""
    places = list(zip(axes, index, strict=True))
    context = "".join(f"in {axis.name} {axis.values[i]}, " for axis, i in places if axis.columns is not None)
    declared = checks.declarations_of(model).get(str(error.location[0])) if error.location else None
    if not (declared and declared.is_nested):
        return InputError(context + str(error), _place_of_any(error.location, places, given_paths))

    path = error.location
    sections: list[KeyPath] = [("parameters",)]
    for axis, i in places:
        if axis.name == CASE:
            sections.insert(0, ("cases", axis.values[i]))
            continue
        for name, value in axis.settings_at(i).items():
            varied_path = checks.path_of(model, name)
            if starts_with(path, varied_path) or starts_with(varied_path, path):
                return InputError(f"{context}with {name}={value}, {error}", axis.key_path_of(name, i))
    # Of two sections that come equally near, the case wins.
    section = max(sections, key=lambda section: _shared_length(path, given_paths.get(section, [])))
    return InputError(context + str(error), (*section, *path))


def _place_of_any(names: KeyPath, places: list[tuple[Axis, int]], given_paths: GivenPaths) -> KeyPath:
    """Return where the user set one of these parameters, which clash at one point.

    A varied parameter is preferred to a fixed one. The path is empty if all of them are at their defaults.
    """
    for name in names:
        for axis, i in places:
            if name in axis.parameters:
                return axis.key_path_of(str(name), i)
    for name in names:
        if _shared_length((name,), given_paths.get(("parameters",), [])):
            return ("parameters", name)
    return ()


def _shared_length(path: KeyPath, others: list[KeyPath]) -> int:
    """Return the length of the longest start of a path with which one of the others starts too."""
    lengths = range(len(path), 0, -1)
    return next((length for length in lengths if any(starts_with(other, path[:length]) for other in others)), 0)
