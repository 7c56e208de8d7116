"""Drawing the diagram of a building for a film: its floors and stairs, their names, and what is closed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from crowdsweep.analysis.films.frames import Diagram, FloatArray, Label
from crowdsweep.analysis.plots.labels import format_name
from crowdsweep.analysis.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, VIOLET

FLOOR_COLOUR = "#F2F2F2"
EXIT_AREA_COLOUR = "#B3E2D5"
DOOR_COLOUR = "#A08C6E"
CLOSED_COLOUR = "#E00000"
# Categories beyond these colours share the last one.
CATEGORY_COLOURS = (
    *(BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black"),
    *colormaps["tab20b"](np.array([0, 4, 8, 12, 16, 2, 6, 10, 14, 18])).tolist(),
    "#808080",
)

LINE_STYLES: dict[str, dict[str, Any]] = {
    "wall": {"color": "black", "linewidth": 0.8},
    "door": {"color": DOOR_COLOUR, "linewidth": 1.6},
    "exit": {"color": GREEN, "linewidth": 4},
    "stair": {"color": VIOLET, "linewidth": 3},
    "closed": {"color": CLOSED_COLOUR, "linewidth": 4},
}
# A cross marks what is closed too, since a narrow door is small, and not everybody can tell red from green.
CROSS: dict[str, Any] = {"marker": "x", "markersize": 9, "markeredgewidth": 1.6}
TEXT_STYLES: dict[str, dict[str, Any]] = {
    "title": {"fontsize": 10, "fontweight": "bold"},
    "exit": {"fontsize": 8, "color": GREEN},
    "stair": {"fontsize": 8, "color": VIOLET},
    "note": {"fontsize": 8, "color": "0.25"},
}
# In inches: the width of a character in a name, and the height of a name.
NAME_CHARACTER_WIDTH = 0.07
NAME_HEIGHT = 0.11
SEPARATION_PASSES = 10
LEGEND_FONT_SIZE = 9
# In inches: the width of a character in the legend, and of what else an entry takes.
LEGEND_CHARACTER_WIDTH = 0.08
LEGEND_HANDLE_WIDTH = 0.55
MAX_SCALE_BAR_INCHES = 1.2


class DiagramPainter:
    """Draws one diagram. `legend_lines` is the number of lines that its legend needs below the axes."""

    COLOURS = (FLOOR_COLOUR, EXIT_AREA_COLOUR, DOOR_COLOUR, VIOLET, CLOSED_COLOUR)

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self._segments = {
            "wall": diagram.walls,
            "door": diagram.doors,
            "exit": diagram.exits,
            "stair": diagram.stair_openings,
            "closed": diagram.closed,
        }
        self._closed_lines = LineCollection([], animated=True, capstyle="butt", **LINE_STYLES["closed"])
        self._crosses = Line2D([], [], animated=True, linestyle="", color=CLOSED_COLOUR, **CROSS)

        self._legend_entries = [*self._line_entries(), *_category_entries(diagram.categories)]
        longest_name = max(len(str(entry.get_label())) for entry in self._legend_entries)
        entry_width = LEGEND_HANDLE_WIDTH + LEGEND_CHARACTER_WIDTH * longest_name
        self._legend_columns = max(int(diagram.size[0] / entry_width), 1)
        self.legend_lines = math.ceil(len(self._legend_entries) / self._legend_columns)

    def draw(self, ax: Axes) -> list[Artist]:
        """Draw what never changes, and return the marks of what is closed, which each frame must draw."""
        diagram = self.diagram
        ax.set(xlim=(0, diagram.size[0]), ylim=(0, diagram.size[1]))
        ax.set_axis_off()
        _fill(ax, diagram.outlines, FLOOR_COLOUR)
        _fill(ax, diagram.exit_outlines, EXIT_AREA_COLOUR)
        ax.add_collection(_lines(diagram.steps, color=GREY, linewidth=0.5), autolim=False)
        for kind in ("door", "wall", "stair", "exit"):
            ax.add_collection(_lines(self._segments[kind], **LINE_STYLES[kind]), autolim=False)
        for label in _moved_apart(diagram.labels):
            rotation = 90 if label.is_vertical else 0
            style = TEXT_STYLES[label.kind]
            ax.text(label.x, label.y, format_name(label.text), ha="center", va="center", rotation=rotation, **style)
        self._draw_scale_bar(ax)
        ax.figure.legend(
            handles=self._legend_entries,
            loc="lower center",
            ncols=self._legend_columns,
            frameon=False,
            fontsize=LEGEND_FONT_SIZE,
            handlelength=1.4,
            columnspacing=1.2,
        )
        return [ax.add_collection(self._closed_lines, autolim=False), ax.add_line(self._crosses)]

    def mark_closed_at(self, time: float) -> None:
        """Move the marks to what is closed at this time."""
        # The time of a step has rounding errors.
        ends = self.diagram.closed[self.diagram.closing_times <= time + 1e-9].reshape(-1, 2, 2)
        self._closed_lines.set_segments(list(ends))
        self._crosses.set_data(ends.mean(axis=1).T)

    def _line_entries(self) -> list[Line2D]:
        """Return the legend's entries for the kinds of line that the diagram has."""
        entries = []
        for kind, segments in self._segments.items():
            marker = CROSS if kind == "closed" else {}
            if len(segments) > 0:
                entries.append(Line2D([], [], label=kind, **LINE_STYLES[kind], **marker))
        return entries

    def _draw_scale_bar(self, ax: Axes) -> None:
        """Draw a bar of a round length below the floors."""
        longest = MAX_SCALE_BAR_INCHES / self.diagram.inches_per_metre
        power = 10.0 ** math.floor(math.log10(longest))
        metres = max(power * digit for digit in (1, 2, 5) if power * digit <= longest)
        end = metres * self.diagram.inches_per_metre
        ax.plot([0, end], [-0.04, -0.04], color="0.25", linewidth=1, marker="|", markersize=4, clip_on=False)
        ax.text(end + 0.05, -0.04, f"{metres:g} m", va="center", **TEXT_STYLES["note"])


