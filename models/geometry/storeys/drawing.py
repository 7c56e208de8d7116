"""Reading one floor plan: its checks, its local coordinates, and the edges that its polygons share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.floor import MAX_SIDE, MIN_SIDE
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.description import Place
from crowdsweep.models.geometry.storeys.shared_edges import join_polygons

# All in metres. A simplified curve stays this close to the drawn one.
CURVE_TOLERANCE = 0.01
# A wall that is drawn without a thickness gets this one, so that it has two faces.
THIN_WALL = 0.004
# Heights that differ by more than the first are reported, and by more than the second refused.
LEVEL_TOLERANCE = 0.01
MAX_HEIGHT_DIFFERENCE = 0.5

MAX_WALL_SEGMENTS = 20_000
# A message lists at most this many places.
MAX_PLACES_SHOWN = 3


class PlanError(ValueError):
    """A floor plan cannot be used. The message lacks its subject, as those of `wkt` do."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """A floor plan in local coordinates, before any opening is cut."""

    origin: Floats
    area: Geometry
    caveats: tuple[str, ...]  # each lacks its subject, the floor plan


@lru_cache(maxsize=128)
def drawing_of(plan: str, door_places: tuple[Place, ...]) -> Drawing:
    """Return the drawing of a floor plan that is given as WKT. Raise PlanError if it cannot be used.

    An edge that two polygons share becomes a wall if one of the doors lies on it.
    """
    try:
        whole = wkt.read_area(plan)
    except ValueError as error:
        raise PlanError(str(error)) from None
    origin = np.array(whole.bounds[:2])
    _check_unit(whole)
    caveats = _height_caveats(plan)

    area = to_local(whole, origin)
    walls: list[Geometry] = []
    if plan.upper().count("POLYGON") > 1 or "MULTIPOLYGON" in plan.upper():
        polygons = to_local(np.array(wkt.read_polygons(plan)), origin)
        area, walls, open_edges = join_polygons(area, polygons, np.reshape(door_places, (-1, 2)) - origin)
        if len(open_edges):
            caveats += (
                f"has polygons that share an edge with no door in it, at {format_places(open_edges + origin)}. "
                "They are one open space there. For a wall, leave its thickness between them.",
            )

    area = simplified(area, CURVE_TOLERANCE)
    if walls:
        strips = shapely.buffer(walls, THIN_WALL / 2, cap_style="square", join_style="mitre")
        area = area.difference(shapely.union_all(strips))
    count = shapely.get_num_coordinates(area)
    if count > MAX_WALL_SEGMENTS:
        raise PlanError(f"has {count:,} wall segments, and the limit is {MAX_WALL_SEGMENTS:,}. Simplify it.")
    return Drawing(origin, area, caveats)


def to_local(geometry: Geometry | Geometries, origin: Floats) -> Geometry:
    """Return a valid area relative to `origin`. It is rounded: the last digits of survey coordinates are noise."""
    moved = shapely.transform(geometry, lambda vertices: np.round(vertices - origin, 6))
    return shapely.make_valid(moved, method="structure", keep_collapsed=False)


def simplified(area: Geometry, tolerance: float) -> Geometry:
    """Return the polygons of an area with fewer vertices, in an order that does not depend on how they were drawn."""
    parts = shapely.get_parts(area)
    polygons = shapely.multipolygons(parts[shapely.area(parts) > 0]).normalize()
    # The first pass takes the vertices out of straight walls, so that the second one cannot keep those for corners.
    fewer = polygons.simplify(1e-5).simplify(tolerance)
    return shapely.make_valid(fewer, method="structure", keep_collapsed=False).normalize()


def format_places(places: Floats) -> str:
    """Return the first few of some places as text for a message, and how many more there are."""
    text = ", ".join(wkt.format_position(place) for place in places[:MAX_PLACES_SHOWN])
    if len(places) > MAX_PLACES_SHOWN:
        text += f" and {len(places) - MAX_PLACES_SHOWN:,} more"
    return text


def _check_unit(area: Geometry) -> None:
    """Raise PlanError if the size of the area shows that it is not in metres."""
    lower_left, upper_right = np.reshape(area.bounds, (2, 2))
    width, height = upper_right - lower_left
    if not MIN_SIDE <= max(width, height) <= MAX_SIDE:
        guess = "millimetres or centimetres" if max(width, height) > MAX_SIDE else "degrees or kilometres"
        raise PlanError(
            f"spans {width:,.6g} × {height:,.6g} from {wkt.format_position(lower_left)}, so it seems to be in {guess}. "
            f"It must be in metres, and at most {MAX_SIDE:,.0f} m long."
        )


def _height_caveats(plan: str) -> tuple[str, ...]:
    """Return a caveat if the plan's vertices differ a little in height. Raise PlanError if they differ much."""
    vertices = wkt.read_heights(plan)
    heights = vertices[:, 2]
    if len(heights) == 0 or np.ptp(heights) <= LEVEL_TOLERANCE:
        return ()
    lowest = vertices[heights.argmin()]
    highest = vertices[heights.argmax()]
    text = (
        f"has heights from {lowest[2]:g} m, at {wkt.format_position(lowest[:2])}, "
        f"to {highest[2]:g} m, at {wkt.format_position(highest[:2])}."
    )
    if np.ptp(heights) > MAX_HEIGHT_DIFFERENCE:
        raise PlanError(f"{text} A floor is level. Make each level a floor with an elevation, and join them by stairs.")
    return (f"{text} It is taken to be level, with no steps.",)
