"""The values that an unchecked sweep gives to each parameter. They decide the types of a function's arguments."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from numbers import Integral
from typing import Any

from crowdsweep.ensemble.planning.checking.axes import MAX_POINTS
from crowdsweep.ensemble.planning.nested_data import top_name
from crowdsweep.models.api.value_checks import is_list

# This stands for values that need a float, such as those of a sampled range.
ANY_FLOAT = 0.5


def with_listed_values(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return a sweep with lists in place of iterators of swept values, so that the values can be read twice."""
    swept = content.get("sweep")
    if not isinstance(swept, Mapping):
        return dict(content)
    listed = {}
    for name, values in swept.items():
        listed[name] = list(islice(values, MAX_POINTS + 1)) if isinstance(values, Iterator) else values
    return {**content, "sweep": listed}


def given_values(content: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the values of each parameter that a sweep names. A malformed section is left for the checks to refuse."""
    values = defaultdict(list)
    sections = [content.get("parameters"), *_entries(content.get("cases")).values()]
    for section in sections:
        for name, value in _entries(section).items():
            values[top_name(name)].append(value)

    for name, swept in _entries(content.get("sweep")).items():
        if isinstance(swept, Mapping):
            values[top_name(name)].append(_value_like_range(swept))
        else:
            values[top_name(name)] += islice(swept, MAX_POINTS + 1) if is_list(swept) else [swept]

    for name in _entries(_entries(content.get("sample")).get("ranges")):
        values[top_name(name)].append(ANY_FLOAT)
    return dict(values)


def _entries(section: object) -> dict[str, Any]:
    """Return the entries of a section, or none if it is not a mapping."""
    return {str(key): value for key, value in section.items()} if isinstance(section, Mapping) else {}


def _value_like_range(given: Mapping[str, Any]) -> float:
    """Return an integer for a range of integers in even steps, and otherwise a float."""
    numbers = [given.get(key) for key in ("start", "stop", "num")]
    start, stop, count = (int(number) if isinstance(number, Integral) else None for number in numbers)
    if start is None or stop is None or count is None or given.get("scale", "linear") != "linear":
        return ANY_FLOAT
    return start if (stop - start) % max(count - 1, 1) == 0 else ANY_FLOAT
