"""A progress bar for a loop over items."""

import sys
from collections.abc import Iterable
from typing import TypeVar

import rich.progress
from rich.console import Console

Item = TypeVar("Item")


def tracked(items: Iterable[Item], doing: str) -> Iterable[Item]:
    """With a bar that goes away, on a terminal."""
    quiet = not sys.stderr.isatty()
    return rich.progress.track(items, doing, console=Console(stderr=True), transient=True, disable=quiet)
