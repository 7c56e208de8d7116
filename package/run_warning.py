"""The warnings that tell a user why a result may mislead."""

import warnings
from typing import Any


class RunWarning(RuntimeWarning):
    """A warning that a result may mislead. The command line prints it as a plain message."""


def warn(message: str, *, stacklevel: int = 1) -> None:
    """Give a RunWarning that only a filter for its text, for a module, or for exactly that class can hide.

    A broader filter is meant for the noise of libraries. Models and notebooks set such filters at any time, and
    `ray exec` sets PYTHONWARNINGS=ignore for every command. So an exemption is put before the first broad filter in
    `warnings.filters`, and stays there. `stacklevel` counts from the caller, as in `warnings.warn`.
    """
    filters: Any = warnings.filters
    exemption = ("default", None, RunWarning, None, 0)
    for position, entry in enumerate(filters):
        if entry == exemption:
            break
        if _ignores_broadly(entry):
            filters.insert(position, exemption)
            break
    warnings.warn(message, RunWarning, stacklevel=stacklevel + 1)


def _ignores_broadly(entry: Any) -> bool:
    """Return whether an entry of `warnings.filters` ignores all warnings, or all of the class RuntimeWarning."""
    action, text, category, module, _ = entry
    if action != "ignore" or category is RunWarning or not issubclass(RunWarning, category):
        return False
    return all(getattr(pattern, "pattern", pattern) in (None, "", ".*") for pattern in (text, module))
