"""The checks of keys that the sections of a sweep share. A section is a dict, such as the value of `until`.

Each InputError carries, as its `location`, the path of keys to the value that it is about. `SweepFile` finds the line
from that path.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from crowdsweep.ensemble.planning.reading.scalars import AmbiguousNumber, as_keyword
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.value_checks import check_count, under_key


def check_section(title: str, content: object, example: str) -> Mapping[str, Any]:
    """Return the content of a section as a mapping. None and an empty list count as an empty section.

    For any other content, raise an InputError that calls the section `title` and shows `example` as a valid line.
    """
    if content is None or (isinstance(content, list) and not content):
        return {}
    if not isinstance(content, Mapping):
        raise InputError(f'{title} must consist of lines like "{example}", with a space after the colon.')
    return content


def refuse_unknown_keys(given: Iterable[str], known: Sequence[str], title: str, default_hint: str = "") -> None:
    """Raise InputError for the first given key that is not known. The message calls the section `title`.

    The message suggests a similar known key, or gives `default_hint` if no key is similar.
    """
    for key in given:
        if key not in known:
            hint = did_you_mean(key, known) or default_hint
            raise InputError(f'{title} has no key "{key}".{hint}\nIts keys are: {", ".join(known)}.', (key,))


def require_key(given: Mapping[str, Any], key: str, example: str) -> None:
    """Raise InputError if a key is absent or has no value. The message shows `example` as a valid value."""
    if given.get(key) is None:
        raise InputError(f'"{key}" is not given. Add a line such as "{key}: {example}".', (key,))


def check_choice(key: str, given: object, choices: Collection[str]) -> str:
    """Return the value of a key, which must be one of the words in `choices`."""
    word = as_keyword(given)
    if not isinstance(word, str) or word not in choices:
        hint = did_you_mean(word, choices)
        raise InputError(f'{key} must be {" or ".join(choices)}, not "{word}".{hint}', (key,))
    return word


def check_integer(key: str, given: object, low: int, high: int) -> int:
    """Return the value of a key, which must be an integer from `low` to `high`, both included."""
    with under_key(key):
        refuse_ambiguous_integer(key, given)
        return check_count(key, given, low, high)


def refuse_ambiguous_integer(name: str, given: object) -> None:
    """Raise InputError if the value of an integer was typed like 1.000, which may mean one or a thousand."""
    if isinstance(given, AmbiguousNumber):
        raise InputError(f'{name} is a whole number, and "{given.text}" is ambiguous. Write it without a point.')
