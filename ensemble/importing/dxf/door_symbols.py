"""Finding the doors among the strokes of the door layers. Lengths are in metres.

Each symbol offers several lines along which its door may be shut. The walls decide between them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely import Geometry, LineString, Polygon

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.dxf.doorways import Doorway, Setting, Walls, doorway_at
from crowdsweep.ensemble.importing.dxf.swings import Swing, swings_among
from crowdsweep.ensemble.importing.dxf.unpacking import Stroke
from crowdsweep.models.geometry.shapes import segments_of
from crowdsweep.models.geometry.storeys.boundary import directions_of, dot, lengths_of, middles_of

# How strongly each setting speaks for a line. The misfit, in metres, is taken off.
SCORES: dict[Setting, float] = {"in a gap": 4.0, "across a corridor": 3.0, "over a wall": 1.8, "in a wider gap": 1.2}
MAX_MISFIT = 0.5
# A leaf is drawn open, so this is taken off the score of a line on which it is drawn.
LEAF_PENALTY = 2.0
# The two leaves of a double door also fit by themselves, so this is added for both together.
PAIR_BONUS = 0.3
# The most that is added for the length of a line.
LENGTH_BONUS = 1.0
# A leaf that is open or slid aside lies within so many widths of its door's middle.
LEAF_REACH = 1.6
# Strokes within this distance of each other belong to one symbol.
TOUCHING = 0.06
# The tips of a double door's leaves meet within this distance.
MEETING = 0.15
# A leaf, a frame and a sill lie within this distance of the swing and the doorway.
SYMBOL_MARGIN = 0.2
# No door is narrower, so shorter lines are frames and handles.
LEAST_DOOR_WIDTH = 0.45
# A leaf without an arc is no thicker and no wider than this, and is open by one of these angles, in degrees.
MAX_LEAF_THICKNESS = 0.08
MAX_LEAF_WIDTH = 2.0
OPEN_ANGLES = (30, 45, 60, 90)
# The rectangle round a door without a swing is at most this deep for its width. That round a tag is deeper.
MAX_ASPECT = 0.7
# A block that is larger holds several doors, and not one.
MAX_SYMBOL_SIZE = 5.0
# The cosine of the greatest angle between two lines that count as parallel.
PARALLEL = 0.9


class FoundDoors(NamedTuple):
    """The doorways of the doors, and each symbol for which the walls have no doorway."""

    doorways: list[Doorway]
    stray: list[Geometry]


class _Candidate(NamedTuple):
    score: float
    doorway: Doorway
    swings: frozenset[int] = frozenset()


def find_doors(strokes: Sequence[Stroke], walls: Walls) -> FoundDoors:
    """Return the doors that the strokes draw."""
    if not strokes:
        return FoundDoors([], [])
    lines = [_outline_of(stroke.shape) for stroke in strokes]
    swings = swings_among(lines)

    doorways = []
    used: set[int] = set()
    for candidate in sorted(_swing_candidates(swings, lines, walls), key=lambda one: -one.score):
        if used.isdisjoint(candidate.swings):
            used |= candidate.swings
            doorways.append(candidate.doorway._replace(has_leaf=True))
    explained = [swings[number].sector for number in used]
    explained += [doorway.frame.rectangle(doorway.gap, doorway.faces) for doorway in doorways]
    zone = shapely.union_all(shapely.buffer(explained, SYMBOL_MARGIN))
    shapely.prepare(zone)

    # The rest of a block with a swing is its frame, its handle or its number.
    is_explained = shapely.covers(zone, lines)
    inserts = _symbol_inserts(strokes)
    is_explained |= np.isin(inserts, inserts[is_explained & (inserts > 0)])
    rest = np.flatnonzero(~is_explained)
    stray = []
    for symbol in _symbols([lines[number] for number in rest], inserts[rest]):
        found = _doorways_of_symbol(symbol, walls)
        doorways += found
        stray += _unexplained(symbol, found)
    return FoundDoors(without_doubles(doorways), stray)


def without_doubles(doorways: Sequence[Doorway]) -> list[Doorway]:
    """Return the doorways without those that mostly lie in an earlier one."""
    places = shapely.points(np.reshape([doorway.place() for doorway in doorways], (-1, 2)))
    areas = [_area_of(doorway) for doorway in doorways]
    doubles: set[int] = set()
    pairs = shapely.STRtree(areas).query(places, "intersects").T.tolist()
    for first, later in sorted(sorted(pair) for pair in pairs):
        if first != later and first not in doubles:
            doubles.add(later)
    return [doorway for number, doorway in enumerate(doorways) if number not in doubles]


def _outline_of(shape: Geometry) -> LineString:
    return LineString(shape.exterior) if isinstance(shape, Polygon) else shape


def _area_of(doorway: Doorway) -> Polygon:
    across = (doorway.faces[0] - SYMBOL_MARGIN, doorway.faces[1] + SYMBOL_MARGIN)
    return doorway.frame.rectangle(doorway.opening, across)


def _score(doorway: Doorway) -> float:
    return SCORES[doorway.setting] - min(doorway.misfit, MAX_MISFIT)


def _swing_candidates(swings: Sequence[Swing], lines: Sequence[LineString], walls: Walls) -> list[_Candidate]:
    """Return each way in which a swing, or two that meet, may be a door."""
    leaves = [(number, swing.hinge, tip) for number, swing in enumerate(swings) for tip in swing.tips]
    if not leaves:
        return []
    tree = shapely.STRtree(lines)
    is_drawn = []
    for _, hinge, tip in leaves:
        probes = shapely.points([hinge + share * (tip - hinge) for share in (0.3, 0.5, 0.7)])
        is_drawn.append(len(set(tree.query(probes, "dwithin", TOUCHING)[0])) == len(probes))

    candidates = []
    for (number, hinge, tip), has_leaf in zip(leaves, is_drawn, strict=True):
        doorway = doorway_at(np.concatenate([hinge, tip]), walls)
        if doorway is not None:
            candidates.append(_Candidate(_score(doorway) - LEAF_PENALTY * has_leaf, doorway, frozenset([number])))

    tips = shapely.points([tip for _, _, tip in leaves])
    directions = directions_of(np.array([[*hinge, *tip] for _, hinge, tip in leaves]))
    for first, second in shapely.STRtree(tips).query(tips, "dwithin", MEETING).T.tolist():
        if first < second and dot(directions[first], directions[second]) < -PARALLEL:
            doorway = doorway_at(np.concatenate([leaves[first][1], leaves[second][1]]), walls)
            if doorway is not None:
                score = _score(doorway) + PAIR_BONUS - LEAF_PENALTY * (is_drawn[first] and is_drawn[second])
                candidates.append(_Candidate(score, doorway, frozenset([leaves[first][0], leaves[second][0]])))
    return candidates


def _symbol_inserts(strokes: Sequence[Stroke]) -> np.ndarray:
    """Return the number of each stroke's insert if that is small enough to be one door, and else 0."""
    inserts = np.array([stroke.insert for stroke in strokes])
    bounds = shapely.bounds([stroke.shape for stroke in strokes])
    low = np.full((inserts.max() + 1, 2), np.inf)
    high = np.full_like(low, -np.inf)
    np.minimum.at(low, inserts, bounds[:, :2])
    np.maximum.at(high, inserts, bounds[:, 2:])
    return np.where((high - low)[inserts].max(axis=1) <= MAX_SYMBOL_SIZE, inserts, 0)


