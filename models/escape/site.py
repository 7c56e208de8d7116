"""A point's floor, and where its people start. Whatever would leave somebody inside for good is refused here."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.escape.parameters import MAX_COVERAGE, EscapeParameters
from crowdsweep.models.escape.square_room import square_segments
from crowdsweep.models.geometry.floor import Floor, floor_of, lines_of
from crowdsweep.models.geometry.given_positions import given_places
from crowdsweep.models.geometry.space import Space, space_of

# The nodes of a route field are this close, as a share of the clearance. Further apart, a way could leak through a gap.
NODE_SHARE = 0.24
MAX_NODES = 60_000_000
# In m² of room for centres. Nobody starts in a smaller nook that is cut off.
LEAST_POCKET = 0.01
# Disks dropped at random jam when they cover 74.8 % of a line, and at least about 45 % of a strip of any width.
SINGLE_FILE_COVERAGE = 0.73
STRIP_COVERAGE = 0.43


@dataclass(frozen=True, eq=False)
class Site:
    floor: Floor
    given: Floats  # the places of `start_from`
    start: Any  # the area in which the centres of all others are dropped


def site_of(p: EscapeParameters) -> Site:
    floor = floor_at(p)
    nodes = len(p.clearances) * math.prod(floor.area.bounds[2:]) / (NODE_SHARE * p.clearances[0]) ** 2
    if p.floor_plan and nodes > MAX_NODES:
        raise InputError(
            "floor_plan is too large for people of this size: its {:,.0f} × {:,.0f} m ".format(*floor.area.bounds[2:])
            + f"would take {nodes:,.0f} nodes of routes, and the limit is {MAX_NODES:,}. Is it in metres?",
            ("floor_plan", "radius"),
        )
    for clearance in p.clearances:
        _check_exits(floor, clearance)
    given = _given(floor, p.clearances[-1], p.start_from)
    in_file = len(given) + left_out(p)
    if p.agents < in_file:
        raise InputError(f"start_from has {in_file:,} people, and agents is {p.agents:,}.", ("agents", "start_from"))
    if p.people == 0:
        raise InputError("everybody in start_from has passed an exit already. Take an earlier frame.", ("start_from",))
    start = _start(floor, p.clearances[-1], p.start_area) if p.people > len(given) else shapely.Polygon()
    return Site(floor, given, start)


def left_out(p: EscapeParameters) -> int:
    """Count the people of `start_from` who have passed an exit already."""
    return len(given_places(floor_at(p), p.start_from).past_exit) if p.start_from else 0


@lru_cache(maxsize=256)
def narrow_capacity(start: Any, radius: float) -> int:
    """Count the people who can be dropped into an area for centres that is narrow, or in many small parts.

    Its size says too little there, since most of each body lies outside it.
    """
    disk = math.pi * radius**2
    capacity = 0
    covered = shapely.get_parts(start.buffer(radius, quad_segs=4))
    pieces = shapely.get_parts(start)
    piece, part = shapely.STRtree(covered).query(shapely.point_on_surface(pieces), "intersects")
    lengths = np.bincount(part, shapely.length(pieces[piece]) / 2, len(covered))
    for area, length in zip(shapely.area(covered), lengths, strict=True):
        in_single_file = min(1 + SINGLE_FILE_COVERAGE * length / (2 * radius), MAX_COVERAGE * area / disk)
        capacity += int(max(1, in_single_file, STRIP_COVERAGE * area / disk))
    return capacity


def floor_at(p: EscapeParameters) -> Floor:
    return floor_of(p.floor_plan, p.exits) if p.floor_plan else _square_floor(p.room_side, p.door_width)


@lru_cache(maxsize=64)
def _square_floor(side: float, door_width: float) -> Floor:
    walls, door = square_segments(side, door_width)
    area = shapely.box(0, 0, side, side)
    # Turned round, so that the floor is on its right.
    door = door[:, [2, 3, 0, 1]]
    return Floor(np.zeros(2), area, walls, door, np.zeros(1, np.intp), np.ones(1, np.bool_), (lines_of(door).geoms[0],))


def is_cut_off(floor: Floor, clearance: float, x: Floats, y: Floats) -> NDArray[np.bool_]:
    return np.asarray(shapely.contains_xy(space_of(floor, clearance).cut_off, x, y))


def fitting_radii(positions: Floats, radii: Floats, walls: Floats) -> Floats:
    """Smaller, where that is needed for nobody to overlap another, or a wall."""
    from scipy.spatial import KDTree  # slow to import

    first, second = KDTree(positions).query_pairs(2 * radii.max(), output_type="ndarray").T
    shares = np.linalg.norm(positions[first] - positions[second], axis=1) / (radii[first] + radii[second])
    share = np.ones(len(radii))
    np.minimum.at(share, np.r_[first, second], np.r_[shares, shares])
    tree = shapely.STRtree(shapely.linestrings(walls.reshape(-1, 2, 2)))
    (near, _), distances = tree.query_nearest(shapely.points(positions), radii.max(), return_distance=True)
    np.minimum.at(share, near, distances / radii[near])
    return share * radii


@lru_cache(maxsize=256)
def _check_exits(floor: Floor, clearance: float) -> None:
    """One that is too narrow is only not used. One that is wide enough, and yet out of reach, was misplaced."""
    targets = lines_of(space_of(floor, clearance).targets)
    for number in np.unique(floor.exit_of):
        own = lines_of(floor.exits[floor.exit_of == number])
        widest = max(shapely.get_parts(shapely.line_merge(own)), key=shapely.length)
        if widest.length > 2.5 * clearance and not own.dwithin(targets, 1e-5):
            raise InputError(
                f"nobody can reach the exit at {floor.place(widest.interpolate(0.5, normalized=True))}, since a wall "
                f"is in front of it. People keep {clearance:.3g} m from the walls.",
                ("exits", "floor_plan"),
            )


@lru_cache(maxsize=256)
def _given(floor: Floor, clearance: float, start_from: str) -> Floats:
    if not start_from:
        return np.empty((0, 2))
    points = given_places(floor, start_from).inside
    space = space_of(floor, clearance)
    shapely.prepare(space.connected)
    # Someone in a corner is further from the free space than someone by a wall.
    trapped = ~shapely.dwithin(space.connected, points, 1.5 * clearance) | shapely.contains(space.cut_off, points)
    aside = ~trapped & ~shapely.contains(space.connected, points)
    trapped[aside] = ~shapely.covers(floor.area, shapely.shortest_line(points[aside], space.connected))
    if trapped.any():
        raise _no_way_out(floor, space, clearance, points[trapped][0], "start_from")
    return np.asarray(shapely.get_coordinates(points))


@lru_cache(maxsize=256)
def _start(floor: Floor, clearance: float, start_area: str) -> Any:
    space, area = space_of(floor, clearance), floor.local(wkt.read_area(start_area)) if start_area else floor.area
    pockets = shapely.get_parts(space.cut_off.intersection(area))
    if len(pockets := pockets[shapely.area(pockets) >= LEAST_POCKET]):
        raise _no_way_out(floor, space, clearance, max(pockets, key=shapely.area).point_on_surface(), "start_area")
    parts = shapely.get_parts(space.connected.intersection(area))
    if not len(parts := parts[shapely.area(parts) > 0]):
        name = "start_area" if start_area else "floor_plan"
        raise InputError(
            f"{name}, around {floor.place(area.point_on_surface())}, has no place on the floor that is "
            f"{clearance:.3g} m from every wall, so nobody can start there.",
            (name, "radius"),
        )
    return shapely.MultiPolygon([*parts]).normalize()


def _no_way_out(floor: Floor, space: Space, clearance: float, spot: Any, name: str) -> InputError:
    room = next(part for part in shapely.get_parts(floor.area) if part.intersects(spot))
    cause = "no exit is in that part of the floor"
    if (exits := lines_of(floor.exits)).dwithin(room, 1e-5):
        cause = f"they need a gap of {2 * clearance:.3g} m"
        pocket = next((part for part in space.cut_off.geoms if part.intersects(spot)), spot)
        # The least clearance that opens a way, by bisection, and there its narrowest place.
        passable, blocked = 1e-3, clearance
        for _ in range(8):
            trial = (passable + blocked) / 2
            passable, blocked = (trial, blocked) if space_of(floor, trial).connected.covers(spot) else (passable, trial)
        tight = space_of(floor, blocked)
        pocket = next((part for part in tight.cut_off.geoms if part.intersects(spot)), pocket)
        gap = shapely.shortest_line(pocket, shapely.union_all([tight.connected, exits])).centroid
        cause += f", and their best way has about {2 * blocked:.2f} m near {floor.place(gap)}"
    return InputError(
        f"people at {floor.place(spot)} have no way out: {cause}. Add or widen a way, or let nobody start there.",
        (name, "floor_plan", "radius"),
    )
