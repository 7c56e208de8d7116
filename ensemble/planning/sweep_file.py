"""Reading a sweep file, and finding the line that an error is about."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.ensemble.planning.reading import decimal_commas, yaml_syntax
from crowdsweep.ensemble.planning.scalars import number_or_text, without_typography
from crowdsweep.errors import InputError, KeyPath

MAX_BYTES = 2**20
MAX_VALUE_LENGTH = 1000
# An alias repeats a part of the file, so a small file can stand for a great many values. These count each repeat.
MAX_VALUES = 2_000_000
MAX_CHARACTERS = 2**26
MAX_MERGED_KEYS = 1_000_000
MAX_DEPTH = 8

_NOT_TEXT = "this is not a text file. Save the sweep as plain text."
_TOO_DEEP = "lists or sections are nested too deeply, or repeated too often."
_DRAWING = re.compile(r"[A-Za-z][\w\s=;]*\(")


@dataclass(slots=True)
class _Part:
    """A value, a list or a section of the file. All aliases of it share one `_Part`."""

    content: Any
    values: int = 1
    characters: int = 0
    depth: int = 0
    # By key or index: the line, and the part that stands there.
    children: dict[str | int, tuple[int, "_Part"]] = field(default_factory=dict)


class SweepFile:
    """`content` holds dicts, lists, text, None for what is empty, and numbers that keep their text (see `scalars`)."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = self._read()
        self._parts: dict[tuple[int, bool], _Part] = {}
        self._merged_keys = 0
        self._root = self._convert(self._parse(), ())
        self.content = self._root.content

    def locate(self, error: InputError) -> InputError:
        """Return the same error, with this file's name and the line that it is about."""
        line = None
        part = self._root
        for key in error.location:
            if key not in part.children:
                break
            line, part = part.children[key]
        # Text like 1,5 is a mistake only where it has been refused.
        message = str(error)
        for its_line, suspect in [(line, part), *part.children.values()]:
            text = suspect.content
            if isinstance(text, str) and f'not "{text}"' in message and (number := decimal_commas.in_value(text)):
                return self._error(its_line, decimal_commas.advice(number))
        return self._error(line, message)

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
        try:
            return yaml_syntax.tidy(decode(data))
        except ValueError:
            raise self._error(None, _NOT_TEXT) from None

    def _parse(self) -> Node:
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
            raise self._error(_line(documents[1]), "a second document starts here. A file holds one sweep.")
        return documents[0]

    def _syntax_error(self, error: MarkedYAMLError) -> InputError:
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

    def _convert(self, node: Node, location: KeyPath, merges: int = 0) -> _Part:
        """Convert each node once, however many aliases it has. `merges` counts the "<<" that led here."""
        identity = (id(node), _holds_names(location))
        if identity in self._parts:
            return self._parts[identity]
        if len(location) + merges > MAX_DEPTH:
            raise self._error(_line(node), _TOO_DEEP)
        if isinstance(node, ScalarNode):
            part = _Part(self._scalar(node), characters=len(node.value))
        else:
            self._refuse_decimal_commas(node)
            if isinstance(node, SequenceNode):
                part = self._sequence(node, location, merges)
            else:
                part = self._mapping(node, location, merges)
            self._add_up(part, _line(node))
        self._parts[identity] = part
        return part

    def _scalar(self, node: ScalarNode) -> Any:
        is_quoted = node.style in ("'", '"')
        text: str = node.value if is_quoted else node.value.strip()
        if len(text) > MAX_VALUE_LENGTH:
            if _DRAWING.match(without_typography(text)):
                return text
            raise self._error(_line(node), f"a value may have at most {MAX_VALUE_LENGTH:,} characters.")
        if not node.style and without_typography(text).lower() in ("", "~", "null"):
            return None
        return number_or_text(text)

    def _sequence(self, node: Node, location: KeyPath, merges: int) -> _Part:
        part = _Part([])
        for index, item in enumerate(node.value):
            child = self._convert(item, (*location, index), merges)
            part.children[index] = (_line(item), child)
            part.content.append(child.content)
        return part

    def _mapping(self, node: Node, location: KeyPath, merges: int) -> _Part:
        children: dict[str | int, tuple[int, _Part]] = {}
        own_lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._error(_line(key), "a name must come before the colon, not a list or a section.")
            name = key.value if _holds_names(location) else without_typography(key.value)
            if name in own_lines:
                raise self._error(_line(key), f'"{name}" is repeated from line {own_lines[name]}.')
            own_lines[name] = _line(key)
            if name == "<<" and not key.style:
                # The section's own keys win over merged ones, and those of an earlier source over a later one's.
                for source in self._merged_parts(key, value, location, merges + 1):
                    for merged_name, child in source.children.items():
                        children.setdefault(merged_name, child)
            else:
                children[name] = (_line(key), self._convert(value, (*location, name), merges))
        return _Part({name: child.content for name, (_, child) in children.items()}, children=children)

    def _merged_parts(self, key: Node, value: Node, location: KeyPath, merges: int) -> list[_Part]:
        sources = value.value if isinstance(value, SequenceNode) else [value]
        if not all(isinstance(source, MappingNode) for source in sources):
            raise self._error(_line(key), '"<<" takes a section or a list of sections, like <<: *base.')
        parts = [self._convert(source, location, merges) for source in sources]
        self._merged_keys += sum(len(part.children) + 1 for part in parts)
        if self._merged_keys > MAX_MERGED_KEYS:
            raise self._error(_line(key), _TOO_DEEP)
        return parts

    def _add_up(self, part: _Part, line: int) -> None:
        """Find the size of a list or a section with every alias written out, and refuse one that is too large."""
        for _, child in part.children.values():
            part.values += child.values
            part.characters += child.characters
            part.depth = max(part.depth, child.depth + 1)
            if part.values > MAX_VALUES or part.characters > MAX_CHARACTERS or part.depth > MAX_DEPTH:
                raise self._error(line, _TOO_DEEP)

    def _refuse_decimal_commas(self, node: Any) -> None:
        is_list = isinstance(node, SequenceNode)
        items = node.value if is_list else [item for pair in node.value for item in pair]
        if not node.flow_style or not all(isinstance(item, ScalarNode) for item in items):
            return
        found = decimal_commas.in_brackets(self._text[node.start_mark.index : node.end_mark.index], is_list)
        if found:
            number, lines_before = found
            raise self._error(_line(node) + lines_before, decimal_commas.advice(number))


def _holds_names(location: KeyPath) -> bool:
    """Tell whether the keys of a section are names that the user chose. All other keys are keywords."""
    return location == ("cases",)


def _line(node: Node) -> int:
    return int(node.start_mark.line) + 1
