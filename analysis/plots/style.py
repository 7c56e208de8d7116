"""The colours, labels and legends that all figures share."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers and dashes differ too.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
COLOURS, GREY = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black"), "#C8C8C8"
MARKERS, DASHES = "os^DvPX", ("-", "--", "-.", ":")
# For what a paper says.
PAPER: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 3}
# More points than this get a band in place of error bars.
MOST_BARS = 40
# The id of each line that has used up a colour.
CURVE = "curve"

UNITS = {r"\bell\b": "ℓ", r"\btau\b": "τ", r"\^-2\b": "⁻²", r"\^2\b": "²"}


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # only here, since it picks a window system

        return pyplot.subplots(layout="constrained")[1]
    return ax


def panels(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.6, 3.6), **shared: Any
) -> tuple[Figure, Any]:
    """A figure, and its axes as a flat array."""
    figure = Figure((max(6.4, columns * size[0]), max(4.4, rows * size[1] + 0.4)), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def legend(ax: Axes, title: str | None = None, **options: Any) -> Axes:
    """Of all that has a label, with the paper last. It keeps an earlier legend's title."""
    entries = sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=lambda entry: entry[1].startswith("paper"))
    if entries:
        earlier = ax.get_legend()
        title = title or (earlier.get_title().get_text() if earlier else None)
        ax.legend(*zip(*entries, strict=True), title=title, fontsize=8, title_fontsize=8, framealpha=0.95, **options)
    return ax


def label_of(array: xarray.DataArray) -> str:
    name, unit = array.attrs.get("long_name", array.name or ""), typeset(str(array.attrs.get("units", "1")))
    return literal(f"{name} ({unit})" if unit else str(name))


def typeset(unit: str) -> str:
    """Nothing for a pure number."""
    for plain, symbol in UNITS.items():
        unit = re.sub(plain, symbol, unit)
    return "" if unit == "1" else unit


def text_of(value: xarray.DataArray) -> str:
    return f"{value.item():g}" if value.dtype.kind == "f" else literal(str(value.item()) or '""')


def literal(text: str) -> str:
    """So that matplotlib shows it as it is. A $ would begin a formula, and a leading _ hides an entry of a legend."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" * shown.startswith("_") + shown


def curves(ax: Axes, hue: str | None, *arrays: xarray.DataArray) -> Iterator[tuple[Any, ...]]:
    """For each value of `hue`: a colour and a label as keywords, a count for other styles, and each array's part."""
    for k in range(arrays[0].sizes[hue] if hue else 1):
        parts = [array.isel({hue: k}, missing_dims="ignore") if hue else array for array in arrays]
        n = sum(line.get_gid() == CURVE for line in ax.lines)
        label = text_of(parts[0][hue]) if hue else None
        yield {"color": COLOURS[n % len(COLOURS)], "linewidth": 1.3, "label": label, "gid": CURVE}, n, *parts


def only_dimension(array: xarray.DataArray, *others: str | None) -> str:
    if len(left := set(array.dims) - set(others)) != 1:
        beside = " and ".join(filter(None, others))
        raise ValueError(f"one dimension must be left beside {beside}, not {sorted(map(str, left))}.")
    return str(left.pop())


def draw_disks(ax: Axes, positions: xarray.DataArray, radius: Any, colours: Any, unit: str) -> None:
    """One crowd, to scale."""
    places, size = positions.transpose("agent", "axis").values, 2 * np.broadcast_to(radius, positions.sizes["agent"])
    here = np.isfinite(places[:, 0])
    fill = np.broadcast_to(colours, here.shape)[here].tolist()
    ax.add_collection(
        EllipseCollection(
            size[here], size[here], 0, units="xy", offsets=places[here], offset_transform=ax.transData, facecolors=fill
        )
    )
    ax.update_datalim(np.r_[places[here] - size.max(), places[here] + size.max()])
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
