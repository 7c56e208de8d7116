"""Warning of exits that may be none. A false exit makes the building look safer than it is. Lengths are in metres."""

from collections.abc import Sequence
from typing import NamedTuple

import shapely
from shapely import Polygon

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.dxf.crossings import DrawnWalls
from crowdsweep.ensemble.importing.dxf.doorways import Doorway
from crowdsweep.ensemble.importing.dxf.outer_gaps import MAX_GAP
from crowdsweep.ensemble.text import format_count

# An opening of this width is more often a gate, a window or a door with fixed panels than a clear way out.
DOUBTFUL_WIDTH = 2.99
# If no door has a swing, and this share of them is in gaps, a line in a gap is how the drawing shows a door.
PLAIN_SHARE = 0.9
# A wall is in front of an exit if it reaches this far beyond the outer face of the exit's wall.
LEAST_PROJECTION = 0.5
# A wall that encloses no room is part of the building if it starts within this distance of a room.
ATTACHED_DISTANCE = 2.5
# A warning names at most this many exits. Each of them has a note too.
MAX_NAMED_EXITS = 12


class FoundExit(NamedTuple):
    """An exit that the user has not marked as one. `outwards` is 1 or -1, the side of its frame that is outside."""

    name: str
    doorway: Doorway
    outwards: int

    @property
    def front(self) -> float:
        """The coordinate across its wall at which the ground in front of the exit begins."""
        face = self.doorway.faces[1] if self.outwards > 0 else self.doorway.faces[0]
        return face + self.outwards * LEAST_PROJECTION


def doubt_symbols(
    contents: Contents, exits: Sequence[FoundExit], doorways: Sequence[Doorway], walls: DrawnWalls
) -> None:
    """Warn of the exits that are not drawn as a plain door in a gap. `doorways` are all on the layers of doors."""
    in_gaps = sum(doorway.setting != "over a wall" for doorway in doorways)
    are_all_lines = not any(doorway.has_leaf for doorway in doorways) and in_gaps >= PLAIN_SHARE * len(doorways)
    doubts = []
    for way_out in exits:
        reasons = []
        if not way_out.doorway.has_leaf and not are_all_lines:
            reasons.append("has no swing")
        if len(walls.across(way_out.doorway)):
            reasons.append("lies over an unbroken wall")
        if way_out.doorway.width >= DOUBTFUL_WIDTH:
            reasons.append(f"is {way_out.doorway.width:.1f} m wide")
        if reasons:
            doubts.append((way_out, " and ".join(reasons)))
    _warn(
        contents,
        doubts,
        "may be false or too wide",
        "Windows, gates, tags and sliding panels on a layer of doors are read as exits. "
        "Check each in the picture, and remove or narrow it in the sweep file.",
    )


def doubt_enclosure(
    contents: Contents, exits: Sequence[FoundExit], free_walls: Sequence[Polygon], rooms: Sequence[Polygon]
) -> None:
    """Warn of the exits that have walls in front of them which enclose no room. A room may be missing there."""
    if not exits:
        return
    fronts = shapely.STRtree([shapely.Point(way_out.doorway.place(way_out.front)) for way_out in exits])
    room_tree = shapely.STRtree(rooms)
    hull = shapely.MultiPolygon(rooms).convex_hull
    facing = set()
    for wall in free_walls:
        reach = max(wall.length / 2, MAX_GAP)
        for number in fronts.query(wall, "dwithin", reach).tolist():
            way_out = exits[number]
            across = (way_out.front, way_out.front + way_out.outwards * reach)
            if way_out.doorway.frame.rectangle((-reach, reach), across).intersects(wall):
                facing.add(number)
        # The side wall of a wide room is far from its door, but it stands out from the building.
        if len(room_tree.query(wall, "dwithin", ATTACHED_DISTANCE)):
            added_area = hull.union(wall).convex_hull.difference(hull)
            facing.update(fronts.query(added_area, "intersects").tolist())
    _warn(
        contents,
        [(exits[number], "faces walls that enclose no room") for number in sorted(facing)],
        "may lead into a part of the building that is missing",
        "Check the picture. Add the layers of the façade to --walls, or close the façade in the drawing.",
    )


def _warn(contents: Contents, doubts: Sequence[tuple[FoundExit, str]], problem: str, advice: str) -> None:
    """Add one warning for all the exits, and a note for each, which marks it in the picture."""
    if not doubts:
        return
    texts = [f'"{way_out.name}" {reason}' for way_out, reason in doubts]
    for (way_out, _), text in zip(doubts, texts, strict=True):
        x, y = way_out.doorway.place()
        note = f"{text}. It is taken for an exit."
        contents.note("assumed", note, contents.floors[0].name, (round(x, 2), round(y, 2)))
    listed = "; ".join(texts[:MAX_NAMED_EXITS])
    if len(texts) > MAX_NAMED_EXITS:
        listed += "; the others are in the notes"
    contents.warnings.append(
        f"{format_count(len(doubts), 'exit')} {problem}, so the times may be too short: {listed}. {advice}"
    )