def _symbols(lines: Sequence[LineString], inserts: np.ndarray) -> list[Geometry]:
    """Return the lines in groups: those of one block together, and loose lines together where they touch."""
    if not lines:
        return []
    first, second = shapely.STRtree(lines).query(lines, "dwithin", TOUCHING)
    is_loose = (inserts[first] == 0) & (inserts[second] == 0)
    graph = coo_array((np.ones(is_loose.sum()), (first[is_loose], second[is_loose])), shape=(len(lines), len(lines)))
    keys = np.where(inserts > 0, -inserts, connected_components(graph, directed=False)[1])
    groups: dict[int, list[LineString]] = {}
    for key, line in zip(keys.tolist(), lines, strict=True):
        groups.setdefault(key, []).append(line)
    return [shapely.MultiLineString([line.coords for line in group]) for group in groups.values()]


def _doorways_of_symbol(symbol: Geometry, walls: Walls) -> list[Doorway]:
    """Return the doorways of a symbol without a swing. Doors that are drawn as lines may touch, and be one symbol."""
    drawn = _doorways_at(segments_of(symbol.simplify(0.01)), walls)
    filling = [doorway for doorway in drawn if _fills_gap(doorway)]
    if all(doorway.setting != "in a gap" for doorway in filling):
        filling = _doorways_of_open_leaf(symbol, walls) or filling
    # A door of several pieces, such as a sliding one, may fit only as a whole.
    others = drawn if filling else drawn + _doorways_at(_envelope_lines(symbol), walls)
    ranked = sorted(filling, key=_rank) + sorted(others, key=_rank)
    if not ranked:
        return []

    best = ranked[0]
    kept = [best, *filling]
    for doorway in ranked[1:]:
        # A line that is not in a row with the best one may be an open leaf beside a wall.
        along, across = best.frame.from_plan(shapely.Point(doorway.place())).coords[0]
        is_in_row = abs(dot(doorway.frame.along, best.frame.along)) > PARALLEL and abs(across) < abs(along)
        if is_in_row and doorway.setting != "in a wider gap":
            kept.append(doorway)
    return without_doubles(kept)


