"""Drawing maps of all floors of a building side by side, under their walls. Lengths are in metres.

The building is given by the parameters of the building model, as a store holds them.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.polygon import orient

from crowdsweep.analysis.formats.wkt import read_area
from crowdsweep.analysis.plots.arrangement import best_grid
from crowdsweep.analysis.plots.labels import format_name, label_of
from crowdsweep.analysis.plots.style import GREEN, GREY, VIOLET
from crowdsweep.array_types import Floats

# In inches: the width and the greatest height of all floors together, and what each floor's title takes.
SPACE = (4.2, 7.0)
MARGINS = (0.1, 0.25)
# In inches: the height of the colour bar, and of the colour bar with its label.
COLOUR_BAR_HEIGHT = 0.12
COLOUR_BAR_SPACE = 0.8
# A map's colour scale reaches at least this far, so that a map of zeros has a scale too.
MIN_MAP_RANGE = 1e-3


def draw_floor_maps(values: xarray.DataArray, building: Mapping[str, Any], ax: Axes) -> Axes:
    """Draw values over (floor, row, column), with the lowest floor at the lower left, and return the axes.

    A cell of floor that has no value is grey. The figure's height is changed to suit the floors.
    """
    floors = building["floors"]
    names = sorted(floors, key=lambda name: floors[name].get("elevation", 0))
    areas = [read_area(floors[name]["plan"]) for name in names]
    bounds = shapely.bounds(areas)
    size = (bounds[:, 2:] - bounds[:, :2]).max(axis=0)
    columns, scale = best_grid(len(names), size, np.array(SPACE), MARGINS)
    margins = np.array(MARGINS) / scale
    cell = size + margins

    x_edges = _cell_edges(values.cell_x.values, building["map_cell"])
    y_edges = _cell_edges(values.cell_y.values, building["map_cell"])
    norm = Normalize(0, max(float(values.fillna(0).max()), MIN_MAP_RANGE))
    colour_map = colormaps["YlOrRd"].with_extremes(bad=GREY)
    for number, (name, area) in enumerate(zip(names, areas, strict=True)):
        row, column = divmod(number, columns)
        corner = cell * (column, row) + (margins[0] / 2, margins[0] / 2)
        shift = corner - bounds[number, :2]
        floor_values = values.sel(floor=name).transpose("row", "column").values
        cells = ax.pcolormesh(x_edges + shift[0], y_edges + shift[1], floor_values, cmap=colour_map, norm=norm)
        cells.set(rasterized=True)
        cells.set_clip_path(_draw_walls(ax, area, shift))
        _draw_openings(ax, building, name, area, shift)
        top = bounds[number, 3] + shift[1]
        ax.text(corner[0], top + margins[1] / 8, format_name(name), va="bottom", fontsize=8.5, clip_on=True)

    width, height = cell * (columns, math.ceil(len(names) / columns))
    ax.set(aspect="equal", xlim=(0, width), ylim=(0, height))
    ax.set_axis_off()
    assert isinstance(ax.figure, Figure)
    ax.figure.set_figheight(height * scale + COLOUR_BAR_SPACE)
    bar_share = COLOUR_BAR_HEIGHT / (height * scale)
    ax.figure.colorbar(cells, ax=ax, label=label_of(values), location="bottom", fraction=bar_share, aspect=30, pad=0.01)
    return ax


def _cell_edges(middles: Floats, width: float) -> Floats:
    """Return the n + 1 edges of n adjacent cells of equal width."""
    return np.append(middles - width / 2, middles[-1] + width / 2)


def _draw_walls(ax: Axes, area: shapely.Geometry, shift: Floats) -> PathPatch:
    """Draw the outline of a walkable area, and return it."""
    rings = shapely.get_rings([orient(polygon) for polygon in shapely.get_parts(area)])
    path = Path.make_compound_path(*(Path(shapely.get_coordinates(ring) + shift, closed=True) for ring in rings))
    outline = PathPatch(path, fill=False, edgecolor="black", linewidth=0.6, zorder=2)
    ax.add_artist(outline)
    return outline


def _draw_openings(ax: Axes, building: Mapping[str, Any], floor: str, area: shapely.Geometry, shift: Floats) -> None:
    """Draw the doors of a floor as gaps in its walls, its stairs in violet, and its exits in green."""
    stair_openings = [
        {**opening, "width": opening.get("width") or stair["width"]}
        for stair in building.get("stairs", {}).values()
        for opening in stair["openings"]
    ]
    kinds = [
        (building.get("doors", {}).values(), "white", 1.5),
        (stair_openings, VIOLET, 2.5),
        (building["exits"].values(), GREEN, 2.5),
    ]
    for openings, colour, line_width in kinds:
        on_floor = [opening for opening in openings if (opening.get("floor") or floor) == floor]
        lines = [line + shift for opening in on_floor for line in _lines_of(opening, area)]
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=line_width, zorder=3), autolim=False)


def _lines_of(opening: Mapping[str, Any], area: shapely.Geometry) -> Iterator[Floats]:
    """Yield the outlines of an exit area, or else a line of the opening's width along the wall that is nearest."""
    if opening.get("area"):
        rings = shapely.get_rings(shapely.get_parts(read_area(opening["area"])))
        yield from (shapely.get_coordinates(ring) for ring in rings)
        return
    middle = shapely.Point(opening["at"])
    ring = min(shapely.get_rings(shapely.get_parts(area)), key=middle.distance)
    corners = shapely.get_coordinates(ring)
    walls = np.stack([corners[:-1], corners[1:]], axis=1)
    walls = walls[np.ptp(walls, axis=1).any(axis=1)]
    start, end = walls[shapely.distance(shapely.linestrings(walls), middle).argmin()]
    half = (end - start) / math.dist(start, end) * opening["width"] / 2
    yield np.array([opening["at"] - half, opening["at"] + half])
