"""The key `together`, which ties swept parameters into one dimension."""

from collections.abc import Collection

from crowdsweep.ensemble.planning.nested_data import top_name
from crowdsweep.ensemble.planning.reading.scalars import as_keyword, as_text
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.value_checks import under_key

# For the first name of each list, the other names in it.
Ties = dict[str, list[str]]


def check_together(given: object, swept_names: Collection[str]) -> Ties:
    """Check the value of `together`, which is a list of swept parameters, or a list of such lists."""
    if given is None:
        return {}
    if not isinstance(given, list | tuple):
        raise InputError(f"together must be a list of swept parameters, like [a, b], not {describe_value(given)}.")
    ties: Ties = {}
    used: set[str] = set()
    if given and not isinstance(given[0], list | tuple):
        return _check_list(given, swept_names, used)
    for index, names in enumerate(given):
        with under_key(index):
            ties |= _check_list(names, swept_names, used)
    return ties


def _check_list(given: object, swept_names: Collection[str], used: set[str]) -> Ties:
    """Check one list of names, and add them to those that are `used`."""
    if not isinstance(given, list | tuple) or len(given) < 2:
        raise InputError("each list under together must name at least two swept parameters, like [[a, b], [c, d]].")
    names = []
    for index, item in enumerate(given):
        name = as_text(item)
        if isinstance(name, str) and name == top_name(name):  # A dotted path may have users' names, and stays as typed.
            name = as_keyword(name)
        if not isinstance(name, str) or name not in swept_names:
            hint = did_you_mean(name, swept_names)
            raise InputError(f'together names {describe_value(name)}, which is not under "sweep:".{hint}', (index,))
        if name in used:
            raise InputError(f"together names {name} twice.", (index,))
        used.add(name)
        names.append(name)
    return {names[0]: names[1:]}
