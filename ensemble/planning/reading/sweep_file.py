"""Reading a sweep file, and finding the line that an error is about.

In this module, a section is a YAML mapping, and a node is an element of the tree that ruamel.yaml parses.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.ensemble.planning.reading import decimal_commas, yaml_syntax
from crowdsweep.ensemble.planning.reading.scalars import parse_number_or_text, without_typography
from crowdsweep.errors import InputError, KeyPath

MAX_BYTES = 2**20
MAX_VALUE_LENGTH = 1000
# A YAML alias repeats a part of the file, so a small file can stand for very many values.
# These limits count each repeat.
MAX_VALUES = 2_000_000
MAX_CHARACTERS = 2**26
MAX_MERGED_KEYS = 1_000_000
MAX_DEPTH = 16

_NOT_TEXT = "this is not a text file. Save the sweep as plain text."
_TOO_DEEP = "lists or sections are nested too deeply, or repeated too often."
# The start of a geometry in WKT, like "POLYGON (". Only such a value may be longer than MAX_VALUE_LENGTH.
_WKT_START = re.compile(r"[A-Za-z][\w\s=;]*\(")


class _Child(NamedTuple):
    """An item of a list or a section."""

    line: int  # the number of the line on which the item, or its key, stands
    part: "_Part"


@dataclass(slots=True)
class _Part:
    """A single value, a list or a section of the file. All aliases of it share one `_Part`."""

    content: Any  # the value, the list or the dict
    # The size of the part, with every alias written out.
    value_count: int = 1
    character_count: int = 0
    depth: int = 0
    # The items of a list by their index, or the items of a section by their key.
    children: dict[str | int, _Child] = field(default_factory=dict)


class SweepFile:
    """A YAML file that has been read, and that remembers the line of each value.

    `content` holds dicts, lists, text, None for what is empty, and numbers that keep their text (see `scalars`).
    """

    def __init__(self, path: Path) -> None:
        """Read the file. Raise InputError if it cannot be read, is not valid YAML, or is too large."""
        self.path = path
        self._text = self._read()
        self._converted: dict[tuple[int, bool], _Part] = {}
        self._merged_key_count = 0
        self._root = self._convert(self._parse(), ())
        self.content = self._root.content

    def add_line_to(self, error: InputError) -> InputError:
        """Return a new error whose message starts with this file's name and the line that `error` is about.

        If the refused value seems to be a number with a decimal comma, the new message says so instead.
        """
        line = None
        part = self._root
        remaining = error.location
        while remaining:
            key, length = _find_key(part, remaining)
            if key is None:
                break
            line, part = part.children[key]
            remaining = remaining[length:]
        message = str(error)
        # Text like 1,5 is a mistake only if the message quotes it as the value that was refused.
        for suspect_line, suspect in [(line, part), *part.children.values()]:
            text = suspect.content
            if isinstance(text, str) and f'not "{text}"' in message:
                number = decimal_commas.find_in_value(text)
                if number:
                    return self._error(suspect_line, decimal_commas.refusal_message(number))
        return self._error(line, message)

    def _error(self, line: int | None, message: str) -> InputError:
        """Return an error whose message starts with this file's name, and with the line if that is known."""
        if line:
            return InputError(f"{self.path}, line {line}: {message}")
        return InputError(f"{self.path}: {message}")

    def _read(self) -> str:
        """Return the normalized text of the file, in whichever encoding it was saved."""
        try:
            with self.path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise self._error(None, f"cannot read the sweep file: {error.strerror}.") from None
        if len(data) > MAX_BYTES:
            raise self._error(None, f"a sweep file may have at most {MAX_BYTES // 2**20} MiB.")
        try:
            return yaml_syntax.normalize(decode(data))
        except ValueError:
            raise self._error(None, _NOT_TEXT) from None

    def _parse(self) -> Node:
        """Return the root node of the file, which must have exactly one YAML document that is not empty."""
        try:
            documents = yaml_syntax.compose_documents(self._text)
        except MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except YAMLError:
            raise self._error(None, _NOT_TEXT) from None
        except RecursionError:
            raise self._error(None, "lists or sections are nested too deeply.") from None
        except (AssertionError, ValueError, OverflowError) as error:  # from "%YAML 1.3", or an escape like \UFFFFFFFF
            raise self._error(None, f"this is not valid YAML ({error}).") from None
        documents = [document for document in documents if document.value]
        if not documents:
            raise self._error(None, "the file is empty. `crowdsweep init MODEL` prints one to start from.")
        if len(documents) > 1:
            raise self._error(_line_of(documents[1]), "a second document starts here. A file holds one sweep.")
        return documents[0]

    def _syntax_error(self, error: MarkedYAMLError) -> InputError:
        """Translate an error of ruamel.yaml into advice, at the line where the mistake most likely is."""
        line = error.problem_mark.line + 1 if error.problem_mark else None
        if "'\\t'" in str(error.problem):
            return self._error(line, "this line is indented with a tab. Use spaces.")
        if "but found ','" in str(error.problem):
            return self._error(line, "a value is missing before a comma.")
        if error.context_mark and "flow" in str(error.context):  # "Flow" is YAML's word for what is in brackets.
            opening_line = error.context_mark.line + 1
            return self._error(opening_line, f"a bracket is not closed, or a comma is missing ({error.problem}).")
        if error.context_mark and "scanning" in str(error.context):
            line = error.context_mark.line + 1
        return self._error(
            line,
            f"this is not valid YAML ({error.problem}). Here and just above, check the indentation, "
            "and that each name is followed by a colon and a space.",
        )

    def _convert(self, node: Node, location: KeyPath, merge_depth: int = 0) -> _Part:
        """Convert a node and everything below it to Python values. A node with many aliases is converted only once.

        `location` is the path of keys to the node. `merge_depth` counts the merge keys "<<" that led to the node.
        """
        cache_key = (id(node), _has_user_names(location))
        if cache_key in self._converted:
            return self._converted[cache_key]
        if len(location) + merge_depth > MAX_DEPTH:
            raise self._error(_line_of(node), _TOO_DEEP)
        if isinstance(node, ScalarNode):
            part = _Part(self._convert_scalar(node), character_count=len(node.value))
        else:
            self._refuse_decimal_commas(node)
            if isinstance(node, SequenceNode):
                part = self._convert_list(node, location, merge_depth)
            else:
                part = self._convert_section(node, location, merge_depth)
            self._add_up_size(part, _line_of(node))
        self._converted[cache_key] = part
        return part

    def _convert_scalar(self, node: ScalarNode) -> int | float | str | None:
        """Return a single value as a number or a text, or as None if it is empty, "~" or "null" without quotes.

        Quotes do not keep a number as text. A number remembers how it was typed, and a text parameter takes that.
        """
        is_quoted = node.style in ("'", '"')
        text: str = node.value if is_quoted else node.value.strip()
        if len(text) > MAX_VALUE_LENGTH:
            if _WKT_START.match(without_typography(text)):
                return text
            raise self._error(_line_of(node), f"a value may have at most {MAX_VALUE_LENGTH:,} characters.")
        if not node.style and without_typography(text).lower() in ("", "~", "null"):
            return None
        return parse_number_or_text(text)

    def _convert_list(self, node: Node, location: KeyPath, merge_depth: int) -> _Part:
        part = _Part([])
        for index, item in enumerate(node.value):
            item_part = self._convert(item, (*location, index), merge_depth)
            part.children[index] = _Child(_line_of(item), item_part)
            part.content.append(item_part.content)
        return part

    def _convert_section(self, node: Node, location: KeyPath, merge_depth: int) -> _Part:
        """Convert a mapping to a dict, with the keys that "<<" merges into it. Refuse a key that is written twice."""
        children: dict[str | int, _Child] = {}
        line_of_name: dict[str, int] = {}
        for key, value in node.value:
            line = _line_of(key)
            if not isinstance(key, ScalarNode):
                raise self._error(line, "a name must come before the colon, not a list or a section.")
            stays_as_typed = _has_user_names(location) or "." in key.value  # A dotted path may have users' names.
            name = key.value if stays_as_typed else without_typography(key.value)
            if name in line_of_name:
                raise self._error(line, f'"{name}" is repeated from line {line_of_name[name]}.')
            line_of_name[name] = line
            if name == "<<" and not key.style:
                # A key that is written in this section wins over a merged key, and an earlier source over a later one.
                for source in self._convert_merge_sources(value, line, location, merge_depth + 1):
                    for merged_name, child in source.children.items():
                        children.setdefault(merged_name, child)
            else:
                children[name] = _Child(line, self._convert(value, (*location, name), merge_depth))
        content = {name: child.part.content for name, child in children.items()}
        return _Part(content, children=children)

    def _convert_merge_sources(self, value: Node, line: int, location: KeyPath, merge_depth: int) -> list[_Part]:
        """Convert the value of a merge key "<<", which is a section or a list of sections. Return the sections."""
        sources = value.value if isinstance(value, SequenceNode) else [value]
        if not all(isinstance(source, MappingNode) for source in sources):
            raise self._error(line, '"<<" takes a section or a list of sections, like <<: *base.')
        parts = [self._convert(source, location, merge_depth) for source in sources]
        self._merged_key_count += sum(len(part.children) + 1 for part in parts)
        if self._merged_key_count > MAX_MERGED_KEYS:
            raise self._error(line, _TOO_DEEP)
        return parts

    def _add_up_size(self, part: _Part, line: int) -> None:
        """Add the sizes of its children to the size of a list or a section, and refuse one that is too large."""
        for child in part.children.values():
            part.value_count += child.part.value_count
            part.character_count += child.part.character_count
            part.depth = max(part.depth, child.part.depth + 1)
            if part.value_count > MAX_VALUES or part.character_count > MAX_CHARACTERS or part.depth > MAX_DEPTH:
                raise self._error(line, _TOO_DEEP)

    def _refuse_decimal_commas(self, node: Any) -> None:
        """Refuse a list or a section in brackets, with only single values in it, that has a number like 1,5."""
        is_list = isinstance(node, SequenceNode)
        items = node.value if is_list else [item for pair in node.value for item in pair]
        if not node.flow_style or not all(isinstance(item, ScalarNode) for item in items):
            return
        source = self._text[node.start_mark.index : node.end_mark.index]
        number = decimal_commas.find_in_brackets(source, is_list)
        if number:
            raise self._error(_line_of(node) + number.lines_before, decimal_commas.refusal_message(number.text))


def _has_user_names(location: KeyPath) -> bool:
    """Return whether the keys of the section at `location` are names that the user chose, which stay as typed.

    All other keys are keywords, and get plain dashes, quotes and spaces.
    """
    is_in_parameter = location[:1] == ("parameters",) and len(location) > 1
    is_in_case_parameter = location[:1] == ("cases",) and len(location) > 2
    return location == ("cases",) or is_in_parameter or is_in_case_parameter


def _find_key(part: _Part, path: KeyPath) -> tuple[str | int | None, int]:
    """Return the key of a part that leads furthest along a path, or None, and how many of the path's keys it covers.

    A dotted key covers several. If the path ends above a dotted key, that key is returned too.
    """
    for length in range(len(path), 1, -1):
        dotted_key = ".".join(map(str, path[:length]))
        if dotted_key in part.children:
            return dotted_key, length
    if path[0] in part.children:
        return path[0], 1
    for length in range(len(path), 0, -1):
        start = ".".join(map(str, path[:length])) + "."
        for key in part.children:
            if str(key).startswith(start):
                return key, len(path)
    return None, 0


def _line_of(node: Node) -> int:
    """Return the number, counted from 1, of the line on which a node starts."""
    return int(node.start_mark.line) + 1
