"""Drawing the frames of a film: the crowd to scale, with its walls, a clock and a legend."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import shapely
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from crowdsweep.analysis.films.diagram import DiagramPainter, category_scale
from crowdsweep.analysis.films.frames import Backdrop, FilmFrame, FloatArray
from crowdsweep.analysis.films.framing import colour_scale, view_corners
from crowdsweep.analysis.plots.labels import escape_text, format_label, format_unit
from crowdsweep.analysis.plots.style import BLUE, GREEN, GREY

# The layout, in inches. The view is the part of the figure that shows the crowd.
VIEW_LONGER_SIDE = 4.8
LEFT_MARGIN = 0.75
LEFT_MARGIN_WITHOUT_AXES = 0.3
RIGHT_MARGIN = 0.3
RIGHT_MARGIN_WITH_COLOUR_BAR = 1.05
BOTTOM_MARGIN = 0.85
TOP_MARGIN = 0.55  # without the lines of the title
TITLE_LINE_HEIGHT = 0.18
GAP_ABOVE_TITLE = 0.1
PROGRESS_BAR_GAP = 0.06
PROGRESS_BAR_HEIGHT = 0.05
COLOUR_BAR_GAP = 0.12
COLOUR_BAR_WIDTH = 0.14
# Below a diagram there are no axes, but a legend that may have several lines.
LEGEND_MARGIN = 0.2
LEGEND_LINE_HEIGHT = 0.2

TITLE_CHARACTERS_PER_INCH = 11
SMALL_FONT_SIZE = 9
# In pixels. Nobody is drawn smaller than this, or a large crowd would vanish.
MIN_DIAMETER = 1.5
MIN_DIAMETER_ON_DIAGRAM = 2.5
LANDMARK_MARKERS = "*PXD^"

RgbImage = NDArray[np.uint8]  # (row, column, 3)


class FilmLayout:
    """An empty figure with a title, of the right size for a view of a given shape. Lengths are in inches."""

    def __init__(
        self,
        view_size: FloatArray,
        title: str,
        *,
        dpi: int,
        has_colour_bar: bool,
        left_margin: float = LEFT_MARGIN,
        bottom_margin: float = BOTTOM_MARGIN,
    ) -> None:
        """Make the figure. `view_size` is the view's width and height."""
        self.view_width, self.view_height = view_size
        self._left = left_margin
        self._bottom = bottom_margin
        right_margin = RIGHT_MARGIN_WITH_COLOUR_BAR if has_colour_bar else RIGHT_MARGIN
        width = self._left + self.view_width + right_margin
        title_lines = textwrap.wrap(title, int(TITLE_CHARACTERS_PER_INCH * width), max_lines=3, placeholder=" ...")
        height = self._bottom + self.view_height + TOP_MARGIN + TITLE_LINE_HEIGHT * len(title_lines)

        self._dpi = dpi
        # MP4 needs an even number of pixels each way.
        self._pixels = 2 * np.ceil(np.array([width, height]) * dpi / 2)
        # The extra hundredth keeps matplotlib from rounding down to one pixel less.
        self.figure = Figure(tuple((self._pixels + 0.01) / dpi), dpi=dpi)
        title_top = 1 - GAP_ABOVE_TITLE * dpi / self._pixels[1]
        self.figure.text(0.5, title_top, "\n".join(title_lines), ha="center", va="top", parse_math=False)

    def add_view_axes(self) -> Axes:
        """Add and return the axes that show the crowd."""
        return self._add_axes(self._left, self._bottom, self.view_width, self.view_height)

    def add_progress_bar_axes(self) -> Axes:
        """Add and return thin axes above the view."""
        bottom = self._bottom + self.view_height + PROGRESS_BAR_GAP
        return self._add_axes(self._left, bottom, self.view_width, PROGRESS_BAR_HEIGHT)

    def add_colour_bar_axes(self) -> Axes:
        """Add and return narrow axes to the right of the view."""
        left = self._left + self.view_width + COLOUR_BAR_GAP
        return self._add_axes(left, self._bottom, COLOUR_BAR_WIDTH, self.view_height)

    def _add_axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        """Add and return axes whose position and size are given in inches."""
        shares_of_figure = np.array([left, bottom, width, height]) * self._dpi / np.tile(self._pixels, 2)
        return self.figure.add_axes(tuple(shares_of_figure))


