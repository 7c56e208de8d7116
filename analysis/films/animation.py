"""Drawing a crowd's frames: to scale, with its walls, a clock and a legend."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely
import xarray
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from crowdsweep.analysis.films.frames import Array, Backdrop, Frame
from crowdsweep.analysis.films.framing import colour_scale, extent
from crowdsweep.analysis.plots.style import BLUE, GREEN, GREY, label_of

# In inches: the longer side of the view.
LONG_SIDE = 4.8

Picture = NDArray[np.uint8]  # (row, column, 3)


class Animation:
    """The figure is drawn once. Each frame adds only the people, the walls and the clock to it."""

    def __init__(self, stage: Backdrop, frames: Sequence[Frame], title: str, *, dpi: int) -> None:
        self.stage, self.frames = stage, frames
        self.scale = colour_scale(frames) if stage.colour else None
        self.decimals = _decimals(np.array([frame.time for frame in frames]))
        self.time_unit = _label("", stage.time_unit)[2:-1]  # without its brackets
        with _drawing():
            self._lay_out(title, dpi)
            self.canvas.draw()  # type: ignore[no-untyped-call]
        self.background = self.canvas.copy_from_bbox(self.canvas.figure.bbox)  # type: ignore[no-untyped-call]

    @property
    def colours(self) -> NDArray[Any]:
        """Those that mean something, as rows of red, green and blue from 0 to 1."""
        bands = self.scale.cmap(np.arange(self.scale.cmap.N)) if self.scale else np.empty((0, 4))
        return np.concatenate([bands[:, :3], to_rgba_array(["white", "black", GREY, GREEN, BLUE])[:, :3]])

    def picture(self, frame: Frame) -> Picture:
        first, last = self.frames[0].time, self.frames[-1].time
        self.clock.set_text(f"t = {frame.time:,.{self.decimals}f} {self.time_unit}")
        self.caption.set_text(frame.caption)
        self.elapsed.set_xdata([0, (frame.time - first) / (last - first) if last > first else 1])
        self.canvas.restore_region(self.background)  # type: ignore[no-untyped-call]
        with _drawing():
            people = self.ax.add_collection(self._people(frame), autolim=False)
            for artist in (people, *self.on_top, self.clock, self.caption, self.elapsed):
                self.ax.draw_artist(artist)
            people.remove()
        return np.array(self.canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]

    def _people(self, frame: Frame) -> EllipseCollection:
        # Nobody is smaller than a pixel or so, or a large crowd would vanish.
        size = np.maximum(2 * frame.radius, 1.5 * np.ptp(self.ax.get_xlim()) / self.ax.bbox.width)
        order = np.argsort(frame.ringed, kind="stable")  # rings on top
        return EllipseCollection(
            size[order],
            size[order],
            0,
            units="xy",
            offsets=frame.positions[order],
            offset_transform=self.ax.transData,
            facecolors=self.scale.to_rgba(np.ma.masked_invalid(frame.colour[order])) if self.scale else BLUE,
            edgecolors="black",
            linewidths=frame.ringed[order] * 1.0 if frame.ringed.any() else 0,
        )

    def _lay_out(self, title: str, dpi: int) -> None:
        stage, (low, high) = self.stage, extent(self.stage, self.frames)
        width, height = LONG_SIDE * (high - low) / (high - low).max()
        left, right, bottom = 0.75, 1.05 if self.scale else 0.3, 0.85
        lines = textwrap.wrap(title, int(11 * (left + width + right)), max_lines=3, placeholder=" ...")
        # An even number of pixels, which MP4 needs.
        size = 2 * np.ceil(np.array([left + width + right, bottom + height + 0.55 + 0.18 * len(lines)]) * dpi / 2)
        figure = Figure(tuple((size + 0.01) / dpi), dpi=dpi)
        self.canvas = FigureCanvasAgg(figure)

        def axes(*inches: float) -> Axes:
            return figure.add_axes(tuple(np.array(inches) * dpi / np.tile(size, 2)))

        figure.text(0.5, 1 - 0.1 * dpi / size[1], "\n".join(lines), ha="center", va="top", parse_math=False)
        self.ax = ax = axes(left, bottom, width, height)
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), frame_on=False)
        ax.set(xlabel=_label("x", stage.unit), ylabel=_label("y", stage.unit))
        ax.tick_params(labelsize=9)
        ax.ticklabel_format(useOffset=False, style="plain")

        bar = axes(left, bottom + height + 0.06, width, 0.05)
        bar.set(xlim=(0, 1), ylim=(-1, 1), frame_on=False, xticks=[], yticks=[])
        bar.axhline(0, color=GREY, linewidth=2)
        (self.elapsed,) = bar.plot([0, 0], [0, 0], color="black", linewidth=2, solid_capstyle="butt", animated=True)
        texts: dict[str, Any] = {"animated": True, "parse_math": False, "va": "bottom"}
        self.clock, self.caption = bar.text(0, 2, "", **texts), bar.text(1, 2, "", ha="right", **texts)

        for outline in _obstacles(stage, self.frames):
            ax.fill(*outline.T, color=GREY, linewidth=0)
        self.on_top = _fixtures(ax, stage)
        entries = list(self.on_top)
        if stage.ringed and any(frame.ringed.any() for frame in self.frames):
            entries.append(Line2D([], [], ls="", marker="o", color="black", mfc="none", label=_label(stage.ringed)))
        if entries:
            figure.legend(handles=entries, loc="lower center", ncols=len(entries), frameon=False, fontsize=9)
        if self.scale:
            key = figure.colorbar(self.scale, axes(left + width + 0.12, bottom, 0.14, height))
            key.set_label(_label(stage.colour, stage.colour_unit))
            if (edges := np.asarray(key.ax.get_ylim()))[0] % 1 == 0.5 and np.ptp(edges) == self.scale.cmap.N:
                key.set_ticks(np.arange(edges[0] + 0.5, edges[1]).tolist())
            key.minorticks_off()
            key.ax.tick_params(labelsize=9)


def _obstacles(stage: Backdrop, frames: Sequence[Frame]) -> list[Array]:
    """The outlines of closed walls that have no exit inside, and nobody at the start."""
    crowd = next((frame.positions for frame in frames if len(frame.positions)), np.empty((0, 2)))
    floor = np.r_[crowd, stage.exits.reshape(-1, 2, 2).mean(axis=1)]
    enclosed = shapely.get_parts(shapely.polygonize(shapely.linestrings(stage.walls.reshape(-1, 2, 2))))
    solid = np.delete(enclosed, shapely.STRtree(enclosed).query(shapely.points(floor), "intersects")[1])
    return [shapely.get_coordinates(area.exterior) for area in solid if not area.interiors]


def _fixtures(ax: Axes, stage: Backdrop) -> list[Any]:
    found: list[Any] = []
    wall: dict[str, Any] = {"label": "wall", "colors": "black", "linewidths": 2, "capstyle": "projecting"}
    door: dict[str, Any] = {"label": "exit", "colors": GREEN, "linewidths": 5, "capstyle": "butt"}
    for segments, look in ((stage.walls, wall), (stage.exits, door)):
        if len(segments):
            found.append(ax.add_collection(LineCollection(list(segments.reshape(-1, 2, 2)), **look), autolim=False))
    for k, (name, (x, y)) in enumerate(stage.places.items()):
        marker = "*PXD^"[k % 5]
        found += ax.plot(x, y, marker, color=GREEN, mec="black", mew=0.6, markersize=11, label=_label(name))
    for artist in found:
        artist.set(animated=True, clip_on=False)
    return found


def _decimals(times: Array) -> int:
    """As many as tell the frames apart."""
    gaps = np.diff(np.unique(times))
    return 0 if (times % 1 == 0).all() else int(np.clip(-np.floor(np.log10(np.median(gaps if len(gaps) else 1))), 1, 9))


def _label(meaning: str, unit: str = "1") -> str:
    return label_of(xarray.DataArray(0, attrs={"long_name": meaning, "units": unit}))


@contextmanager
def _drawing() -> Iterator[None]:
    """A user's settings would upset the layout. A character that the font lacks shows as a box, which says enough."""
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
