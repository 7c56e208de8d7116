"""Parsing YAML that may have passed through a word processor or a web page.

Such a file has no-break spaces as indentation, dashes that start the items of a list, and curly quotes around a value.
The same characters can also be part of a name. So ruamel.yaml finds the structure in a copy with plain characters, and
takes the text of each name and value from the same place in the original.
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

from crowdsweep.ensemble.planning.scalars import DASHES, DOUBLE_QUOTES, ODD_SPACES, SINGLE_QUOTES, ZERO_WIDTH_SPACE

# The scanner slows down with each bracket that is open.
MAX_OPEN_BRACKETS = 20

# A quoted string on one line, as far as that can be told without parsing.
QUOTED = r"""(?<!\w)(?:"(?:[^"“”\n]|“[^"“”\n]*”)*"|'[^'\n]*'|“[^"“”\n]*”|‘[^‘’\n]*’)"""

_STRAY_ZERO_WIDTH = re.compile(rf"({QUOTED}|(?<=\w){ZERO_WIDTH_SPACE}+(?=\w))|{ZERO_WIDTH_SPACE}+")
# Bytes of another encoding can decode to control characters, which YAML forbids even in a comment.
_FOR_THE_PARSER = str.maketrans(dict.fromkeys(map(chr, range(0x7F, 0xA0)), "\ufffd") | dict.fromkeys(ODD_SPACES, " "))
# YAML allows a tab between words and before a comment, but ruamel.yaml does not.
_GAP = re.compile(r"(?m)(?<=\S)[ \t]+|^[ \t]+(?=#|$)")
_DOCUMENT_START = re.compile(rf"(?m)^[-{DASHES}]{{3}}(?=\s|$)")
# Before an item of a list, or in the ">-" that starts a text of several lines.
_SYNTAX_DASH = re.compile(rf"(?m)(^ *|[|>])[{DASHES}](?= |$)")

_STRAIGHT_STRING = re.compile(r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'""")
_CURLY_DOUBLE_STRING = re.compile(rf"(?s).(?:[^{DOUBLE_QUOTES}\\]|\\.)*+[{DOUBLE_QUOTES}]")
_CURLY_SINGLE_STRING = re.compile(rf".(?:[^{SINGLE_QUOTES}]|''|(?<=\w)’(?=\w))*+[{SINGLE_QUOTES}]")
_END_OF_VALUE = re.compile(r"(?m) *(#|: |:?$)")
_END_OF_VALUE_IN_BRACKETS = re.compile(r"(?m) *([#:,\]}]|$)")


def tidy(text: str) -> str:
    """Unify line endings and "---", and remove the invisible marks that are not part of a name or a quoted string."""
    text = re.sub(r"\r+\n?", lambda ends: "\n" if ends[0].endswith("\n") else "\n" * len(ends[0]), text)
    text = text.replace("\ufeff", "").replace("\x1a", "")
    if ZERO_WIDTH_SPACE in text:
        text = _STRAY_ZERO_WIDTH.sub(r"\1", text)
    return _DOCUMENT_START.sub("---", text)


def compose_documents(text: str) -> list[Node]:
    """Return the tree of each document in a tidy text. Raise the errors of ruamel.yaml."""
    yaml = YAML(typ="base", pure=True)
    yaml.Reader = _Reader
    yaml.Scanner = _Scanner
    yaml.Parser = _Parser
    yaml.Composer = _Composer
    yaml.Resolver = _Resolver
    yaml.composer.warn_double_anchors = False
    yaml.reader.typed = text
    plain = _GAP.sub(lambda gap: " " * len(gap[0]), text.translate(_FOR_THE_PARSER))
    return list(yaml.compose_all(_SYNTAX_DASH.sub(r"\1-", plain)))


class _Reader(Reader):
    """The scanner decides by `peek`, which sees the plain copy. It collects text by `prefix`."""

    typed: str

    def prefix(self, length: int = 1) -> str:
        return self.typed[self.index : self.index + length]


class _Resolver(VersionedResolver):
    """Guesses no types, since the parameter decides what a value means."""

    processing_version = (1, 2)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return self.DEFAULT_SCALAR_TAG


# Each stage of ruamel.yaml looks up the one before it again for every token. Doing that once is much faster.
class _Composer(Composer):
    parser = cached_property(lambda self: self.loader.parser)
    resolver = cached_property(lambda self: self.loader.resolver)


class _Parser(Parser):
    scanner = cached_property(lambda self: self.loader.scanner)


class _Scanner(Scanner):
    reader = cached_property(lambda self: self.loader.reader)
    scanner_processing_version = (1, 2)
    _plain = ""

    def scan_to_next_token(self) -> None:
        """Also make the next token's quotes straight, if they are curly and enclose a whole name or value."""
        if self.flow_level > MAX_OPEN_BRACKETS:
            raise RecursionError
        super().scan_to_next_token()
        reader = self.reader
        if reader.peek() in DOUBLE_QUOTES:
            self._straighten(_CURLY_DOUBLE_STRING, '"')
        elif reader.peek() in SINGLE_QUOTES:
            self._straighten(_CURLY_SINGLE_STRING, "'")

    def _straighten(self, pattern: re.Pattern[str], quote: str) -> None:
        reader = self.reader
        if not self._plain:
            self._plain = reader.buffer.removesuffix("\0")
            reader.buffer = list(reader.buffer)  # so that one character can be replaced
        if self._whole_value(_STRAIGHT_STRING):
            return
        string = self._whole_value(pattern)
        # A lone quote does not pair with one in a later "name: value".
        if string and not ("\n" in string[0] and ": " in string[0]):
            reader.buffer[string.start()] = quote
            reader.buffer[string.end() - 1] = quote

    def _whole_value(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        string = pattern.match(self._plain, self.reader.index)
        end = _END_OF_VALUE_IN_BRACKETS if self.flow_level else _END_OF_VALUE
        return string if string and end.match(self._plain, string.end()) else None

    def scan_plain(self) -> Any:
        """In `{a:[1], b:}`, YAML 1.2 ends each name before its colon. ruamel.yaml would make the colon part of it."""
        token = super().scan_plain()
        reader = self.reader
        if self.flow_level and len(token.value) > 1 and token.value.endswith(":") and reader.peek(-1) == ":":
            token.value = token.value[:-1].rstrip()
            reader.pointer -= 1
            reader.index -= 1
            reader.column -= 1
        return token