class Animation:
    """A figure on which the frames of one film are drawn, each as an image.

    What never changes is drawn once, and kept as a background. For each frame, only the people, the walls, exits and
    landmarks, the clock, the caption and the progress bar are drawn on top of that background.
    """

    def __init__(self, backdrop: Backdrop, frames: Sequence[FilmFrame], title: str, *, dpi: int) -> None:
        """Choose the view and the colour scale for all the frames, and draw the background.

        The background has the axes, the obstacles and the legend. The walls, exits and landmarks of `backdrop` are not
        part of it, because they are drawn over the people in each frame.
        """
        self.frames = frames
        categories = backdrop.diagram.categories if backdrop.diagram else ()
        has_colour_bar = bool(backdrop.colour) and not categories
        self.colour_scale = colour_scale(frames) if has_colour_bar else None
        if categories:
            self.colour_scale = category_scale(categories)
        self._painter = DiagramPainter(backdrop.diagram) if backdrop.diagram else None
        self._clock_decimals = _clock_decimals(np.array([frame.time for frame in frames]))
        self._clock_suffix = escape_text(f" {format_unit(backdrop.time_unit)}")

        with _default_style():
            if self._painter:
                layout = self._lay_out_diagram(self._painter, title, dpi, has_colour_bar)
            else:
                layout = self._lay_out_floor(backdrop, title, dpi, has_colour_bar)
            self.canvas = FigureCanvasAgg(layout.figure)
            self._add_clock_and_progress_bar(layout.add_progress_bar_axes())
            if has_colour_bar and self.colour_scale is not None:
                _add_colour_bar(layout, self.colour_scale, format_label(backdrop.colour, backdrop.colour_unit))
            self.canvas.draw()  # type: ignore[no-untyped-call]
        self._background = self.canvas.copy_from_bbox(layout.figure.bbox)  # type: ignore[no-untyped-call]

    def _lay_out_floor(self, backdrop: Backdrop, title: str, dpi: int, has_colour_bar: bool) -> FilmLayout:
        """Return a figure that shows one floor on axes, with its obstacles and its legend."""
        low, high = view_corners(backdrop, self.frames)
        view_size = VIEW_LONGER_SIDE * (high - low) / (high - low).max()
        layout = FilmLayout(view_size, title, dpi=dpi, has_colour_bar=has_colour_bar)
        self.ax = layout.add_view_axes()
        _set_up_view(self.ax, low, high, backdrop.unit)
        for outline in _obstacle_outlines(backdrop, self.frames):
            self.ax.fill(*outline.T, color=GREY, linewidth=0)
        self._foreground = _add_foreground(self.ax, backdrop)
        _add_legend(layout.figure, self._foreground, backdrop, self.frames)
        return layout

    def _lay_out_diagram(self, painter: DiagramPainter, title: str, dpi: int, has_colour_bar: bool) -> FilmLayout:
        """Return a figure that shows a diagram of several floors, with its legend."""
        layout = FilmLayout(
            painter.diagram.size,
            title,
            dpi=dpi,
            has_colour_bar=has_colour_bar,
            left_margin=LEFT_MARGIN_WITHOUT_AXES,
            bottom_margin=LEGEND_MARGIN + LEGEND_LINE_HEIGHT * painter.legend_lines,
        )
        self.ax = layout.add_view_axes()
        self._foreground = painter.draw(self.ax)
        return layout

    @property
    def colours(self) -> FloatArray:
        """The colours that have a meaning in the film, as rows of red, green and blue from 0 to 1.

        A GIF's palette is built from these colours.
        """
        diagram_colours = self._painter.COLOURS if self._painter else ()
        fixed_colours = to_rgba_array(["white", "black", GREY, GREEN, BLUE, *diagram_colours])[:, :3]
        if self.colour_scale is None:
            return fixed_colours
        colour_map = self.colour_scale.cmap
        band_colours = colour_map(np.arange(colour_map.N))[:, :3]
        return np.concatenate([band_colours, fixed_colours])

    def draw_frame(self, frame: FilmFrame) -> RgbImage:
        """Draw one frame, and return its pixels."""
        self.clock.set_text(f"t = {frame.time:,.{self._clock_decimals}f}{self._clock_suffix}")
        self._caption.set_text(frame.caption)
        self._progress_bar.set_xdata([0, self._progress_at(frame.time)])
        if self._painter:
            self._painter.mark_closed_at(frame.time)

        self.canvas.restore_region(self._background)  # type: ignore[no-untyped-call]
        with _default_style():
            people = self.ax.add_collection(self._disks_of(frame), autolim=False)
            for artist in (people, *self._foreground, self.clock, self._caption, self._progress_bar):
                self.ax.draw_artist(artist)
            people.remove()
        return np.array(self.canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]

    def _add_clock_and_progress_bar(self, ax: Axes) -> None:
        """Draw a grey track on the axes, and create the progress bar, clock and caption that each frame updates."""
        ax.set(xlim=(0, 1), ylim=(-1, 1), frame_on=False, xticks=[], yticks=[])
        ax.axhline(0, color=GREY, linewidth=2)
        # Matplotlib leaves what is `animated` out of the background.
        (self._progress_bar,) = ax.plot(
            [0, 0], [0, 0], color="black", linewidth=2, solid_capstyle="butt", animated=True
        )
        self.clock = ax.text(0, 2, "", va="bottom", animated=True, parse_math=False)
        self._caption = ax.text(1, 2, "", ha="right", va="bottom", animated=True, parse_math=False)

    def _progress_at(self, time: float) -> float:
        """Return the share of the film's simulated time that has passed, or 1 if the film spans no time."""
        start = self.frames[0].time
        end = self.frames[-1].time
        return (time - start) / (end - start) if end > start else 1

    def _disks_of(self, frame: FilmFrame) -> EllipseCollection:
        """Return a disk for each person of a frame. People with a ring come last, so that they are drawn on top."""
        order = np.argsort(frame.ringed, kind="stable")
        min_pixels = MIN_DIAMETER_ON_DIAGRAM if self._painter else MIN_DIAMETER
        min_diameter = min_pixels * np.ptp(self.ax.get_xlim()) / self.ax.bbox.width
        diameters = np.maximum(2 * frame.radius, min_diameter)[order]
        fill: FloatArray | str = BLUE
        if self.colour_scale is not None:
            fill = self.colour_scale.to_rgba(np.ma.masked_invalid(frame.colour[order]))
        ring_widths = frame.ringed[order].astype(float) if frame.ringed.any() else 0
        return EllipseCollection(
            widths=diameters,
            heights=diameters,
            angles=0,
            units="xy",
            offsets=frame.positions[order],
            offset_transform=self.ax.transData,
            facecolors=fill,
            edgecolors="black",
            linewidths=ring_widths,
        )


