"""Making the doors, exits and openings of stairs on one floor fit its plan, with a note on each change."""

import math
from dataclasses import dataclass

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.ensemble.importing.areas import wkt_of
from crowdsweep.ensemble.importing.contents import Contents, Door, Exit, Floor, Stair, StairOpening
from crowdsweep.ensemble.importing.fitting import fitted
from crowdsweep.models.building.parts import MAX_STAIR_WIDTH, MAX_WIDTH
from crowdsweep.models.geometry.storeys.description import Place
from crowdsweep.models.geometry.storeys.layout import MIN_GAP
from crowdsweep.models.geometry.storeys.openings import Opening, OpeningError
from crowdsweep.models.geometry.storeys.storey import storey_of

# An opening that the model still refuses after so many changes is left out.
MAX_TRIES = 3
# In metres. An opening that all but fits is narrowed by this much at a time.
NARROWING = 0.04
# Of two openings that overlap, the one whose kind is later in this list keeps its place.
KINDS_BY_RANK = ("door", "exit", "stair opening")


@dataclass(eq=False)
class _Item:
    """An opening of the contents, as the file gave it and as it is now."""

    part: Door | Exit | StairOpening
    subject: str
    given: Opening
    opening: Opening
    tries: int = 0
    refusal: str = ""  # why it is left out, if it is


def fit_openings(contents: Contents, floor: Floor) -> None:
    """Move, narrow or remove the openings of a floor until the model accepts them. Raise PlanError for a bad plan."""
    items = _items_on(contents, floor)
    plan = " ".join(wkt_of(floor.walkable).split())
    is_first_error = True
    while True:
        kept = [item for item in items if not item.refusal]
        try:
            storey_of(plan, tuple(item.opening for item in kept), ())
            break
        except OpeningError as error:
            item = kept[error.number]
            if error.other is not None:
                _separate(item, kept[error.other], floor)
            else:
                _mend(item, floor, str(error))
        # The whole floor is slow to build and shows one error at a time, so every opening is now tried by itself.
        if is_first_error:
            is_first_error = False
            for item in items:
                if not item.refusal:
                    item.opening = fitted(item.opening, floor.walkable) or item.opening
    for item in items:
        _apply(item, contents, floor)


def _items_on(contents: Contents, floor: Floor) -> list[_Item]:
    """Return the openings of a floor in the model's order, to the centimetre."""
    items = []
    for door in contents.doors:
        if door.floor == floor.name:
            items.append(_item(door, f'door "{door.name}"', Opening("door", door.at, door.width), MAX_WIDTH))
    for way_out in contents.exits:
        if way_out.floor == floor.name and way_out.at is not None and way_out.width is not None:
            opening = Opening("exit", way_out.at, way_out.width)
            items.append(_item(way_out, f'exit "{way_out.name}"', opening, MAX_WIDTH))
    for stair in contents.stairs:
        for entry in stair.openings:
            if entry.floor == floor.name:
                opening = Opening("stair opening", entry.at, entry.width or stair.width)
                items.append(_item(entry, f'opening of the stair "{stair.name}"', opening, MAX_STAIR_WIDTH))
    return items


def _item(part: Door | Exit | StairOpening, subject: str, opening: Opening, max_width: float) -> _Item:
    given = Opening(opening.kind, _rounded(opening.at), round(float(opening.width), 2))
    item = _Item(part, subject, given, given._replace(width=min(given.width, max_width)))
    if not given.width >= MIN_GAP:
        item.refusal = f"is {given.width:g} m wide, and nobody passes less than {MIN_GAP:g} m."
    return item


def _rounded(place: Place) -> Place:
    return round(float(place[0]), 2), round(float(place[1]), 2)


def _mend(item: _Item, floor: Floor, problem: str) -> None:
    """Change an opening that its wall cannot hold, or refuse it."""
    # The model's further sentences are advice about a sweep file.
    refusal = problem.split(". ")[0].rstrip(".") + "."
    _change(item, fitted(item.opening, floor.walkable), refusal)


def _separate(first: _Item, second: _Item, floor: Floor) -> None:
    """Narrow or refuse the less important of two openings that overlap."""
    item, other = sorted([first, second], key=lambda one: (KINDS_BY_RANK.index(one.opening.kind), one.opening.width))
    is_within_other = math.dist(item.opening.at, other.opening.at) < other.opening.width / 2
    mended = None if is_within_other else fitted(item.opening, floor.walkable, [other.opening])
    _change(item, mended, f"overlaps the {other.subject}.")


def _change(item: _Item, mended: Opening | None, refusal: str) -> None:
    """Take the opening that fits the plan round it, or refuse the item if there is none."""
    item.tries += 1
    if mended == item.opening:
        # It just fits a part of the plan, and just fails to fit the whole, whose curves are simplified otherwise.
        mended = item.opening._replace(width=round(item.opening.width - NARROWING, 2))
    if mended is None or mended.width < MIN_GAP or item.tries > MAX_TRIES:
        item.refusal = refusal
    else:
        item.opening = mended


def _apply(item: _Item, contents: Contents, floor: Floor) -> None:
    """Write an opening back into the contents, and note what was changed."""
    given = item.given
    if item.refusal:
        contents.note("left out", f"The {item.subject} {item.refusal}", floor.name, given.at)
        contents.doors = [door for door in contents.doors if door is not item.part]
        contents.exits = [way_out for way_out in contents.exits if way_out is not item.part]
        for stair in contents.stairs:
            _remove_opening(stair, item)
        return

    item.part.at = item.opening.at
    if item.part.width is not None or item.opening.width != given.width:
        item.part.width = item.opening.width
    changes = []
    if item.opening.at != given.at:
        changes.append(f"moved from {format_position(given.at)}")
    if item.opening.width != given.width:
        changes.append(f"narrowed from {given.width:g} to {item.opening.width:g} m")
    if changes:
        text = f"The {item.subject} is {' and '.join(changes)}, so that it fits its wall."
        contents.note("assumed", text, floor.name, item.opening.at)


def _remove_opening(stair: Stair, item: _Item) -> None:
    stair.openings = [entry for entry in stair.openings if entry is not item.part]
