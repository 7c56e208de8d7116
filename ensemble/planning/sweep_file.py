"""Reading a sweep file as people save and type it, and remembering the line of everything in it.

PyYAML finds the structure, but not the values: its YAML 1.1 reads `1e-3` as text and `010` as eight.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from crowdsweep.analysis.text_file import decode
from crowdsweep.models.errors import InputError, Location

MAX_BYTES = 2**20
# An alias repeats a part of the file, so a small file can stand for a great many values.
MAX_VALUES = 2_000_000
MAX_DEPTH = 8

_INTEGER = re.compile(r"[-+]?[0-9]+(_[0-9]+)*")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|infinity|nan)", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_COMMA_NUMBER = re.compile(r"(?<![\w.])(?<![eE][-+])[0-9]*(\.[0-9]{3})*,[0-9]+(?![0-9.])")
_COMMENT = re.compile(r"(^|\s)#.*")
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000\u0085\u2028\u2029", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


class Ambiguous(float):
    """A number typed like 1.000, which is a thousand in much of the world."""

    text: str


class SweepFile:
    """`content` holds plain dicts, lists, numbers and text."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Location, int] = {}
        self._text = self._read()
        self.content = self._convert(self._parse(), ())

    def locate(self, error: InputError) -> InputError:
        """The same error, with this file's name and the line that it is about."""
        location = error.location
        while location and location not in self._lines:
            location = location[:-1]
        return self._error(self._lines.get(location), str(error))

    def _error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def _read(self) -> str:
        try:
            with self.path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise self._error(None, f"cannot read the sweep file: {error.strerror}.") from None
        if len(data) > MAX_BYTES:
            raise self._error(None, f"a sweep file may have at most {MAX_BYTES >> 20} MiB.")
        text = re.sub(r"\r+\n|\r", "\n", decode(data)).translate(_TYPOGRAPHY)
        # YAML allows a tab between words and before a comment, but PyYAML does not.
        text = re.sub(r"(?m)(?<=\S)[ \t]+|^[ \t]+(?=#|$)", lambda gap: " " * len(gap[0]), text)
        # Bytes of another encoding can decode to characters that YAML forbids even in a comment.
        return re.sub(r"[\x7f-\x9f]", "\ufffd", text)

    def _parse(self) -> yaml.Node:
        try:
            documents = list(yaml.compose_all(self._text, Loader=yaml.BaseLoader))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.YAMLError:
            raise self._error(None, "this is not a text file. Save the sweep as plain text.") from None
        except RecursionError:
            raise self._error(None, "lists or sections are nested too deeply.") from None
        documents = [document for document in documents if document.value]
        if not documents:
            raise self._error(None, "the file is empty. `crowdsweep init MODEL` prints one to start from.")
        if len(documents) > 1:
            raise self._error(_line(documents[1]), "a second document starts here. A file holds one sweep.")
        node: yaml.Node = documents[0]
        return node

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if "'\\t'" in str(error.problem):
            return self._error(line, "this line is indented with a tab. Use spaces.")
        if "but found ','" in str(error.problem):
            return self._error(line, "a value is missing before a comma.")
        if error.context_mark and "flow" in str(error.context):
            opening = error.context_mark.line + 1
            return self._error(opening, f"a bracket is not closed, or a comma is missing ({error.problem}).")
        if error.context_mark and "scanning" in str(error.context):
            line = error.context_mark.line + 1
        return self._error(
            line,
            f"this is not valid YAML ({error.problem}). Here and just above, check the indentation, "
            "and that each name is followed by a colon and a space.",
        )

    def _convert(self, node: yaml.Node, location: Location) -> Any:
        if len(location) > MAX_DEPTH or len(self._lines) > MAX_VALUES:
            raise self._error(_line(node), "lists or sections are nested too deeply, or repeated too often.")
        if isinstance(node, yaml.ScalarNode):
            return self._scalar(node)
        if isinstance(node, yaml.CollectionNode) and node.flow_style:
            self._refuse_mixed_commas(node)
        if isinstance(node, yaml.SequenceNode):
            self._lines.update({(*location, k): _line(item) for k, item in enumerate(node.value)})
            return [self._convert(item, (*location, k)) for k, item in enumerate(node.value)]
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(_line(key), "a name must come before the colon, not a list or a section.")
            inner = (*location, key.value)
            if key.value in mapping:
                raise self._error(_line(key), f'"{key.value}" is repeated from line {self._lines[inner]}.')
            self._lines[inner] = _line(key)
            mapping[key.value] = self._convert(value, inner)
        return mapping

    def _scalar(self, node: yaml.ScalarNode) -> Any:
        text: str = node.value.strip()
        if re.match(r"[A-Za-z][\w =;]*\(", text):  # a drawing, which may be long
            return text
        if len(text) > 1000:
            raise self._error(_line(node), "a value may have at most 1,000 characters.")
        if _INTEGER.fullmatch(text):
            return int(text)
        if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
            number = Ambiguous(text)
            number.text = text
            return number
        if _FLOAT.fullmatch(text):
            return float(text)
        if _NOT_FINITE.fullmatch(text):
            return float(text.replace(".", ""))
        if re.fullmatch(r"[-+0-9.,;eE\s]+", text) and (comma := _COMMA_NUMBER.search(text)):
            raise self._comma_error(_line(node), comma[0])
        return text if node.style else _WORDS.get(text.lower(), text)

    def _refuse_mixed_commas(self, node: yaml.CollectionNode) -> None:
        """YAML reads [1,5, 2,5] as four numbers. Only [1,5,2], with no other spacing, is plainly a list."""
        source = _COMMENT.sub("", self._text[node.start_mark.index : node.end_mark.index])
        source = re.sub(r"\([^()]*\)", lambda vertices: "\n" * vertices[0].count("\n"), source)  # of a drawing
        is_list = isinstance(node, yaml.SequenceNode)
        items = node.value if is_list else [part for pair in node.value for part in pair]
        if any(isinstance(item, yaml.CollectionNode) for item in items):
            return
        spaced = re.search(r"[0-9]\s*[,;]\s+\S*[0-9]|[0-9]\s+[0-9]|;", source)
        for comma in _COMMA_NUMBER.finditer(source):
            if comma[0][0] != "," and (spaced or not is_list or re.search(r",0[0-9]", comma[0])):
                raise self._comma_error(_line(node) + source.count("\n", 0, comma.start()), comma[0])

    def _comma_error(self, line: int, number: str) -> InputError:
        return self._error(
            line,
            f'"{number}" seems to have a decimal comma or a thousands separator. Write numbers like 1.5 and '
            "1000, and lists like [1, 5], with a space after each comma.",
        )


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1
