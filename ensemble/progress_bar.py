"""Progress bars: for a loop over items, and for a run on a terminal or in a notebook."""

import html
import sys
import time
from collections.abc import Iterable
from typing import TypeVar

import rich.progress
from rich.console import Console

Item = TypeVar("Item")

# A notebook gets a new state of the bar no more often than this.
NOTEBOOK_REFRESH_SECONDS = 0.2


def with_progress_bar(items: Iterable[Item], description: str) -> Iterable[Item]:
    """Yield the items, and show a progress bar if standard error is a terminal. The bar disappears at the end."""
    is_terminal = sys.stderr.isatty()
    console = Console(stderr=True)
    return rich.progress.track(items, description, console=console, transient=True, disable=not is_terminal)


class TerminalBar:
    """A bar with a line of text, which is redrawn on standard error."""

    def __init__(self, console: Console) -> None:
        self._progress = rich.progress.Progress(
            rich.progress.BarColumn(bar_width=24),
            rich.progress.TextColumn("{task.description}"),
            console=console,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task("starting", total=1)

    def start(self) -> None:
        """Show the bar."""
        self._progress.start()

    def update(self, fraction: float, text: str) -> None:
        """Set how full the bar is, and its text."""
        self._progress.update(self._task, completed=fraction, description=text)

    def stop(self) -> None:
        """Draw the bar for the last time."""
        self._progress.stop()


class NotebookBar:
    """A bar with a line of text in a cell's output. It is plain HTML, so it needs no widgets, and is saved as it is."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle  # Only a notebook has this.

        self._handle = DisplayHandle()  # type: ignore[no-untyped-call]
        self._fraction = 0.0
        self._text = "starting"
        self._shown_at = 0.0  # by `time.monotonic`

    def start(self) -> None:
        """Show the bar."""
        self._handle.display(self._content(), raw=True)  # type: ignore[no-untyped-call]

    def update(self, fraction: float, text: str) -> None:
        """Set how full the bar is, and its text."""
        self._fraction = fraction
        self._text = text
        if time.monotonic() > self._shown_at + NOTEBOOK_REFRESH_SECONDS:
            self._send()

    def stop(self) -> None:
        """Draw the bar for the last time."""
        self._send()

    def _send(self) -> None:
        """Send the latest state to the notebook."""
        self._handle.update(self._content(), raw=True)  # type: ignore[no-untyped-call]
        self._shown_at = time.monotonic()

    def _content(self) -> dict[str, str]:
        bar = f'<progress value="{self._fraction:.4f}" max="1" style="width: 16em"></progress>'
        return {"text/html": f"{bar} {html.escape(self._text)}", "text/plain": self._text}


def choose_bar(*, may_redraw: bool) -> TerminalBar | NotebookBar | None:
    """Return the bar for where this process shows its messages, or None if only plain lines suit it."""
    console = Console(stderr=True)
    if console.is_jupyter:
        return NotebookBar()
    if may_redraw and sys.stderr.isatty() and console.is_interactive:
        return TerminalBar(console)
    return None