def _doorways_at(lines: Floats, walls: Walls) -> list[Doorway]:
    """Return the doorways of lines that have no swing. A tag beside a wall is no door, so they must touch the wall."""
    doorways = filter(None, [doorway_at(line, walls) for line in lines if lengths_of(line) >= LEAST_DOOR_WIDTH])
    return [doorway for doorway in doorways if doorway.setting != "over a wall" or doorway.misfit <= TOUCHING]


def _fills_gap(doorway: Doorway) -> bool:
    return doorway.setting in ("in a gap", "across a corridor") and doorway.misfit <= MAX_MISFIT / 2


def _rank(doorway: Doorway) -> float:
    """Return a key that sorts the best doorway first. Of two that fit about as well, the longer is the whole door."""
    return -_score(doorway) - LENGTH_BONUS * doorway.width / (1 + doorway.width)


def _doorways_of_open_leaf(symbol: Geometry, walls: Walls) -> list[Doorway]:
    """Return the gap that a symbol would fill if it were a leaf that is drawn open, with no arc."""
    leaf = max(segments_of(symbol), key=lengths_of)
    if not LEAST_DOOR_WIDTH <= lengths_of(leaf) <= MAX_LEAF_WIDTH:
        return []
    if shapely.oriented_envelope(symbol).area > MAX_LEAF_THICKNESS * lengths_of(leaf):
        return []
    ends = [complex(*leaf[:2]), complex(*leaf[2:])]
    gaps = []
    for hinge, tip in [ends, ends[::-1]]:
        for angle in np.radians([*OPEN_ANGLES, *np.negative(OPEN_ANGLES)]):
            shut_tip = hinge + (tip - hinge) * np.exp(1j * angle)
            doorway = doorway_at(np.array([hinge.real, hinge.imag, shut_tip.real, shut_tip.imag]), walls)
            if doorway is not None and doorway.setting == "in a gap" and doorway.misfit < SYMBOL_MARGIN:
                gaps.append(doorway._replace(has_leaf=True))
    return sorted(gaps, key=lambda doorway: doorway.misfit)[:1]


def _unexplained(symbol: Geometry, doorways: Sequence[Doorway]) -> list[Geometry]:
    """Return the part of a symbol that is out of the reach of its doors' leaves, if it is as long as a door."""
    reaches = [shapely.Point(doorway.place()).buffer(LEAF_REACH * doorway.width) for doorway in doorways]
    rest = symbol.difference(shapely.union_all(reaches)) if reaches else symbol
    return [rest] if 2 * shapely.minimum_bounding_radius(rest) >= LEAST_DOOR_WIDTH else []


def _envelope_lines(symbol: Geometry) -> Floats:
    """Return the sides and the middle lines of the rectangle round a symbol, if that is slender."""
    rectangle = shapely.oriented_envelope(symbol)
    if not isinstance(rectangle, Polygon):
        return segments_of(rectangle)
    sides = segments_of(rectangle.exterior)
    if lengths_of(sides).min() > MAX_ASPECT * lengths_of(sides).max():
        return np.empty((0, 4))
    middles = middles_of(sides)
    return np.vstack([sides, np.hstack([middles[:2], middles[2:]])])
