"""A progress bar for a loop over items."""

import sys
from collections.abc import Iterable
from typing import TypeVar

import rich.progress
from rich.console import Console

Item = TypeVar("Item")


def with_progress_bar(items: Iterable[Item], description: str) -> Iterable[Item]:
    """Yield the items, and show a progress bar if standard error is a terminal. The bar disappears at the end."""
    is_terminal = sys.stderr.isatty()
    console = Console(stderr=True)
    return rich.progress.track(items, description, console=console, transient=True, disable=not is_terminal)
