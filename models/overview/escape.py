"""The scenario of a point of the escape model, also of one in which somebody has no way out.

Its floor is divided into rooms as a building's is, so that its doorways get their widths. Lengths are in metres.
"""

import math
from typing import Self

import numpy as np
import pydantic
import shapely
from scipy.special import ndtri

from crowdsweep.analysis.floor_plans.overview import Finding
from crowdsweep.analysis.formats import wkt
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.parameters import UNIFORM_HALF_WIDTH, EscapeParameters
from crowdsweep.models.escape.site import floor_at
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.free_space import free_space_of
from crowdsweep.models.geometry.given_positions import given_positions_of
from crowdsweep.models.geometry.shapes import rectangle_beside
from crowdsweep.models.geometry.site import MIN_POCKET_AREA
from crowdsweep.models.geometry.storeys import description
from crowdsweep.models.geometry.storeys.assembly import layout_of
from crowdsweep.models.geometry.storeys.layout import MIN_GAP, Layout
from crowdsweep.models.overview.scenario import Crowd, ExitLine, Scenario

FLOOR_NAME = "floor"
# Each exit becomes a strip of this depth on the floor, which is about the least that a layout accepts.
EXIT_DEPTH = 0.15
PERCENTILES = np.array([0.01, 0.99])


class DraftParameters(EscapeParameters):
    """A floor plan on which people may have no way out, or no room."""

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_spreads()
        self._check_room()
        return self


class DraftEscape(Escape):
    """The escape model, with parameters that are checked only as far as a preview needs."""

    name = Escape.name
    parameters = DraftParameters


def escape_scenario(point: EscapeParameters) -> Scenario:
    """Return the scenario of a point. A way counts as too narrow if the largest people do not fit through it."""
    floor = floor_at(point)
    clearance = point.clearances[-1]
    least_width = max(2 * clearance, MIN_GAP)
    plan = wkt.read_area(point.floor_plan) if point.floor_plan else floor.area

    exits = []
    exit_lines = {}
    unusable_exits = []
    for number, drawn in enumerate(floor.drawn_exits):
        name = f"exit {number}"
        line = _in_plan(floor.lines_of_exit(number), floor)
        if line.length < least_width:
            middle = _in_plan(drawn, floor).centroid
            text = (
                f"Too narrow: {name} at {wkt.format_position(middle)} has {line.length:.2f} m on the floor, and people "
                f"need {least_width:.2f} m."
            )
            unusable_exits.append(Finding(text, FLOOR_NAME, (middle.x, middle.y)))
            continue
        exits.append(description.Exit(name, FLOOR_NAME, area=_exit_area(floor, number).wkt))
        if drawn.area == 0:
            exit_lines[name] = ExitLine(shapely.line_merge(line), line.length)

    layout = layout_of((description.Floor(FLOOR_NAME, plan.wkt),), tuple(exits), (), ())
    return Scenario(
        layout=layout,
        plans={FLOOR_NAME: plan},
        crowds=_crowds_of(point, floor, layout),
        shares_exits=False,
        impassable=frozenset(gap.name for gap in layout.portals if gap.width < least_width),
        exit_lines=exit_lines,
        cut_off={FLOOR_NAME: _in_plan(free_space_of(floor, clearance).cut_off, floor)},
        unusable_exits=tuple(unusable_exits),
    )


def _in_plan(shape: shapely.Geometry, floor: Floor) -> shapely.Geometry:
    return shapely.transform(shape, floor.origin.__add__)


def _exit_area(floor: Floor, number: int) -> shapely.Geometry:
    """Return the floor right in front of an exit, together with the exit itself if that is an area."""
    is_own = floor.exit_numbers == number
    shapes = [floor.drawn_exits[number]] if floor.drawn_exits[number].area else []
    for segment, opens_wall in zip(floor.exits[is_own], floor.opens_wall[is_own], strict=True):
        behind = 1e-3 if opens_wall else EXIT_DEPTH
        shapes.append(rectangle_beside(segment, -behind, EXIT_DEPTH, extension=0))
    return _in_plan(shapely.union_all(shapes), floor)


def _crowds_of(point: EscapeParameters, floor: Floor, layout: Layout) -> tuple[Crowd, ...]:
    """Return the people as one crowd: those with given positions, and those who are dropped at random."""
    to_layout = (floor.origin - layout.sheets[0].origin).__add__
    room_areas = np.array([room.area for room in layout.rooms], object)
    given = given_positions_of(floor, point.start_from).on_floor if point.start_from else np.empty(0, object)
    given = shapely.transform(given, to_layout)
    given_rooms = shapely.STRtree(room_areas).nearest(given)
    # A position in a gap that was walled up is moved into its room.
    given = shapely.get_point(shapely.shortest_line(room_areas[given_rooms], given), 0)

    space = free_space_of(floor, point.clearances[-1])
    drop_area = shapely.union_all(
        [space.connected, *(part for part in space.cut_off.geoms if part.area >= MIN_POCKET_AREA)]
    )
    if point.start_area:
        drop_area = drop_area.intersection(floor.to_local(wkt.read_area(point.start_area)))
    dropped = point.person_count - len(given)
    pieces = shapely.buffer(shapely.intersection(room_areas, shapely.transform(drop_area, to_layout)), 0)
    drop_rooms = np.flatnonzero((shapely.area(pieces) > 0) & (dropped > 0))
    areas = shapely.area(pieces[drop_rooms])
    if len(given) + len(drop_rooms) == 0:
        return ()

    first_start, last_start = _reaction_percentiles(point)
    crowd = Crowd(
        name="everybody",
        rooms=np.concatenate([given_rooms, drop_rooms]),
        pieces=np.concatenate([given, pieces[drop_rooms]]),
        people=np.concatenate([np.ones(len(given)), dropped * areas / (areas.sum() or 1)]),
        exits=frozenset(layout.exit_names),
        first_start=first_start,
        last_start=last_start,
        mean_speed=point.desired_speed,
    )
    return (crowd,)


def _reaction_percentiles(point: EscapeParameters) -> list[float]:
    """Return the 1st and the 99th percentile of the reaction times."""
    if point.reaction_spread and point.reaction_distribution == "lognormal":
        sigma = math.sqrt(math.log1p((point.reaction_spread / point.reaction_time) ** 2))
        times = point.reaction_time * np.exp(sigma * ndtri(PERCENTILES) - sigma**2 / 2)
    else:
        times = point.reaction_time + UNIFORM_HALF_WIDTH * point.reaction_spread * (2 * PERCENTILES - 1)
    return [float(time) for time in times]
