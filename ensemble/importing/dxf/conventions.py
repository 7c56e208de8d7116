"""Reading a drawing that follows JuPedSim's conventions, in which the name of a layer says what it holds."""

import re
from collections.abc import Sequence

import numpy as np
import pydantic
import shapely
from shapely import Geometry, LineString, Polygon

from crowdsweep.ensemble.importing.areas import place_in, polygons_of, valid_area
from crowdsweep.ensemble.importing.contents import Contents, Exit, Floor
from crowdsweep.ensemble.importing.dxf.layers import Layers
from crowdsweep.ensemble.importing.dxf.unpacking import Unpacked
from crowdsweep.ensemble.importing.jupedsim.archive import AREA_EXITS_NOTE
from crowdsweep.ensemble.importing.jupedsim.people import Route, add_start_area
from crowdsweep.ensemble.importing.jupedsim.settings import People
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.ensemble.importing.wkt_file import FLOOR_NAME
from crowdsweep.errors import InputError

# A layer has the role of the first of these words that is in its name.
ROLES = ("walkablearea", "obstacles", "exits", "distributions", "waypoints", "journeys", "parameters")
# All in metres. A polyline whose ends are this close is taken to be closed.
CLOSING_DISTANCE = 0.05
# An obstacle that is only a line becomes a wall of this thickness.
LINE_THICKNESS = 0.02
# A text, or the end of a journey, belongs to an area within this distance of it.
REACH = 0.5


def conventional_roles(layers: Layers) -> dict[str, str]:
    """Return the role of each visible layer that has one by its name."""
    roles = {}
    for layer in layers.in_use:
        letters = re.sub("[^a-z]", "", layer.lower())
        words = [word for word in ROLES if word in letters]
        if words and layer not in layers.hidden:
            roles[layer] = words[0]
    return roles


def read_conventions(drawing: Unpacked) -> Contents:
    """Return the floor, the exits and the people of a drawing whose layers have JuPedSim's roles."""
    contents = Contents()
    contents.floors.append(Floor(FLOOR_NAME, _walkable_area(contents, drawing)))

    names = Names()
    areas, lines = areas_and_lines(drawing.shapes("exits"))
    contents.exits = [Exit(names.take(None, "exit"), FLOOR_NAME, area=area) for area in areas]
    if areas:
        contents.note("assumed", AREA_EXITS_NOTE)
    for line in lines:
        ends = LineString([line.coords[0], line.coords[-1]])
        contents.exits.append(Exit(names.take(None, "exit"), FLOOR_NAME, place_in(ends), ends.length))

    _add_people(contents, drawing)
    return contents


def areas_and_lines(shapes: Sequence[Geometry]) -> tuple[list[Geometry], list[LineString]]:
    """Return the areas that the shapes enclose or fill, and the lines that enclose nothing."""
    closed = [shape for shape in shapes if isinstance(shape, Polygon) or _is_closed(shape)]
    loose = [shape for shape in shapes if not (isinstance(shape, Polygon) or _is_closed(shape))]
    joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(loose)))
    areas: list[Geometry] = []
    for shape in [*closed, *filter(_is_closed, joined)]:
        area = shape if isinstance(shape, Polygon) else valid_area(Polygon(shape.coords))
        areas.append(area)
    # An area that is both outlined and hatched is there twice.
    pairs = shapely.STRtree(areas).query(areas, "covers").T.tolist() if areas else []
    doubles = {later for first, later in pairs if later > first and areas[later].area > 0.99 * areas[first].area}
    areas = [area for number, area in enumerate(areas) if number not in doubles and not area.is_empty]
    return areas, [line for line in joined if not _is_closed(line)]


def _is_closed(line: LineString) -> bool:
    ends = shapely.points([line.coords[0], line.coords[-1]])
    return len(line.coords) >= 4 and bool(shapely.distance(*ends) <= CLOSING_DISTANCE)


def _walkable_area(contents: Contents, drawing: Unpacked) -> Geometry:
    """Return the outlines without the obstacles."""
    outlines, lines = areas_and_lines(drawing.shapes("walkablearea"))
    if not outlines:
        raise InputError(
            "the layer of the walkable area has no closed outline. Close it, or name that layer with --walls."
        )
    for line in lines:
        contents.note("left out", "A line on the walkable area's layer encloses nothing.", FLOOR_NAME, place_in(line))
    for inner in set(shapely.STRtree(outlines).query(outlines, "contains_properly")[1].tolist()):
        text = "An outline lies within the walkable area. If it is an obstacle, move it to a layer of obstacles."
        contents.note("left out", text, FLOOR_NAME, place_in(outlines[inner]))

    obstacles, lines = areas_and_lines(drawing.shapes("obstacles"))
    for line in lines:
        obstacles.append(line.buffer(LINE_THICKNESS / 2, cap_style="square", join_style="mitre"))
        contents.note("assumed", "An obstacle is not closed, so it is a thin wall.", FLOOR_NAME, place_in(line))
    walkable = shapely.union_all(outlines).difference(shapely.union_all(obstacles))
    return shapely.MultiPolygon(polygons_of(walkable))