def category_scale(categories: Sequence[str]) -> ScalarMappable:
    """Return the colour scale for values that are indices of the categories."""
    colours = CATEGORY_COLOURS[: len(categories)]
    edges = np.arange(len(colours) + 1) - 0.5
    return ScalarMappable(BoundaryNorm(edges, len(colours), clip=True), ListedColormap(list(colours)))


def _category_entries(categories: Sequence[str]) -> list[Line2D]:
    """Return the legend's entry for each colour of people."""
    names = [format_name(name) for name in categories]
    if len(names) > len(CATEGORY_COLOURS):
        named = len(CATEGORY_COLOURS) - 1
        names[named:] = [f"{len(names) - named} others"]
    return [
        Line2D([], [], linestyle="", marker="o", color=colour, label=name)
        for name, colour in zip(names, CATEGORY_COLOURS, strict=False)
    ]


def _moved_apart(labels: Sequence[Label]) -> list[Label]:
    """Return the labels, with those that would overlap, such as two at one wall, moved apart along their text."""
    positions = np.array([(label.x, label.y) for label in labels])
    direction = np.array([label.is_vertical for label in labels], int)
    across = positions[np.arange(len(labels)), 1 - direction]
    along = positions[np.arange(len(labels)), direction]
    half_length = NAME_CHARACTER_WIDTH * np.array([len(format_name(label.text)) + 1 for label in labels]) / 2
    is_in_line = (direction[:, None] == direction) & (np.abs(across[:, None] - across) < NAME_HEIGHT)
    rank = np.argsort(np.argsort(along, kind="stable"))
    # For each pair in one line: 1 if the first label comes after the second, and -1 if before. Other pairs have 0.
    order = np.sign(rank[:, None] - rank) * is_in_line
    for _ in range(SEPARATION_PASSES):
        overlap = np.maximum(half_length[:, None] + half_length - order * (along[:, None] - along), 0)
        along += (order * overlap).sum(axis=1) / 4
    positions[np.arange(len(labels)), direction] = along
    return [label._replace(x=x, y=y) for label, (x, y) in zip(labels, positions.tolist(), strict=True)]


def _lines(segments: FloatArray, **style: Any) -> LineCollection:
    return LineCollection(list(segments.reshape(-1, 2, 2)), capstyle="butt", **style)


def _fill(ax: Axes, outlines: list[FloatArray], colour: str) -> None:
    """Fill the areas within some outlines, except their holes."""
    if outlines:
        path = Path.make_compound_path(*(Path(outline, closed=True) for outline in outlines))
        ax.add_artist(PathPatch(path, facecolor=colour, linewidth=0))
