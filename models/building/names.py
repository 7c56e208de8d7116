"""The checks of the names in a building."""

from collections.abc import Collection, Mapping

from crowdsweep.errors import InputError, KeyPath
from crowdsweep.messages import describe_value, did_you_mean

# A message lists at most this many names.
MAX_NAMES_SHOWN = 12


def check_names_differ(collections: Mapping[str, Collection[str]]) -> None:
    """Raise InputError if two of the collections, such as the exits and the doors, have the same name in them."""
    owners: dict[str, str] = {}
    for key, names in collections.items():
        for name in names:
            if name in owners:
                raise InputError(
                    f'the name "{name}" is in both {owners[name]} and {key}. Rename one, since closed takes both.',
                    (key, name),
                )
            owners[name] = key


def check_known(name: str, known: Collection[str], noun: str, location: KeyPath) -> None:
    """Raise InputError, with a hint, if a name is not among the known ones. `noun` says what they name."""
    if name not in known:
        hint = did_you_mean(name, known) or f" The choice is {list_names(known)}."
        raise InputError(f"there is no {noun} {describe_value(name)}.{hint}", location)


def find_floor(name: str | None, floors: Collection[str], location: KeyPath) -> str:
    """Return the name of the floor that the part at `location` is on. It may be left out if there is only one."""
    if name is not None:
        check_known(name, floors, "floor", (*location, "floor"))
        return name
    if len(floors) > 1:
        path = ".".join(str(key) for key in location)
        raise InputError(f"{path} needs a floor, since there are several: {list_names(floors)}.", location)
    return next(iter(floors))


def list_names(names: Collection[str], most: int = MAX_NAMES_SHOWN) -> str:
    """Return the first names in quotes, for a message."""
    shown = ", ".join(f'"{name}"' for name in list(names)[:most])
    return shown if len(names) <= most else f"{shown} and others"
