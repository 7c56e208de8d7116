"""The warnings that tell a user why a result may mislead."""

import warnings
from typing import Any


class RunWarning(RuntimeWarning):
    """Something that the user should know. The command line prints it as a plain message."""


def warn(message: str, *, stacklevel: int = 1) -> None:
    """Give a RunWarning, which only a filter for its text or for that very class can hide.

    Broader filters are meant for the noise of libraries. Models and notebooks set them at any time, and `ray exec` sets
    PYTHONWARNINGS=ignore for every command.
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
    """Return whether this filter ignores all warnings, or all of the class RuntimeWarning."""
    action, text, category, module, _ = entry
    is_general = all(getattr(pattern, "pattern", pattern) in (None, "", ".*") for pattern in (text, module))
    return action == "ignore" and category is not RunWarning and issubclass(RunWarning, category) and is_general
