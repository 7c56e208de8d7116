"""The figure of one floor, at a true scale: its axes, its walls and its openings. Lengths are in metres."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from crowdsweep.analysis.floor_plans.labelling import Labeller, TextStyle
from crowdsweep.analysis.floor_plans.overview import Floor, Overview, Passage
from crowdsweep.analysis.plots.labels import format_name
from crowdsweep.analysis.plots.style import BLUE, VIOLET
from crowdsweep.array_types import Floats

POINTS_PER_INCH = 72
# In inches: the space left of the axes, right of them and above them; and that between a plan and its axes' edges.
LEFT = 0.7
RIGHT = 0.15
TOP = 0.35
SURROUND = 0.8
# In inches: what the ticks take under the axes, the legend or the colour bar under those, and the least width of these.
TICKS = 0.42
FOOT = 0.5
MIN_FIGURE_WIDTH = 7.0
# Walls are shown as filled if they are at most this thick. An outer wall is drawn with the second thickness.
MAX_FILLED_WALL = 0.7
OUTER_WALL = 0.15
MAX_NAME_CHARACTERS = 28

WALL = "#4A5159"
VOID = "#ECEEF0"
RED = "#C81E1E"
COLOUR_OF_KIND = {"exit": "#00845F", "stair": VIOLET, "door": BLUE, "gap": "#4A90B8"}
LINE_WIDTH_OF_KIND = {"exit": 4.0, "stair": 4.0, "door": 2.0, "gap": 1.0}


class FloorSheet:
    """A figure with the walls and the openings of one floor, on which more can be drawn.

    `space` is the greatest width and height of the figure, in inches.
    """

    def __init__(self, overview: Overview, floor: Floor, title: str, space: tuple[float, float]) -> None:
        self.floor = floor
        self.openings = [
            (passage, shape) for passage in overview.passages for name, shape in passage.places if name == floor.name
        ]
        low, high = np.reshape(floor.area.bounds, (2, 2))
        margins = np.array([LEFT + RIGHT, TOP + TICKS + FOOT])
        self.inches_per_metre = float(((space - margins - 2 * SURROUND) / (high - low)).min())
        size = (high - low) * self.inches_per_metre + 2 * SURROUND + margins
        size[0] = max(size[0], min(MIN_FIGURE_WIDTH, space[0]))

        self.figure = Figure(tuple(size))
        axes_size = size - margins
        self.ax = self.figure.add_axes((LEFT / size[0], (TICKS + FOOT) / size[1], *(axes_size / size)))
        reach = axes_size / self.inches_per_metre / 2
        x_limits, y_limits = np.transpose([(low + high) / 2 - reach, (low + high) / 2 + reach])
        self.ax.set(xlim=x_limits, ylim=y_limits, autoscale_on=False)
        self._style_axes(title)
        self.labeller = Labeller(self.ax, self.inches_per_metre * POINTS_PER_INCH)
        self._draw_walls()
        self._draw_openings()

    def fill(self, shape: shapely.Geometry, **style: Any) -> PathPatch:
        """Draw the polygons of a shape, and return them."""
        polygons = [part for part in shapely.get_parts(shape) if part.area > 0]
        rings = shapely.get_rings(shapely.orient_polygons(polygons))
        path = Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
        patch = PathPatch(path, **style)
        self.ax.add_artist(patch)
        return patch

    def add_legend(self, handles: Sequence[Artist]) -> None:
        """Put a legend under the plan."""
        columns = max(1, int(self.figure.get_figwidth() / 1.7))
        self.figure.legend(handles=handles, loc="lower center", ncols=columns, frameon=False, fontsize=7.5)

    def label_openings(self, kinds: Sequence[str], size: float) -> None:
        """Label the openings of some kinds with their names and widths. Those that most people use come first."""
        chosen = [(passage, shape) for passage, shape in self.openings if passage.kind in kinds]
        for passage, shape in sorted(chosen, key=lambda opening: -opening[0].people):
            weight = "bold" if passage.kind in ("exit", "stair") else "normal"
            style = TextStyle(size, _colour_of(passage), weight)
            place, side = self._place_and_side(shape)
            self.labeller.label_beside(place, side, list(_labels_of(passage)), style)

    def _place_and_side(self, shape: shapely.Geometry) -> tuple[Floats, Floats]:
        """Return the middle of an opening, and the direction across it, away from the floor if there is a choice."""
        if shape.area > 0:
            return shapely.get_coordinates(shape.point_on_surface())[0], np.array([0.0, 1.0])
        place = shapely.get_coordinates(shape.interpolate(0.5, normalized=True))[0]
        start, end = shapely.get_coordinates(shape)[:2]
        side = np.array([end[1] - start[1], start[0] - end[0]]) / np.hypot(*(end - start))
        is_floor_behind = shapely.contains_xy(self.floor.area, *(place - 0.1 * side))
        return place, side if is_floor_behind else -side

    def _style_axes(self, title: str) -> None:
        ax = self.ax
        ax.set_title(title, loc="left", fontsize=10.5, fontweight="bold")
        ax.grid(visible=False)
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.tick_params(labelsize=7, colors="0.35")
        ax.set_xlabel("x (m)", fontsize=7.5, color="0.35", labelpad=1)
        ax.set_ylabel("y (m)", fontsize=7.5, color="0.35", labelpad=1)
        ax.spines[:].set(visible=True, color="0.8")

    def _draw_walls(self) -> None:
        area = self.floor.area
        grown = area.buffer(MAX_FILLED_WALL / 2, join_style="mitre", mitre_limit=2)
        solid = grown.buffer(OUTER_WALL - MAX_FILLED_WALL / 2, join_style="mitre", mitre_limit=2)
        outline = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(solid))))
        self.fill(outline, facecolor=VOID, edgecolor="none", zorder=0.5)
        self.fill(solid, facecolor=WALL, edgecolor="none", zorder=0.6)
        self.floor_patch = self.fill(area, facecolor="white", edgecolor="none", zorder=0.7)
        self.fill(area, facecolor="none", edgecolor=WALL, linewidth=0.6, zorder=4)

    def _draw_openings(self) -> None:
        lines = []
        for passage, shape in self.openings:
            if shape.area > 0:
                self.fill(shape, facecolor=_colour_of(passage), edgecolor="none", alpha=0.5, zorder=5)
            else:
                lines += [(passage, shapely.get_coordinates(part)) for part in shapely.get_parts(shape)]
        collection = LineCollection(
            [points for _, points in lines],
            colors=[_colour_of(passage) for passage, _ in lines],
            linewidths=[LINE_WIDTH_OF_KIND[passage.kind] for passage, _ in lines],
            capstyle="butt",
            zorder=5,
        )
        self.ax.add_collection(collection, autolim=False)
        self.labeller.keep_clear(shape for _, shape in self.openings if shape.area == 0)


def floor_title(floor: Floor) -> str:
    """Return a floor's name as text that is safe for a figure."""
    return format_name(floor.name, 2 * MAX_NAME_CHARACTERS)


def shorten(name: str) -> str:
    """Return a name, with its middle left out if it is long. Both ends often tell it from others."""
    if len(name) <= MAX_NAME_CHARACTERS:
        return name
    half = MAX_NAME_CHARACTERS // 2
    return f"{name[:half]}…{name[1 - half :]}"


def _colour_of(passage: Passage) -> str:
    if passage.closes_at == 0:
        return "black"
    return RED if passage.is_narrow else COLOUR_OF_KIND[passage.kind]


def _labels_of(passage: Passage) -> Iterator[list[str]]:
    """Yield the versions of an opening's label, from the fullest to the shortest."""
    size = "area" if passage.width is None else f"{passage.width:.2f} m"
    if passage.closes_at == 0:
        size += ", closed"
    elif passage.closes_at is not None:
        size += f", closes at {passage.closes_at:g} s"
    if passage.kind != "gap":
        yield [shorten(passage.name), size]
    yield [f"{passage.tag} {size}"]
    yield [passage.tag, size.replace(" m", "")]
    yield [passage.tag]
