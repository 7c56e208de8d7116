"""A rough picture of where people queue on a floor plan, found without simulating. It only serves to guess the cost.

The floor is cut into triangles whose corners are on the walls, so every side of one spans a passage or a room.
People go from triangle to triangle to the nearest exit. The side with the most people for its width sets their time.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.floor import Floor

# In metres: smaller detail of the walls is ignored.
DETAIL = 0.05
# Walls are cut into pieces of a metre, so that a door next to a long wall is spanned, but into at most this many.
MOST_PIECES = 2000


@dataclass(frozen=True)
class Passages:
    """The sides of triangles, and the exits, that people pass."""

    width: Floats
    share: Floats  # of all people, who pass it
    longest_walk: float


@lru_cache(maxsize=64)
def passages_of(floor: Floor, start_area: str, start_from: str) -> Passages:
    """Return the passages of people who start in an area, or else at given places, or else anywhere."""
    area = floor.area.simplify(DETAIL)
    area = area.segmentize(max(1.0, area.length / MOST_PIECES))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    tree = shapely.STRtree(triangles)
    sides, first, second = _shared_sides(triangles)
    widths = shapely.length(sides)

    centres = shapely.get_coordinates(shapely.centroid(triangles))
    steps = np.linalg.norm(centres[first] - centres[second], axis=1) + 1e-6
    steps[widths < 0.45] *= 1000  # a last resort
    graph = coo_array((steps, (first, second)), shape=(len(triangles), len(triangles)))
    exits = shapely.linestrings(floor.exits.reshape(-1, 2, 2))
    # Without their ends, which other triangles touch too.
    marks = shapely.line_interpolate_point(exits[:, None], np.linspace(0.1, 0.9, 9), normalized=True)
    exit_at = np.full(len(triangles), -1)
    exit_at[tree.nearest(marks.ravel())] = np.repeat(floor.exit_of, marks.shape[1])
    last = np.flatnonzero(exit_at >= 0)
    distance, onward, _ = csgraph.dijkstra(graph, directed=False, indices=last, return_predecessors=True, min_only=True)

    share = _starting_shares(floor, tree, start_area, start_from)
    walks = distance[(share > 0) & np.isfinite(distance)]
    for triangle in np.argsort(-distance):
        if onward[triangle] >= 0:
            share[onward[triangle]] += share[triangle]
    passing = share[first] * (onward[first] == second) + share[second] * (onward[second] == first)
    # A side that ends on an exit does not span a passage, and the exit's own width counts instead.
    spans = ~shapely.dwithin(shapely.multipoints(marks.ravel()), sides, DETAIL + 0.1) & (widths >= 0.45)
    exit_widths = np.bincount(floor.exit_of, shapely.length(exits))
    exit_shares = np.bincount(exit_at[last], share[last], len(exit_widths))
    longest_walk = min(walks.max(initial=0), area.length / 2)
    return Passages(np.r_[widths[spans], exit_widths], np.r_[passing[spans], exit_shares], float(longest_walk))


def _shared_sides(triangles: Any) -> tuple[Any, Any, Any]:
    """Each side that two triangles share, as a line, and the numbers of the two."""
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    ends = np.stack([corners[:, :3], corners[:, 1:]], axis=2).reshape(-1, 2, 2)
    middles = ends.sum(axis=1)
    order = np.lexsort(middles.T)
    twins = np.flatnonzero((middles[order[:-1]] == middles[order[1:]]).all(axis=1))
    return shapely.linestrings(ends[order[twins]]), order[twins] // 3, order[twins + 1] // 3


def _starting_shares(floor: Floor, tree: shapely.STRtree, start_area: str, start_from: str) -> Floats:
    """The share of the people who start in each triangle."""
    triangles = tree.geometries
    if start_area:
        start = shapely.make_valid(floor.local(wkt.read_area(start_area))).simplify(DETAIL)
        amounts = shapely.area(shapely.intersection(triangles, start))
    elif start_from:
        places = floor.local(shapely.points(wkt.read_points(start_from)))
        amounts = np.bincount(tree.nearest(places), minlength=len(triangles))
    else:
        amounts = shapely.area(triangles)
    return np.asarray(amounts / max(amounts.sum(), 1e-12))
