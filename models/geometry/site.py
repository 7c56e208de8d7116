"""A floor together with where its people start. Whatever would leave somebody inside for good is refused here."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry, MultiPolygon

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.free_space import free_space_of
from crowdsweep.models.geometry.given_positions import given_positions_of
from crowdsweep.models.geometry.reachability import check_exits_reachable, is_trapped, no_way_out_error
from crowdsweep.models.geometry.shapes import separate_lines_of

# In m² of free space. A smaller pocket that is cut off from the exits is no error, and nobody starts in it.
MIN_POCKET_AREA = 0.01


@dataclass(frozen=True, eq=False)
class Site:
    """A floor and the checked start of its people, in the floor's local coordinates."""

    floor: Floor
    given_positions: Floats  # (person, coordinate): the positions of `start_from` that are on the floor
    drop_area: Geometry  # the area in which the centres of all others are dropped. It is empty if there are no others.


def build_site(floor: Floor, clearances: tuple[float, ...], *, agents: int, start_from: str, start_area: str) -> Site:
    """Return where people start on a floor. Raise InputError if they cannot start there, or could not get out.

    `clearances` has a value for each class of size, the largest last. `start_from` and `start_area` are WKT, or empty.
    `agents` counts everybody, including those of `start_from` who have passed an exit already.
    """
    for clearance in clearances:
        check_exits_reachable(floor, clearance)
    largest_clearance = clearances[-1]

    given = _checked_given_positions(floor, largest_clearance, start_from)
    past_exit = count_past_exit(floor, start_from)
    listed = len(given) + past_exit
    if agents < listed:
        raise InputError(f"start_from has {listed:,} people, and agents is {agents:,}.", ("agents", "start_from"))
    if agents == past_exit:
        raise InputError("everybody in start_from has passed an exit already. Take an earlier frame.", ("start_from",))

    if agents == listed:
        return Site(floor, given, shapely.Polygon())
    return Site(floor, given, _checked_drop_area(floor, largest_clearance, start_area))


def count_past_exit(floor: Floor, start_from: str) -> int:
    """Return how many people of `start_from`, which is WKT or empty, have passed an exit already."""
    return len(given_positions_of(floor, start_from).past_exit) if start_from else 0


def radii_without_overlaps(positions: Floats, radii: Floats, walls: Floats) -> Floats:
    """Return the radii of people at these positions, each shrunk as needed to overlap neither a person nor a wall.

    People at given positions may stand too close together. With their full radii, they would be thrown apart at once.
    """
    from scipy.spatial import KDTree  # slow to import

    scales = np.ones(len(radii))

    first, second = KDTree(positions).query_pairs(2 * radii.max(), output_type="ndarray").T
    pair_scales = np.linalg.norm(positions[first] - positions[second], axis=1) / (radii[first] + radii[second])
    np.minimum.at(scales, first, pair_scales)
    np.minimum.at(scales, second, pair_scales)

    tree = shapely.STRtree(separate_lines_of(walls))
    (near_wall, _), distances = tree.query_nearest(shapely.points(positions), radii.max(), return_distance=True)
    np.minimum.at(scales, near_wall, distances / radii[near_wall])
    return scales * radii


@lru_cache(maxsize=256)
def _checked_given_positions(floor: Floor, clearance: float, start_from: str) -> Floats:
    """Return x and y of the people of `start_from` who are on the floor. Raise InputError if one has no way out."""
    if not start_from:
        return np.empty((0, 2))
    positions = given_positions_of(floor, start_from).on_floor
    trapped = positions[is_trapped(floor, clearance, positions)]
    if len(trapped):
        raise no_way_out_error(floor, clearance, trapped[0], "start_from")
    return np.asarray(shapely.get_coordinates(positions))


@lru_cache(maxsize=256)
def _checked_drop_area(floor: Floor, clearance: float, start_area: str) -> MultiPolygon:
    """Return the free space within `start_area`, or on the whole floor if that is empty.

    Raise InputError if there is none, or if a part of it has no way out.
    """
    space = free_space_of(floor, clearance)
    area = floor.to_local(wkt.read_area(start_area)) if start_area else floor.area

    pockets = shapely.get_parts(space.cut_off.intersection(area))
    pockets = pockets[shapely.area(pockets) >= MIN_POCKET_AREA]
    if len(pockets):
        largest_pocket = max(pockets, key=shapely.area)
        raise no_way_out_error(floor, clearance, largest_pocket.point_on_surface(), "start_area")

    parts = shapely.get_parts(space.connected.intersection(area))
    parts = parts[shapely.area(parts) > 0]
    if len(parts) == 0:
        name = "start_area" if start_area else "floor_plan"
        raise InputError(
            f"{name}, around {floor.format_position(area.point_on_surface())}, has no place on the floor that is "
            f"{clearance:.3g} m from every wall, so nobody can start there.",
            (name, "radius"),
        )
    return MultiPolygon(list(parts)).normalize()
