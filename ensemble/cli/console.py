"""What all commands share: the option --verbose, and printing."""

import sys
from typing import Annotated

import typer

from crowdsweep.ensemble.cli.verbose import show_log
from crowdsweep.ensemble.text import escape_unprintable


def _on_verbose(is_given: bool) -> bool:
    """Show the log, if --verbose is given. Return the option's value, as Typer expects of a callback."""
    if is_given:
        show_log()
    return is_given


# This acts through its callback, so a function that declares it need not read its value.
VerboseOption = Annotated[
    bool, typer.Option("--verbose", callback=_on_verbose, help="Log each step to standard error.")
]


def print_result(result: str) -> None:
    """Print to standard output, with control characters escaped."""
    print(escape_unprintable(result), flush=True)


def print_message(message: str) -> None:
    """Print to standard error, with control characters escaped."""
    print(escape_unprintable(message), file=sys.stderr)
