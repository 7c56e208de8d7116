"""Keeping what is computed from a layout for as long as that layout is in use."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from crowdsweep.models.geometry.storeys.layout import Layout

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_with_layout(function: Function) -> Function:
    """Cache a function whose first argument is a layout, and whose result does not refer to that layout.

    `lru_cache` would need an entry for each of many groups, and so could keep as many layouts of a sweep in memory.
    """
    results_by_layout: WeakKeyDictionary[Layout, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def cached(layout: Layout, *arguments: Hashable) -> Any:
        """Return the result for these arguments, which is computed only the first time."""
        results = results_by_layout.setdefault(layout, {})
        if arguments not in results:
            results[arguments] = function(layout, *arguments)
        return results[arguments]

    return cast(Function, cached)