def _add_people(contents: Contents, drawing: Unpacked) -> None:
    """Add a group for each start area, with the numbers in its text, and the exits at which its journeys end."""
    starts, lines = areas_and_lines(drawing.shapes("distributions"))
    for line in lines:
        contents.note("left out", "A start area is not closed.", FLOOR_NAME, place_in(line))
    waypoints, _ = areas_and_lines(drawing.shapes("waypoints"))
    for waypoint in waypoints:
        text = "A waypoint is not used. People go straight to their exit."
        contents.note("left out", text, FLOOR_NAME, place_in(waypoint))

    settings: list[dict[str, str]] = [{} for _ in starts]
    for label in [*drawing.labels["parameters"], *drawing.labels["distributions"]]:
        pairs = dict(re.findall(r"(\w+)\s*=\s*([^\s;]*[^\s;,])", label.text))
        start = _nearest(starts, label.point)
        if pairs and start is not None:
            for key, value in pairs.items():
                earlier = settings[start].get(key.lower(), value)
                settings[start][key.lower()] = value
                if earlier != value:
                    contents.warnings.append(
                        f"The start area at {place_in(starts[start])} has both {key:.40}={earlier:.40} and "
                        f"{key:.40}={value:.40}, and the last is used. Move each text into its own start area."
                    )
        elif pairs:
            text = f'The text "{label.text:.60}" is in no start area.'
            contents.note("left out", text, FLOOR_NAME, place_in(label.point))

    exit_areas = [shapely.Point(one.at) if one.area is None else one.area for one in contents.exits]
    following = _journey_steps([*starts, *exit_areas, *waypoints], drawing.shapes("journeys"))
    names = Names()
    for number, area in enumerate(starts):
        reached = _reached_from(number, following, first_waypoint=len(starts) + len(exit_areas))
        exits = [one.name for index, one in enumerate(contents.exits, len(starts)) if index in reached]
        add_start_area(contents, names, "", area, _people_of(contents, settings[number], area), [Route(exits)])


def _people_of(contents: Contents, settings: dict[str, str], area: Geometry) -> People:
    # The point may separate thousands, and 1.000 would be read as one person.
    if re.fullmatch(r"\d+\.\d{3}", settings.get("number", "")):
        raise InputError(
            f"the text of the start area at {place_in(area)} has number={settings['number']:.40}. "
            "Write the number with digits only."
        )
    try:
        people = People.model_validate(settings)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"the text of the start area at {place_in(area)} has {first['loc'][0]}={first['input']!s:.40}: "
            f"{first['msg']}."
        ) from None
    for key in people.model_extra or ():
        contents.note("left out", f"The parameter {key:.40} of a start area is not used.", FLOOR_NAME, place_in(area))
    return people


def _nearest(areas: Sequence[Geometry], point: Geometry) -> int | None:
    """Return the number of the area that is nearest to a point, if one is within reach.

    Of several areas that contain the point, return the smallest.
    """
    distances = shapely.distance(areas, point)
    if not len(areas) or distances.min() > REACH:
        return None
    return int(np.lexsort((shapely.area(areas), distances))[0])


def _journey_steps(stages: Sequence[Geometry], journeys: Sequence[Geometry]) -> dict[int, set[int]]:
    """Return the stages that a journey's line joins to each stage, in either direction."""
    following: dict[int, set[int]] = {number: set() for number in range(len(stages))}
    for journey in journeys:
        vertices = shapely.points(shapely.get_coordinates(journey))
        first = _nearest(stages, vertices[0])
        last = _nearest(stages, vertices[-1])
        if first is not None and last is not None:
            following[first].add(last)
            following[last].add(first)
    return following


def _reached_from(start: int, following: dict[int, set[int]], first_waypoint: int) -> set[int]:
    """Return the stages that journeys lead to from a start area, directly or through waypoints."""
    reached: set[int] = set()
    waiting = list(following[start])
    while waiting:
        stage = waiting.pop()
        if stage not in reached and stage >= first_waypoint:
            waiting += following[stage]
        reached.add(stage)
    return reached
