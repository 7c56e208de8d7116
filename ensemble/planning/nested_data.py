"""Nested values as plain data, such as a store holds them. Nothing here knows any model."""

from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import Any

from crowdsweep.errors import KeyPath
from crowdsweep.models.api.nesting import dotted


class _Absent(Enum):
    ABSENT = "absent"


# What stands at a path that leads nowhere. It differs from None, which an optional parameter may hold.
ABSENT = _Absent.ABSENT


def leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each innermost value with its path. A list of numbers or names is one value, and so is an empty dict."""
    if isinstance(value, Mapping) and value:
        for key, part in value.items():
            yield from leaves(part, (*path, key))
    elif isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        for index, item in enumerate(value):
            yield from leaves(item, (*path, index))
    else:
        yield path, value


def innermost_values(values: Iterable[Any]) -> list[Any]:
    """Return the values, with each nested one replaced by its innermost values and each list of names by its names."""
    found: list[Any] = []
    for value in values:
        for _, leaf in leaves(value):
            is_name_list = isinstance(leaf, list | tuple) and leaf and isinstance(leaf[0], str)
            found += leaf if is_name_list else [leaf]
    return found


def by_path(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the innermost values of some parameters under their dotted paths."""
    return {dotted(path): leaf for name, value in values.items() for path, leaf in leaves(value, (name,))}


def value_at(value: Any, path: KeyPath) -> Any:
    """Return what stands at a path, or `ABSENT`. An index may be given as text."""
    for key in path:
        if isinstance(value, Mapping) and key in value:
            value = value[key]
        elif isinstance(value, list | tuple) and str(key).isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return ABSENT
    return value


def replaced_at(value: Any, path: KeyPath, new: Any) -> Any:
    """Return a copy that has `new` at a path, or lacks that key if `new` is `ABSENT`. Its parent must exist."""
    if not path:
        return new
    key = path[0]
    if isinstance(value, Mapping):
        parts = dict(value) | {key: replaced_at(value.get(key), path[1:], new)}
        return {name: part for name, part in parts.items() if part is not ABSENT}
    items = list(value)
    items[int(key)] = replaced_at(items[int(key)], path[1:], new)
    return type(value)(items)


def starts_with(path: KeyPath, start: KeyPath) -> bool:
    """Return whether a path is `start`, or leads through it."""
    return path[: len(start)] == start


def top_name(name: str) -> str:
    """Return the name of the parameter at which a dotted path starts."""
    return name.partition(".")[0]
