"""The plan of one floor, with its dimensions, names, people, longest route and findings."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from crowdsweep.analysis.floor_plans.labelling import TextStyle
from crowdsweep.analysis.floor_plans.overview import Floor, Overview, Room
from crowdsweep.analysis.floor_plans.sheet import (
    COLOUR_OF_KIND,
    LINE_WIDTH_OF_KIND,
    RED,
    SURROUND,
    FloorSheet,
    floor_title,
    shorten,
)
from crowdsweep.analysis.plots.labels import escape_text
from crowdsweep.analysis.plots.style import VERMILION

INK = "#1D242B"
OCCUPIED: dict[str, Any] = {"facecolor": "#FFF3CF", "edgecolor": "none"}
UNREACHABLE: dict[str, Any] = {"facecolor": "#FCE1E1", "edgecolor": "#EE9A9A", "hatch": "//", "linewidth": 0}
ROUTE: dict[str, Any] = {"color": VERMILION, "linewidth": 1.5, "linestyle": (0, (4, 1.5))}
ROUTE_FROM_ELSEWHERE: dict[str, Any] = {"color": VERMILION, "linewidth": 1.2, "linestyle": ":"}
NAME_OF_KIND = {"exit": "exit", "stair": "stair", "door": "door", "gap": "opening in the plan"}
# In points.
MARK_SIZE = 12
# A room counts as a rectangle if the product of its two sides differs from its area by at most this share.
RECTANGLE_TOLERANCE = 0.05
PARALLEL_COSINE = 0.9995
ROOM_NAME_LINE = 14


class Mark(NamedTuple):
    """A ring with a short text, such as the number of a note."""

    floor: str
    x: float
    y: float
    text: str
    colour: str = RED


def marks_of_findings(overview: Overview) -> list[Mark]:
    """Return a mark with the number of each finding that has a place."""
    findings = enumerate(overview.findings, 1)
    return [Mark(floor, *place, str(number)) for number, (_, floor, place) in findings if floor and place]


def draw_plan(overview: Overview, floor: Floor, space: tuple[float, float], marks: Sequence[Mark] = ()) -> Figure:
    """Return a figure of one floor that fits in `space`, which is a width and a height in inches."""
    title = f"{floor_title(floor)}: {floor.area.area:,.0f} m², {format_people(overview.person_count_on(floor.name))}"
    if len(overview.floors) > 1:
        title += f", elevation {floor.elevation:g} m"
    sheet = FloorSheet(overview, floor, title, space)
    handles = [*_opening_handles(sheet), *_draw_areas(sheet), *_draw_routes(sheet, overview)]
    _draw_dimensions(sheet)
    draw_marks(sheet, marks)

    sheet.label_openings(["exit", "stair"], 7.5)
    for room in sorted(overview.rooms_on(floor.name), key=lambda room: room.area.area):
        sheet.labeller.label_area(room.area, list(_labels_of(room)), TextStyle(7, INK))
    sheet.label_openings(["door"], 6)
    if sheet.labeller.left_out:
        handles.append(Patch(color="none", label=f"labels left out: {sheet.labeller.left_out:,}"))
    sheet.label_openings(["gap"], 6)  # A gap's name has its place, so it can be found without a label.
    sheet.add_legend(handles)
    return sheet.figure


def draw_marks(sheet: FloorSheet, marks: Sequence[Mark]) -> None:
    """Draw a ring at each of the marks that are on a sheet's floor, with its text beside it."""
    left, right = sheet.ax.get_xlim()
    bottom, top = sheet.ax.get_ylim()
    own = [mark for mark in marks if mark.floor == sheet.floor.name and left < mark.x < right and bottom < mark.y < top]
    if not own:
        return
    places = np.array([(mark.x, mark.y) for mark in own])
    colours = [mark.colour for mark in own]
    sheet.ax.scatter(
        places[:, 0], places[:, 1], s=MARK_SIZE**2, facecolors="none", edgecolors=colours, linewidths=1.3, zorder=7
    )
    sheet.labeller.keep_clear(shapely.points(places), MARK_SIZE / 2.5)
    for mark, place in zip(own, places, strict=True):
        sheet.labeller.label_beside(place, np.sqrt([0.5, 0.5]), [[mark.text]], TextStyle(8, mark.colour, "bold"))


def format_people(count: float) -> str:
    """Return a mean number of people in words, like "25 people"."""
    number = format_mean_count(count)
    return f"{number} person" if number == "1" else f"{number} people"


def format_mean_count(count: float) -> str:
    """Return a mean number of people, with a decimal only if it is small."""
    return f"{count:,.0f}" if count >= 9.95 else f"{round(count, 1):g}"


