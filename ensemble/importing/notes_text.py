"""The notes of an import as text, numbered as they are in the picture."""

from collections.abc import Sequence

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.ensemble.importing.contents import Contents, Note
from crowdsweep.ensemble.importing.names import one_line

KINDS_IN_ORDER = ("left out", "assumed", "closed up")
# Of each kind, so many notes are printed. The file has all.
MAX_PRINTED = 6
# More marks would hide the plan.
MAX_MARKS_ON_FLOOR = 60


def ordered_notes(contents: Contents) -> list[Note]:
    """Return the notes by their kind. Within a kind, those about the whole file are first."""
    return sorted(contents.notes, key=lambda note: (KINDS_IN_ORDER.index(note.kind), note.position is not None))


def describe_notes(notes: Sequence[Note], *, names_floors: bool, most: int | None = None) -> str:
    """Return the notes under a heading for each kind, with at most `most` of each kind."""
    paragraphs = []
    for kind in KINDS_IN_ORDER:
        numbered = [(number, note) for number, note in enumerate(notes, 1) if note.kind == kind]
        lines = [f"{number:>4}. {_describe(note, names_floors)}" for number, note in numbered[:most]]
        if len(lines) < len(numbered):
            lines.append(f"      ... and {len(numbered) - len(lines):,} more")
        if lines:
            paragraphs.append("\n".join([f"{kind.capitalize()}:", *lines]))
    return "\n\n".join(paragraphs)


def marks_of(notes: Sequence[Note], floor_name: str) -> list[tuple[str, float, float, str]]:
    """Return the marks for the picture of one floor: the floor, x, y and the number of a note."""
    marks = []
    for number, note in enumerate(notes, 1):
        if note.floor == floor_name and note.position is not None:
            marks.append((floor_name, float(note.position[0]), float(note.position[1]), str(number)))
    return marks[:MAX_MARKS_ON_FLOOR]


def _describe(note: Note, names_floors: bool) -> str:
    where = []
    if note.floor is not None and names_floors:
        where.append(f'on "{note.floor}"')
    if note.position is not None:
        where.append(f"at {format_position(note.position)}")
    if not where:
        return one_line(note.text)
    place = " ".join(where)
    return one_line(f"{place[0].upper()}{place[1:]}: {note.text}")
