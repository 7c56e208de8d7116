"""Keeping the end of what a replicate prints, for the message of its failure."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

MAX_PRINTED_CHARACTERS = 2000

# In a failure's message, this stands between the cause and the printed text.
PRINTED_HEADING = "\nIt printed:\n"


class PrintedText:
    """The end of what has been written to `sys.stdout` and `sys.stderr` since `clear` was called."""

    def __init__(self) -> None:
        self._text = ""

    def clear(self) -> None:
        """Forget what has been printed so far."""
        self._text = ""

    def add(self, text: str) -> None:
        """Keep the end of this text. One character beyond the limit shows that the start was dropped."""
        self._text = (self._text + text)[-MAX_PRINTED_CHARACTERS - 1 :]

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep what is printed during a `with` block. It still goes where it would have gone."""
        with redirect_stdout(_Tee(sys.stdout, self)), redirect_stderr(_Tee(sys.stderr, self)):
            yield

    @property
    def appendix(self) -> str:
        """The text to put after a failure's message. It is empty if nothing was printed."""
        text = self._text if len(self._text) <= MAX_PRINTED_CHARACTERS else "..." + self._text[1:]
        return PRINTED_HEADING + text.strip("\n") if text.strip() else ""


def without_printed_text(message: str) -> str:
    """Return a failure's message without what the replicate printed."""
    return message.partition(PRINTED_HEADING)[0]


class _Tee:
    """Stands in for a stream, and passes what is written to both the stream and a `PrintedText`."""

    def __init__(self, stream: TextIO, printed: PrintedText) -> None:
        self._stream = stream
        self._printed = printed

    def write(self, text: str) -> int:
        """Write the text to the stream, and keep it."""
        count = self._stream.write(text)
        self._printed.add(text)
        return count

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
