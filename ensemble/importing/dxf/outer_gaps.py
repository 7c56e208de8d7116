"""Closing the gaps in a building's outer wall that have no door, such as its windows. Lengths are in metres."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry, LineString

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.ensemble.importing.dxf.spaces import LEAST_WIDTH, LINE_THICKNESS, Spaces
from crowdsweep.models.geometry.shapes import segments_of
from crowdsweep.models.geometry.storeys.boundary import cross, directions_of, dot, left_of, lengths_of, middles_of
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS

MAX_GAP = 8.0
# Two ends of walls face each other if the line between them is within about 30° of both walls, as on a curve.
FACING = 0.85
# A wall turns by at least 60° at both corners of its end.
LEAST_TURN = 0.85
# A closing wall overlaps the walls at its ends by this much.
OVERLAP = 0.002
# An area is a porch if it is open for more than this share of its outline, and is a small part of the building.
PORCH_OPEN_SHARE = 0.5
PORCH_AREA_SHARE = 0.3


class OuterGap(NamedTuple):
    """A gap in the outer wall: the line along its middle, and the wall that closes it."""

    line: LineString
    wall: Geometry


def outer_gaps_of(spaces: Spaces) -> list[OuterGap]:
    """Return the gaps through which the ground outside reaches into a building.

    Every wall that ends in the open is continued to the next wall. Those that then have the outside on one side, and a
    room on the other, are the gaps.
    """
    gaps = list(_continued_walls(spaces))
    if not gaps:
        return []
    outside, _ = _divided(spaces.outside, gaps)
    gaps = [gap for gap in gaps if _sides_in(gap, outside) == 1]
    _, enclosed = _divided(spaces.outside, gaps)

    closing_walls = shapely.union_all([gap.wall.buffer(OVERLAP) for gap in gaps])
    total = sum(area.area for area in [*enclosed, *spaces.inside])
    rooms = []
    for area in enclosed:
        open_share = area.exterior.intersection(closing_walls).length / area.exterior.length
        if open_share <= PORCH_OPEN_SHARE or area.area > PORCH_AREA_SHARE * total:
            rooms.append(area)
    all_rooms = shapely.MultiPolygon(rooms)
    shapely.prepare(all_rooms)
    return [gap for gap in gaps if all_rooms.dwithin(gap.wall, OVERLAP)]


def _divided(ground: Geometry, gaps: list[OuterGap]) -> tuple[Geometry, list[Geometry]]:
    """Return what is still outside once the gaps are closed, and the areas that are then enclosed."""
    parts = polygons_of(ground.difference(shapely.union_all([gap.wall for gap in gaps])))
    outside, *enclosed = sorted(parts, key=lambda part: -part.envelope.area)
    shapely.prepare(outside)
    return outside, enclosed


def _sides_in(gap: OuterGap, area: Geometry) -> int:
    """Return how many of a closing wall's two sides border an area, at least in part."""
    line = shapely.get_coordinates(gap.line).ravel()
    offset = (gap.wall.area / gap.line.length / 2 + 0.05) * left_of(directions_of(line))
    sides = [LineString(np.reshape(line, (2, 2)) + sign * offset) for sign in (1, -1)]
    return int(shapely.intersects(area, sides).sum())


def _wall_ends(ground: Geometry) -> Floats:
    """Return the short segment at each end of a wall, with the ground on its left."""
    ends = [np.empty((0, 4))]
    # The tolerance keeps the end of a wall that is one line.
    for polygon in polygons_of(shapely.orient_polygons(ground.simplify(LINE_THICKNESS / 3))):
        for ring in polygon.interiors:
            segments = segments_of(ring)
            directions = directions_of(segments)
            turns = cross(np.roll(directions, 1, axis=0), directions)
            is_corner = turns < -LEAST_TURN
            ends.append(segments[is_corner & np.roll(is_corner, -1) & (lengths_of(segments) <= MAX_THICKNESS)])
    return np.vstack(ends)


def _continued_walls(spaces: Spaces) -> Iterator[OuterGap]:
    """Yield a wall from each end of a wall to the end that faces it, or else straight on to the next wall."""
    ends = _wall_ends(spaces.outside)
    middles = middles_of(ends)
    forwards = left_of(directions_of(ends))
    points = shapely.points(middles)
    tree = shapely.STRtree(points)
    edges = shapely.STRtree(shapely.linestrings(segments_of(spaces.outside.boundary).reshape(-1, 2, 2)))

    def free_length(start: Floats, direction: Floats) -> float:
        """Return how far it is from a point to the next wall, or infinity."""
        ray = LineString([start + 0.05 * direction, start + MAX_GAP * direction])
        hits = shapely.get_coordinates(shapely.intersection(ray, edges.geometries[edges.query(ray, "intersects")]))
        return float(np.hypot(*(hits - start).T).min(initial=np.inf))

    done: set[tuple[int, int]] = set()
    for number, (end, middle, forward) in enumerate(zip(ends, middles, forwards, strict=True)):
        others = tree.query(points[number], "dwithin", MAX_GAP)
        others = others[others != number]
        distances = np.hypot(*(middles[others] - middle).T)
        towards = (middles[others] - middle) / np.maximum(distances, OVERLAP)[:, None]
        is_facing = (dot(towards, forward) > FACING) & (dot(towards, forwards[others]) < -FACING)
        length = free_length(middle, forward)
        far_end = end + np.tile(length * forward, 2) if length < MAX_GAP else None
        if is_facing.any():
            nearest = int(np.where(is_facing, distances, np.inf).argmin())
            other = int(others[nearest])
            if min(length, free_length(middle, towards[nearest])) > distances[nearest] - LEAST_WIDTH:
                done.add((number, other))
                far_end = None if (other, number) in done else ends[other]
        if far_end is not None:
            wall = shapely.MultiPoint(np.reshape([end, far_end], (4, 2))).convex_hull
            yield OuterGap(LineString([middle, middles_of(far_end)]), wall.buffer(OVERLAP, join_style="mitre"))