def format_sides(room: Room) -> str:
    """Return the sides of a room, like "7.8 × 7.0", or no text if it is not nearly a rectangle."""
    corners = shapely.get_coordinates(shapely.orient_polygons(room.area).exterior) @ [1, 1j]
    edges = np.diff(corners)
    longest = edges[np.abs(edges).argmax()]
    # A room reaches halfway into its doorways. So each side is where most of the walls that face that way are.
    offsets = []
    for quarter_turns in range(4):
        direction = longest / abs(longest) * 1j**quarter_turns
        lengths = (edges / direction).real
        is_along = lengths > PARALLEL_COSINE * np.abs(edges)
        if not is_along.any():
            return ""
        across = ((corners[:-1] - corners[0]) / direction).imag[is_along]
        offsets.append(np.quantile(across, 0.5, weights=lengths[is_along], method="inverted_cdf"))
    sides = -np.add(offsets[:2], offsets[2:])
    if abs(sides.prod() - room.area.area) > RECTANGLE_TOLERANCE * room.area.area:
        return ""
    return f"{sides.max():.1f} × {sides.min():.1f}"


def _labels_of(room: Room) -> Iterator[list[str]]:
    """Yield the versions of a room's label, from the fullest to the shortest."""
    people = [format_people(room.person_count)] if room.people else []
    short_people = [f"{format_mean_count(room.person_count)} p."] if room.people else []
    sides = format_sides(room)
    size = f"{sides} m" if sides else f"{room.area.area:,.0f} m²"
    if room.has_own_name:
        name = shorten(room.name)
        wrapped = textwrap.wrap(name, ROOM_NAME_LINE) or [room.tag]
        yield [name, size, *people]
        yield [*wrapped, size, *people]
        yield [*wrapped, *people]
        yield [*wrapped, *short_people]
    yield [room.tag, size, *people]
    yield [room.tag, *people]
    yield [room.tag, *short_people]
    yield [room.tag]


def _opening_handles(sheet: FloorSheet) -> Iterator[Artist]:
    passages = [passage for passage, _ in sheet.openings]
    for kind, name in NAME_OF_KIND.items():
        if any(passage.kind == kind for passage in passages):
            yield Line2D([], [], color=COLOUR_OF_KIND[kind], linewidth=LINE_WIDTH_OF_KIND[kind], label=name)
    if any(passage.is_narrow for passage in passages):
        yield Line2D([], [], color=RED, linewidth=2, label="too narrow")


def _draw_areas(sheet: FloorSheet) -> Iterator[Artist]:
    """Draw where people start and what is unreachable, and yield the entries of the legend."""
    floor = sheet.floor
    if not floor.start_areas.is_empty:
        sheet.fill(floor.start_areas, **OCCUPIED, zorder=1)
        yield Patch(**OCCUPIED, label="where people start")
    if not floor.start_points.is_empty:
        places = shapely.get_coordinates(floor.start_points)
        yield sheet.ax.scatter(
            places[:, 0], places[:, 1], s=5, color="#B07D00", linewidths=0, zorder=3, label="given positions"
        )
    if not floor.unreachable.is_empty:
        sheet.fill(floor.unreachable, **UNREACHABLE, zorder=2)
        yield Patch(**UNREACHABLE, label="no way out")


def _draw_routes(sheet: FloorSheet, overview: Overview) -> Iterator[Artist]:
    """Draw the floor's longest route, and the rest of the building's longest. Yield the entries of the legend."""
    floor = sheet.floor
    routes = [each.longest_route for each in overview.floors if each.longest_route]
    longest = max(routes, key=lambda route: route.length, default=None)
    if floor.longest_route:
        for name, line in floor.longest_route.parts:
            if name == floor.name:
                sheet.ax.plot(*line.xy, **ROUTE, zorder=6)
        start = floor.longest_route.parts[0][1].coords[0]
        sheet.ax.plot(*start, "o", color=VERMILION, markersize=5, zorder=6)
        sheet.labeller.keep_clear([shapely.Point(start)], 3)
        yield Line2D([], [], **ROUTE, label=f"longest route, {floor.longest_route.length:,.1f} m")
    if longest and longest is not floor.longest_route:
        lines = [line for name, line in longest.parts if name == floor.name]
        for line in lines:
            sheet.ax.plot(*line.xy, **ROUTE_FROM_ELSEWHERE, zorder=6)
        if lines:
            label = escape_text(f"that from {shorten(longest.parts[0][0])}")
            yield Line2D([], [], **ROUTE_FROM_ELSEWHERE, label=label)


def _draw_dimensions(sheet: FloorSheet) -> None:
    """Draw the floor's whole width above it, and its whole depth to its right."""
    left, bottom, right, top = sheet.floor.area.bounds
    offset = 0.9 * SURROUND / sheet.inches_per_metre
    lines = [((left, top + offset), (right, top + offset), 0), ((right + offset, bottom), (right + offset, top), 90)]
    for start, end, rotation in lines:
        arrow = {
            "arrowstyle": "|-|,widthA=0.3,widthB=0.3",
            "color": "0.35",
            "linewidth": 0.7,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        sheet.ax.annotate("", start, end, arrowprops=arrow)
        line = shapely.LineString([start, end])
        background = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        middle = line.centroid
        text = f"{line.length:,.2f} m"
        sheet.ax.text(
            middle.x, middle.y, text, fontsize=7.5, rotation=rotation, ha="center", va="center", bbox=background
        )
        sheet.labeller.keep_clear([line])
        sheet.labeller.keep_clear([middle], 5)
