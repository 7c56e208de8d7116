"""The section `find`: a search for the least or the greatest value of a swept parameter that passes `until`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.axes import Axis
from crowdsweep.ensemble.planning.reading.scalars import as_keyword, as_text
from crowdsweep.ensemble.text import format_list
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.value_checks import is_list, under_key

# The section has exactly one of these keys.
GOALS = ("least", "greatest")
KEYS = (*GOALS, "among")
EXAMPLE = "{least: door_width}"
# Each step of a search goes through all its values.
MAX_SEARCHED_VALUES = 2_000


@dataclass(frozen=True)
class Find:
    """The checked section `find`. There is one search for each combination of the values of the other axes."""

    goal: str  # one of GOALS
    parameter: str
    axis: str  # the name of the parameter's axis, which is another one if `together` ties it to that
    # The parameter's values in the order of the search, in which those that should pass come last.
    values: tuple[int | float, ...]
    labels: tuple[Any, ...]  # the label on the axis of each of those values

    @classmethod
    def over(cls, goal: str, parameter: str, axis: str, value_by_label: Mapping[Any, int | float]) -> Self:
        """Return the search over these values, in whatever order they are given."""
        labels = sorted(value_by_label, key=value_by_label.__getitem__, reverse=goal == "greatest")
        return cls(goal, parameter, axis, tuple(value_by_label[label] for label in labels), tuple(labels))

    @classmethod
    def from_resolved(cls, sweep: Mapping[str, Any]) -> Self:
        """Return the search of a sweep that has been checked, in the form that `Sweep.resolved` returns."""
        section = sweep["find"]
        goal = next(goal for goal in GOALS if goal in section)
        parameter = section[goal]
        axis = next((names[0] for names in sweep.get("together", ()) if parameter in names), parameter)
        value_by_label = dict(zip(sweep["sweep"][axis], sweep["sweep"][parameter], strict=True))
        among = section.get("among", value_by_label)
        return cls.over(goal, parameter, axis, {label: value_by_label[label] for label in among})

    def resolved(self, axis_labels: Sequence[Any]) -> dict[str, Any]:
        """Return the section `find`, for a sweep whose axis has these labels. It may not search them all."""
        section: dict[str, Any] = {self.goal: self.parameter}
        if len(self.labels) < len(axis_labels):
            section["among"] = list(self.labels)
        return section

    def indices_in(self, axis_labels: Sequence[Any]) -> list[int]:
        """Return where each value of the search lies on an axis that has these labels."""
        index_of_label = {label: index for index, label in enumerate(axis_labels)}
        return [index_of_label[label] for label in self.labels]

    @property
    def opposite_goal(self) -> str:
        """The goal that suits an output which runs the other way."""
        return "greatest" if self.goal == "least" else "least"

    def __str__(self) -> str:
        """Describe the aim in words, like "the least door_width"."""
        return f"the {self.goal} {self.parameter}"


def check_find(content: object, axes: Sequence[Axis]) -> Find | None:
    """Check the section `find`, and return its search. Return None if the section is absent or empty."""
    given = sections.check_section("find", content, example="least: door_width")
    if not given:
        return None
    sections.refuse_unknown_keys(given, KEYS, "find")
    goals = [goal for goal in GOALS if given.get(goal) is not None]
    if len(goals) != 1:
        raise InputError(
            f'find takes either "least" or "greatest", and only one of them, like {EXAMPLE}.', tuple(goals[1:])
        )
    goal = goals[0]
    with under_key(goal):
        parameter, axis = _check_parameter(given[goal], axes)
    value_by_label = dict(zip(axis.values, axis.parameters[parameter], strict=True))
    if given.get("among") is not None:
        with under_key("among"):
            value_by_label = {label: value_by_label[label] for label in _check_among(given["among"], axis)}
    with under_key(goal):
        _check_values(parameter, list(value_by_label.values()))
    return Find.over(goal, parameter, axis.name, value_by_label)


def _check_parameter(given: object, axes: Sequence[Axis]) -> tuple[str, Axis]:
    """Return the name of the parameter to search along, and its axis."""
    axis_by_parameter = {name: axis for axis in axes if axis.columns is None for name in axis.parameters}
    # A dotted path may have a user's names, which stay as typed.
    for name in (as_text(given), as_keyword(given)):
        if isinstance(name, str) and name in axis_by_parameter:
            return name, axis_by_parameter[name]
    problem = f'find needs one parameter that has its values under "sweep", not {describe_value(as_text(given))}.'
    if not axis_by_parameter:
        raise InputError(f"{problem} This sweep has none.")
    hint = did_you_mean(str(as_text(given)), axis_by_parameter)
    raise InputError(f"{problem}{hint}\nThis sweep has: {', '.join(axis_by_parameter)}.")


def _check_among(given: Any, axis: Axis) -> list[Any]:
    """Return the labels that the key `among` lists. Each must be on the axis."""
    if not is_list(given) or not len(given):
        raise InputError(f"among must be a list of some values of {axis.name}.")
    # A value that had an error of rounding is on the axis without it.
    known = {label: label for label in axis.values} | {old: new for new, old in axis.as_given.items()}
    labels = []
    for item in given:
        label = as_text(item) if isinstance(axis.values[0], str) else item
        if isinstance(axis.values[0], bool) and isinstance(item, str):
            label = {"true": True, "false": False}.get(item)
        if is_list(label) or isinstance(label, Mapping) or label not in known:
            raise InputError(f"{axis.name} has no value {describe_value(item)}. It has: {format_list(axis.values)}.")
        labels.append(known[label])
    return labels


def _check_values(parameter: str, values: list[Any]) -> None:
    """Refuse values that have no strict order, or that are too many."""
    if any(type(value) not in (int, float) for value in values):
        raise InputError(f"find needs a parameter with numbers, and {parameter} has: {format_list(values)}.")
    if len(set(values)) < len(values):
        raise InputError(f"find needs values that all differ, and {parameter} repeats one. Name another parameter.")
    if len(values) > MAX_SEARCHED_VALUES:
        raise InputError(f"find takes at most {MAX_SEARCHED_VALUES:,} values, and {parameter} has {len(values):,}.")