def _set_up_view(ax: Axes, low: FloatArray, high: FloatArray, unit: str) -> None:
    """Make the axes show the rectangle between the corners `low` and `high`, with labels in this unit of length."""
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), frame_on=False)
    ax.set(xlabel=format_label("x", unit), ylabel=format_label("y", unit))
    ax.tick_params(labelsize=SMALL_FONT_SIZE)
    ax.ticklabel_format(useOffset=False, style="plain")


def _obstacle_outlines(backdrop: Backdrop, frames: Sequence[FilmFrame]) -> list[FloatArray]:
    """Return the outline of each obstacle, as rows (x, y).

    A backdrop has only the segments of walls, so the obstacles must be inferred. An obstacle is an area that walls
    enclose, which holds no exit, no other such area, and nobody at the start.
    """
    crowds = (frame.positions for frame in frames if len(frame.positions) > 0)
    first_crowd = next(crowds, np.empty((0, 2)))
    exit_middles = backdrop.exits.reshape(-1, 2, 2).mean(axis=1)
    walkable_positions = shapely.points(np.concatenate([first_crowd, exit_middles]))

    walls = shapely.linestrings(backdrop.walls.reshape(-1, 2, 2))
    enclosed_areas = shapely.get_parts(shapely.polygonize(walls))
    _, walkable_indices = shapely.STRtree(enclosed_areas).query(walkable_positions, "intersects")
    solid_areas = np.delete(enclosed_areas, walkable_indices)
    return [shapely.get_coordinates(area.exterior) for area in solid_areas if not area.interiors]


