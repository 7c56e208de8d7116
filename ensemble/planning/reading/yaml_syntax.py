"""Parsing YAML that may have passed through a word processor or a web page.

Such a file has no-break spaces as indentation, dashes that start the items of a list, and curly quotes around a value.
The same characters can also be part of a name. So ruamel.yaml finds the structure in a copy with plain characters, and
takes the text of each name and value from the same position in the original.
"""

import re
from functools import cached_property
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.nodes import Node
from ruamel.yaml.parser import Parser
from ruamel.yaml.reader import Reader
from ruamel.yaml.resolver import VersionedResolver
from ruamel.yaml.scanner import Scanner

from crowdsweep.analysis.formats.text_file import DASHES, DOUBLE_QUOTES, SINGLE_QUOTES, ZERO_WIDTH_SPACE
from crowdsweep.ensemble.planning.reading.scalars import ODD_SPACES

# The scanner slows down with each bracket that is open.
MAX_OPEN_BRACKETS = 20

# A quoted string on one line, as far as one can be recognized without parsing.
QUOTED_STRING = r"""(?<!\w)(?:"(?:[^"“”\n]|“[^"“”\n]*”)*"|'[^'\n]*'|“[^"“”\n]*”|‘[^‘’\n]*’)"""

# Zero-width spaces. The group matches what is kept: a quoted string, or zero-width spaces inside a word.
_STRAY_ZERO_WIDTH = re.compile(rf"({QUOTED_STRING}|(?<=\w){ZERO_WIDTH_SPACE}+(?=\w))|{ZERO_WIDTH_SPACE}+")
# Bytes of another encoding can decode to control characters, which YAML forbids even in a comment.
_FOR_THE_PARSER = str.maketrans(dict.fromkeys(map(chr, range(0x7F, 0xA0)), "\ufffd") | dict.fromkeys(ODD_SPACES, " "))
# YAML allows a tab between words and before a comment, but ruamel.yaml does not.
_GAP = re.compile(r"(?m)(?<=\S)[ \t]+|^[ \t]+(?=#|$)")
_DOCUMENT_START = re.compile(rf"(?m)^[-{DASHES}]{{3}}(?=\s|$)")
# A typographic dash before an item of a list, or in the ">-" that starts a text of several lines.
_SYNTAX_DASH = re.compile(rf"(?m)(^ *|[|>])[{DASHES}](?= |$)")

