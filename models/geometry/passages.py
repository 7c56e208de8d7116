"""A rough picture of where people queue on a floor plan, found without simulating. It only serves to guess the cost.

The floor is cut into triangles whose corners are on the walls, so every side of one spans a passage or a room.
People go from triangle to triangle to the nearest exit. The side with the most people for its width sets their time.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.shapes import Geometries, separate_lines_of

# In metres. Smaller detail of the walls is ignored.
MIN_DETAIL = 0.05
# Walls are cut into pieces of a metre, so that a door next to a long wall is spanned, but into at most this many.
MAX_WALL_PIECES = 2000
# In metres. A narrower side is a last resort: a step across it counts as many times its length.
MIN_PASSAGE_WIDTH = 0.45
NARROW_STEP_COST = 1000
NO_EXIT = -1


@dataclass(frozen=True)
class Passages:
    """The passages that people go through on their way out: the sides of the triangles, and then the exits."""

    width: Floats  # of each passage, in metres
    share: Floats  # the share of all people who go through each passage
    longest_walk: float  # in metres, from any start to its nearest exit


class SharedSides(NamedTuple):
    """The sides that two triangles share, with one entry for each."""

    lines: Geometries
    first: NDArray[np.intp]  # the index of one of the two triangles
    second: NDArray[np.intp]  # the index of the other


@lru_cache(maxsize=64)
def passages_of(floor: Floor, start_area: str, start_from: str) -> Passages:
    """Return the passages of people who start in `start_area`, or else at `start_from`, or else anywhere."""
    area = floor.area.simplify(MIN_DETAIL)
    area = area.segmentize(max(1.0, area.length / MAX_WALL_PIECES))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    tree = shapely.STRtree(triangles)
    sides = _shared_sides(triangles)

    # Find the triangles that lie at an exit. The probes leave out the exits' ends, which other triangles touch too.
    exits = separate_lines_of(floor.exits)
    probes = shapely.line_interpolate_point(exits[:, None], np.linspace(0.1, 0.9, 9), normalized=True)
    exit_of_triangle = np.full(len(triangles), NO_EXIT)
    exit_of_triangle[tree.nearest(probes.ravel())] = np.repeat(floor.exit_numbers, probes.shape[1])
    exit_triangles = np.flatnonzero(exit_of_triangle != NO_EXIT)

    distance, next_triangle = _shortest_ways(triangles, sides, exit_triangles)
    share = _starting_shares(floor, tree, start_area, start_from)
    walks = distance[(share > 0) & np.isfinite(distance)]

    # From the furthest triangle on, hand its people to the next. A share is then of all who pass that triangle.
    for triangle in np.argsort(-distance):
        if next_triangle[triangle] >= 0:
            share[next_triangle[triangle]] += share[triangle]
    first_to_second = np.where(next_triangle[sides.first] == sides.second, share[sides.first], 0)
    second_to_first = np.where(next_triangle[sides.second] == sides.first, share[sides.second], 0)
    side_shares = first_to_second + second_to_first

    # A side that ends on an exit does not span a passage, and the exit's own width counts instead.
    side_widths = shapely.length(sides.lines)
    ends_on_exit = shapely.dwithin(shapely.multipoints(probes.ravel()), sides.lines, MIN_DETAIL + 0.1)
    is_passage = ~ends_on_exit & (side_widths >= MIN_PASSAGE_WIDTH)
    exit_widths = np.bincount(floor.exit_numbers, shapely.length(exits))
    exit_shares = np.bincount(exit_of_triangle[exit_triangles], share[exit_triangles], len(exit_widths))
    return Passages(
        width=np.concatenate([side_widths[is_passage], exit_widths]),
        share=np.concatenate([side_shares[is_passage], exit_shares]),
        longest_walk=float(min(walks.max(initial=0), area.length / 2)),
    )


def _shared_sides(triangles: Geometries) -> SharedSides:
    """Return each side that two of the triangles share."""
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)  # the first corner is repeated at the end
    # This is (side, end, coordinate), with three sides in a row for each triangle.
    sides = np.stack([corners[:, :3], corners[:, 1:]], axis=2).reshape(-1, 2, 2)
    # A shared side is there twice. Its two copies have the same sum of ends, so sorting puts them next to each other.
    end_sums = sides.sum(axis=1)
    order = np.lexsort(end_sums.T)
    is_same_as_next = (end_sums[order[:-1]] == end_sums[order[1:]]).all(axis=1)
    first_copy = order[:-1][is_same_as_next]
    second_copy = order[1:][is_same_as_next]
    return SharedSides(shapely.linestrings(sides[first_copy]), first_copy // 3, second_copy // 3)


def _shortest_ways(
    triangles: Geometries, sides: SharedSides, exit_triangles: NDArray[np.intp]
) -> tuple[Floats, NDArray[np.int32]]:
    """Return each triangle's distance to the nearest exit, and the next triangle on the way, or a negative number."""
    centres = shapely.get_coordinates(shapely.centroid(triangles))
    steps = np.linalg.norm(centres[sides.first] - centres[sides.second], axis=1) + 1e-6
    steps[shapely.length(sides.lines) < MIN_PASSAGE_WIDTH] *= NARROW_STEP_COST
    graph = coo_array((steps, (sides.first, sides.second)), shape=(len(triangles), len(triangles)))
    distance, next_triangle, _ = csgraph.dijkstra(
        graph, directed=False, indices=exit_triangles, return_predecessors=True, min_only=True
    )
    return distance, next_triangle


def _starting_shares(floor: Floor, tree: shapely.STRtree, start_area: str, start_from: str) -> Floats:
    """Return the share of the people who start in each triangle of the tree."""
    triangles = tree.geometries
    if start_area:
        area = shapely.make_valid(floor.to_local(wkt.read_area(start_area))).simplify(MIN_DETAIL)
        amounts = shapely.area(shapely.intersection(triangles, area))
    elif start_from:
        positions = floor.to_local(shapely.points(wkt.read_points(start_from)))
        amounts = np.bincount(tree.nearest(positions), minlength=len(triangles))
    else:
        amounts = shapely.area(triangles)
    return np.asarray(amounts / max(amounts.sum(), 1e-12))
