"""Putting nested values together: filling in defaults, merging one value into another, and setting one by its path.

All values here are checked plain data. No function changes the values that it is given, so points share what they do
not vary.
"""

from collections.abc import Mapping
from typing import Any

from crowdsweep.errors import InputError, KeyPath
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.value_checks import is_list, under_key


def dotted(path: KeyPath) -> str:
    """Return a path as a user writes it, such as "stairs.north.openings.0.width"."""
    return ".".join(map(str, path))


def with_defaults(declaration: Declaration, value: Any, default: Any = None) -> Any:
    """Return a value with every default written out. A required field that is not given stays absent.

    `default` is the value's own default. It fills the gaps of a section, but a collection that is given replaces it.
    """
    if value is None and (declaration.is_optional or declaration.kind is Kind.VALUE):
        return None
    form = declaration.form_of(value)
    if form.kind is Kind.VALUE:
        return value
    if form.kind is Kind.SECTION:
        return _section_with_defaults(form, value or {}, default if isinstance(default, Mapping) else {})
    assert form.entry
    if form.kind is Kind.SEQUENCE:
        return tuple(with_defaults(form.entry, item) for item in value or ())
    return {name: with_defaults(form.entry, entry) for name, entry in (value or {}).items()}


def _section_with_defaults(
    section: Declaration, given: Mapping[str, Any], default: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the fields of a section in their declared order. Each is given, or in `default`, or its own default."""
    chosen = {section.fields[key].one_of for key, value in given.items() if value is not None} - {""}
    values = {}
    for key, declared in section.fields.items():
        fallback = None
        if declared.one_of not in chosen or not declared.is_optional:
            fallback = default.get(key, declared.default)
        if key in given:
            values[key] = with_defaults(declared, given[key], fallback)
        elif key in default or not declared.is_required:
            values[key] = with_defaults(declared, fallback)
    return values


def merged(declaration: Declaration, old: Any, new: Any) -> Any:
    """Return the value `old` with `new` merged into it, key by key at every depth.

    None removes an entry from a collection. Lists are replaced as a whole, and so is a collection that stands instead
    of a single value, such as the shares of a mixture.
    """
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    form = declaration.form_of(new)
    if declaration.long_form and form.kind is Kind.COLLECTION:
        return new
    values = dict(old)
    for key, part in new.items():
        if part is not None:
            values = _without_alternatives(form, values, key, keep=new)
        with under_key(key):
            _merge_part(form, values, key, part)
    return values


def _merge_part(parent: Declaration, values: dict[Any, Any], key: str | int, part: Any) -> None:
    """Merge `part` into one key of `values`, which are those of a section or a collection."""
    if part is None and parent.kind is Kind.COLLECTION:
        _require_entry(parent, values, key)
        del values[key]
        return
    child = parent.child(key)
    assert child
    values[key] = merged(child.named(f"{parent.name}.{key}"), values.get(key), part)


def _without_alternatives(
    section: Declaration, values: Mapping[Any, Any], key: str | int, keep: Mapping[str, Any]
) -> dict[Any, Any]:
    """Return a section's values without those that the field `key` replaces, apart from the keys in `keep`."""
    word = section.fields[str(key)].one_of if section.kind is Kind.SECTION else ""
    if not word:
        return dict(values)
    return {
        other: value
        for other, value in values.items()
        if other == key or other in keep or section.fields[other].one_of != word
    }


def with_value_at(declaration: Declaration, old: Any, path: KeyPath, new: Any, default: Any = None) -> Any:
    """Return the value `old` with `new` merged into what stands at `path` below it.

    Where `old` gives nothing, the path starts from the default. It may end at a new entry of a collection, if it gives
    that entry's keys. Otherwise an unknown name is taken to be misspelt.
    """
    if not path:
        return merged(declaration, old, new)
    form = (declaration.long_form or declaration).named(declaration.name)
    if not isinstance(old, Mapping | tuple):
        old = _parts_of_default(default)
    key = path[0]
    child = form.child(key)
    assert child
    child = child.named(f"{form.name}.{key}" if form.name else str(key))

    if isinstance(key, int):
        if key >= len(old):
            raise InputError(f"there is no {child.name}: {form.name} has {len(old)} items, which count from 0.")
        if new is None and len(path) == 1:
            raise InputError(f"{child.name} cannot be removed. Give the whole list {form.name} instead.")
        return (*old[:key], with_value_at(child, old[key], path[1:], new), *old[key + 1 :])

    values = dict(old) if new is None else _without_alternatives(form, old, key, keep={})
    if len(path) == 1 and form.kind is Kind.COLLECTION:
        if not isinstance(new, Mapping):
            _require_entry(form, values, key)
        _merge_part(form, values, key, new)
        return values
    child_default = None
    if form.kind is Kind.COLLECTION:
        _require_entry(form, values, key)
    elif len(path) > 1:
        child_default = default.get(key, child.default) if isinstance(default, Mapping) else child.default
    values[key] = with_value_at(child, values.get(key), path[1:], new, child_default)
    return values


def _parts_of_default(default: Any) -> Mapping[str, Any] | tuple[Any, ...]:
    """Return what a path can lead into where a default holds. A single value has no parts."""
    if is_list(default):
        return tuple(default)
    return default if isinstance(default, Mapping) else {}


def _require_entry(collection: Declaration, entries: Mapping[str, Any], name: str | int) -> None:
    """Raise InputError if a collection has no entry of this name."""
    if name in entries:
        return
    listing = f"Its entries are: {', '.join(entries)}." if entries else "It has no entries."
    raise InputError(
        f'{collection.name} has no entry "{name}".{did_you_mean(name, entries)}\n'
        f"{listing} To add one, write it under {collection.name}, without a dotted path."
    )