# A string in straight quotes, and strings whose quotes may be curly.
_STRAIGHT_STRING = re.compile(r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'""")
_CURLY_DOUBLE_STRING = re.compile(rf"(?s).(?:[^{DOUBLE_QUOTES}\\]|\\.)*+[{DOUBLE_QUOTES}]")
_CURLY_SINGLE_STRING = re.compile(rf".(?:[^{SINGLE_QUOTES}]|''|(?<=\w)’(?=\w))*+[{SINGLE_QUOTES}]")
# What may follow a complete name or value, outside brackets and inside them.
_END_OF_VALUE = re.compile(r"(?m) *(#|: |:?$)")
_END_OF_VALUE_IN_BRACKETS = re.compile(r"(?m) *([#:,\]}]|$)")


def normalize(text: str) -> str:
    """Unify line endings and "---", and remove invisible characters that are not part of a name or a quoted string."""
    text = re.sub(r"\r+\n?", _unix_line_endings, text)
    text = text.replace("\ufeff", "")  # byte-order marks
    text = text.replace("\x1a", "")  # the end-of-file character of DOS
    if ZERO_WIDTH_SPACE in text:
        text = _STRAY_ZERO_WIDTH.sub(r"\1", text)
    return _DOCUMENT_START.sub("---", text)


def _unix_line_endings(endings: re.Match[str]) -> str:
    """Return the line feeds for some carriage returns: one if a line feed follows them, and otherwise one for each."""
    if endings[0].endswith("\n"):
        return "\n"
    return "\n" * len(endings[0])


def compose_documents(text: str) -> list[Node]:
    """Parse a text that `normalize` returned, and return the root node of each document. Raise ruamel.yaml's errors."""
    yaml = YAML(typ="base", pure=True)
    yaml.Reader = _Reader
    yaml.Scanner = _Scanner
    yaml.Parser = _Parser
    yaml.Composer = _Composer
    yaml.Resolver = _Resolver
    yaml.composer.warn_double_anchors = False
    yaml.reader.original = text
    return list(yaml.compose_all(_plain_copy(text)))


def _plain_copy(text: str) -> str:
    """Return a copy of the same length, with plain spaces, and with plain dashes where a dash is part of the syntax."""
    plain = text.translate(_FOR_THE_PARSER)
    plain = _GAP.sub(lambda gap: " " * len(gap[0]), plain)
    return _SYNTAX_DASH.sub(r"\1-", plain)


class _Reader(Reader):
    """A reader of two texts. `peek`, by which the scanner decides, sees the plain copy. `prefix` sees the original."""

    original: str

    def prefix(self, length: int = 1) -> str:
        """Return the next `length` characters of the original text."""
        return self.original[self.index : self.index + length]


class _Resolver(VersionedResolver):
    """A resolver that guesses no types, since the parameter decides what a value means."""

    processing_version = (1, 2)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """Return the tag of a plain string, whatever the value is."""
        return self.DEFAULT_SCALAR_TAG


# Each stage of ruamel.yaml looks up the one before it again for every token. Doing that once is much faster.
class _Composer(Composer):
    parser = cached_property(lambda self: self.loader.parser)
    resolver = cached_property(lambda self: self.loader.resolver)


class _Parser(Parser):
    scanner = cached_property(lambda self: self.loader.scanner)


class _Scanner(Scanner):
    """A scanner that accepts curly quotes, and follows YAML 1.2 for a colon in brackets."""

    reader = cached_property(lambda self: self.loader.reader)
    scanner_processing_version = (1, 2)
    _plain = ""  # the reader's buffer before any quote was replaced. It is set at the first quote.

    def scan_to_next_token(self) -> None:
        """Skip to the next token. If it is a complete name or value in curly quotes, make these quotes straight.

        Raise RecursionError if too many brackets are open, as the parser would for any other nesting that is too deep.
        """
        if self.flow_level > MAX_OPEN_BRACKETS:
            raise RecursionError
        super().scan_to_next_token()
        reader = self.reader
        if reader.peek() in DOUBLE_QUOTES:
            self._straighten_quotes(_CURLY_DOUBLE_STRING, '"')
        elif reader.peek() in SINGLE_QUOTES:
            self._straighten_quotes(_CURLY_SINGLE_STRING, "'")

    def _straighten_quotes(self, pattern: re.Pattern[str], quote: str) -> None:
        """If `pattern` matches a complete value at the reader's position, replace both its quotes by `quote`."""
        reader = self.reader
        if not self._plain:
            self._plain = reader.buffer.removesuffix("\0")
            reader.buffer = list(reader.buffer)  # so that one character can be replaced
        if self._match_complete_value(_STRAIGHT_STRING):
            return
        string = self._match_complete_value(pattern)
        if not string:
            return
        # A lone quote must not pair with a quote in a later line of the form "name: value".
        reaches_later_key = "\n" in string[0] and ": " in string[0]
        if not reaches_later_key:
            reader.buffer[string.start()] = quote
            reader.buffer[string.end() - 1] = quote

    def _match_complete_value(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Match `pattern` at the reader's position. Return None unless the name or value ends where the match ends."""
        string = pattern.match(self._plain, self.reader.index)
        end = _END_OF_VALUE_IN_BRACKETS if self.flow_level else _END_OF_VALUE
        return string if string and end.match(self._plain, string.end()) else None

    def scan_plain(self) -> Any:
        """Scan a name or value without quotes. In brackets, leave a colon at its end for the next token.

        In `{a:[1], b:}`, YAML 1.2 ends each name before its colon. ruamel.yaml would make the colon part of the name.
        """
        token = super().scan_plain()
        reader = self.reader
        if self.flow_level and len(token.value) > 1 and token.value.endswith(":") and reader.peek(-1) == ":":
            token.value = token.value[:-1].rstrip()
            # Step back to the colon.
            reader.pointer -= 1
            reader.index -= 1
            reader.column -= 1
        return token
