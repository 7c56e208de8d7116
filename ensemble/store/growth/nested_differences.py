"""Comparing a parameter's stored value with a requested one, part by part. Both are in the form of JSON."""

import json
import os
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

from crowdsweep.ensemble.planning.nested_data import ABSENT
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.nesting import with_defaults

MAX_SHOWN_CHARACTERS = 80


def with_new_fields(declared: Declaration, value: Any, path: str, varied_paths: Collection[str]) -> Any:
    """Return a stored value with the default for each field that its sections lack, unless that field is varied."""
    form = declared.long_form or declared
    if isinstance(value, list) and form.kind is Kind.SEQUENCE and form.entry:
        return [with_new_fields(form.entry, item, f"{path}.{i}", varied_paths) for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    completed = dict(value)
    for key, field in form.fields.items():
        if key not in value and not field.is_required and f"{path}.{key}" not in varied_paths:
            completed[key] = json.loads(json.dumps(with_defaults(field, field.default)))
    for key, part in value.items():
        child = form.child(key)
        if child:
            completed[key] = with_new_fields(child, part, f"{path}.{key}", varied_paths)
    return completed


def differing_parts(
    declared: Declaration | None, path: str, old: Any, new: Any, varied_paths: Collection[str]
) -> Iterator[tuple[str, str, str]]:
    """Yield the path, and both values as text, of each part in which two values differ. Varied parts do not count."""
    form = declared and (declared.long_form or declared)
    if isinstance(old, dict) and isinstance(new, dict):
        # A model may go through a collection in its order, so another order can give other results.
        if form and form.kind is Kind.COLLECTION and old.keys() == new.keys() and list(old) != list(new):
            yield path, f"in the order {_shorten(', '.join(old))}", _shorten(", ".join(new))
        parts = [(key, old.get(key, ABSENT), new.get(key, ABSENT)) for key in old | new]
    elif (
        isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and _has_parts(path, old, varied_paths)
    ):
        parts = list(zip(range(len(old)), old, new, strict=True))
    else:
        if old != new:
            yield path, *_distinct_texts(old, new)
        return
    for key, old_part, new_part in parts:
        if f"{path}.{key}" not in varied_paths:
            yield from differing_parts(form and form.child(key), f"{path}.{key}", old_part, new_part, varied_paths)


def _has_parts(path: str, items: list[Any], varied_paths: Collection[str]) -> bool:
    """Return whether a list is compared item by item: if it holds sections, or if one of its items is varied."""
    return any(isinstance(item, dict) for item in items) or any(name.startswith(f"{path}.") for name in varied_paths)


def _distinct_texts(old: Any, new: Any) -> tuple[str, str]:
    """Return two unequal values as short texts. Of two long texts that start alike, show where they differ."""
    if isinstance(old, str) and isinstance(new, str) and _shorten(old) == _shorten(new):
        shared_length = len(os.path.commonprefix([old, new]))  # noqa: RUF071
        start = max(0, shared_length - MAX_SHOWN_CHARACTERS // 4)
        return _shorten(f"... {old[start:]}"), _shorten(f"... {new[start:]}")
    return _shorten(old), _shorten(new)


def _shorten(value: Any) -> str:
    if value is ABSENT or value is None:
        return "absent"
    if value == "":
        return "empty"
    return textwrap.shorten(str(value), MAX_SHOWN_CHARACTERS, placeholder=" ...")
