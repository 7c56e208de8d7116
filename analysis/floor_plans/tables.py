"""The tables and the sentences about an overview, which the terminal and the report share."""

import math
from collections.abc import Iterator

from crowdsweep.analysis.floor_plans.overview import HandCalculation, Overview, Passage, Room
from crowdsweep.analysis.floor_plans.plan import format_mean_count, format_people, format_sides

# A sentence names at most this many passages.
MAX_PASSAGES_NAMED = 6

FLOOR_HEADER = [
    "floor",
    "longest route ends at",
    "elevation (m)",
    "size (m)",
    "area (m²)",
    "people",
    "longest route (m)",
]
ROOM_HEADER = ["", "room", "floor", "size (m)", "area (m²)", "people", "longest route (m)"]
PASSAGE_HEADER = ["", "name", "floor", "note", "width (m)", "design flow (1/s)"]


def floor_rows(overview: Overview) -> Iterator[list[str]]:
    """Yield a row under `FLOOR_HEADER` for each floor."""
    for floor in overview.floors:
        left, bottom, right, top = floor.area.bounds
        route = floor.longest_route
        yield [
            floor.name,
            route.exit if route else "no way out",
            f"{floor.elevation:g}",
            f"{right - left:,.1f} × {top - bottom:,.1f}",
            f"{floor.area.area:,.0f}",
            f"{overview.person_count_on(floor.name):,}",
            f"{route.length:,.1f}" if route else "-",
        ]


def room_row(room: Room) -> list[str]:
    """Return a row under `ROOM_HEADER`."""
    return [
        room.tag,
        room.name,
        room.floor,
        format_sides(room) or "-",
        f"{room.area.area:,.1f}",
        format_mean_count(room.person_count),
        "no way out" if room.longest_route is None else f"{room.longest_route:,.1f}",
    ]


def passage_row(passage: Passage) -> list[str]:
    """Return a row under `PASSAGE_HEADER`."""
    notes = [passage.note] if passage.note else []
    if passage.is_narrow:
        notes.insert(0, "too narrow")
    if passage.closes_at is not None:
        notes.insert(0, f"closes at {passage.closes_at:g} s" if passage.closes_at else "closed")
    return [
        passage.tag,
        passage.name,
        ", ".join(passage.floors),
        "; ".join(notes),
        "area" if passage.width is None else f"{passage.width:.2f}",
        "no limit" if math.isinf(passage.capacity) else f"{passage.capacity:.2f}",
    ]


def describe_hand_calculation(calculation: HandCalculation) -> Iterator[str]:
    """Yield the sentences with which a reader can follow a hand calculation."""
    queue = calculation.queue
    walk = calculation.walk
    if queue:
        *others, last = dict.fromkeys(queue.passages)
        if len(others) >= MAX_PASSAGES_NAMED:
            last = f"{len(others) + 1 - MAX_PASSAGES_NAMED:,} more"
        passages = f"{', '.join(others[:MAX_PASSAGES_NAMED])} and {last}" if others else last
        passing = queue.people / queue.capacity
        yield (
            f"If a queue decides: {queue.total:,.0f} s. The first set off after {queue.first_start:,.0f} s, and walk "
            f"for {queue.walk:,.0f} s. It takes {passing:,.0f} s for {format_people(queue.people)} to pass {passages}, "
            f"at {queue.capacity:.2f} a second."
        )
    else:
        yield "Nothing on the way out limits the flow, so the method has no queue."
    yield (
        f'If a late starter decides: {walk.total:,.0f} s. In the group "{walk.group}", 99 % have set off after '
        f"{walk.last_start:,.0f} s, and the longest walk takes {walk.walk:,.0f} s."
    )
    yield from calculation.cautions