def _add_foreground(ax: Axes, backdrop: Backdrop) -> list[Artist]:
    """Add the walls, exits and landmarks to the axes, and return them. Each frame draws them on top of its people."""
    artists: list[Artist] = []
    if len(backdrop.walls) > 0:
        segments = list(backdrop.walls.reshape(-1, 2, 2))
        walls = LineCollection(segments, label="wall", colors="black", linewidths=2, capstyle="projecting")
        artists.append(ax.add_collection(walls, autolim=False))
    if len(backdrop.exits) > 0:
        segments = list(backdrop.exits.reshape(-1, 2, 2))
        exits = LineCollection(segments, label="exit", colors=GREEN, linewidths=5, capstyle="butt")
        artists.append(ax.add_collection(exits, autolim=False))
    for index, (name, (x, y)) in enumerate(backdrop.landmarks.items()):
        marker = LANDMARK_MARKERS[index % len(LANDMARK_MARKERS)]
        artists += ax.plot(
            x,
            y,
            marker,
            color=GREEN,
            markeredgecolor="black",
            markeredgewidth=0.6,
            markersize=11,
            label=escape_text(name),
        )
    for artist in artists:
        artist.set(animated=True, clip_on=False)
    return artists


def _add_legend(figure: Figure, foreground: list[Artist], backdrop: Backdrop, frames: Sequence[FilmFrame]) -> None:
    """Add a legend below the view, of the walls, exits and landmarks, and of the ring if anybody has one."""
    entries = list(foreground)
    if backdrop.ringed and any(frame.ringed.any() for frame in frames):
        label = escape_text(backdrop.ringed)
        entries.append(Line2D([], [], linestyle="", marker="o", color="black", markerfacecolor="none", label=label))
    if entries:
        figure.legend(handles=entries, loc="lower center", ncols=len(entries), frameon=False, fontsize=SMALL_FONT_SIZE)


def _add_colour_bar(layout: FilmLayout, scale: ScalarMappable, label: str) -> None:
    """Add a colour bar beside the view. If each band stands for one integer, each band gets a tick in its middle."""
    colour_bar = layout.figure.colorbar(scale, layout.add_colour_bar_axes())
    colour_bar.set_label(label)
    low, high = colour_bar.ax.get_ylim()
    one_band_per_integer = low % 1 == 0.5 and abs(high - low) == scale.cmap.N
    if one_band_per_integer:
        colour_bar.set_ticks(np.arange(low + 0.5, high).tolist())
    colour_bar.minorticks_off()
    colour_bar.ax.tick_params(labelsize=SMALL_FONT_SIZE)


def _clock_decimals(times: FloatArray) -> int:
    """Return how many decimals the clock needs to show a typical step between frames.

    That is 0 if all times are integers, and otherwise from 1 to 9.
    """
    if (times % 1 == 0).all():
        return 0
    steps = np.diff(np.unique(times))
    typical_step = np.median(steps) if len(steps) > 0 else 1
    decimals = -np.floor(np.log10(typical_step))
    return int(np.clip(decimals, 1, 9))


@contextmanager
def _default_style() -> Iterator[None]:
    """Draw with matplotlib's default settings, since a user's own settings would upset the layout.

    Also hide the warning about a character that the font lacks. The character shows as a box, which says enough.
    """
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
