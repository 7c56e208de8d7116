"""Drawing a crowd to scale, as one disk or one arrow for each person."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from numpy.typing import ArrayLike

from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import BLUE, GREY, VERMILION
from crowdsweep.array_types import Floats

# A larger crowd goes into a vector file as one bitmap.
MAX_VECTOR_DISKS = 300


def draw_disks(
    ax: Axes, positions: xarray.DataArray, radius: ArrayLike, colours: ArrayLike, unit: str
) -> EllipseCollection:
    """Draw each person as a disk, fit the view to the crowd, label the axes with `unit`, and return the disks.

    `positions` is over (agent, axis), and people whose position is NaN are left out. `radius` and `colours` are each
    one value for all, or one value for each person.
    """
    centres = positions.transpose("agent", "axis").values
    diameters = 2 * np.broadcast_to(radius, positions.sizes["agent"])
    present = np.isfinite(centres[:, 0])
    disks = EllipseCollection(
        widths=diameters[present],
        heights=diameters[present],
        angles=0,
        units="xy",
        offsets=centres[present],
        offset_transform=ax.transData,
        facecolors=np.broadcast_to(colours, present.shape)[present].tolist(),
    )
    ax.add_collection(disks)

    margin = diameters.max()
    ax.update_datalim(np.concatenate([centres[present] - margin, centres[present] + margin]))
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    return disks


def colour_disks(ax: Axes, disks: EllipseCollection, values: xarray.DataArray, label: str | None = None) -> None:
    """Colour the disks by `values`, which has one value for each disk, and add a colour bar.

    `draw_disks` makes no disk for a person whose position is NaN, so the caller must leave such people out of `values`.
    The bar's label is `label`, or else that of `values`. The grid of the axes is turned off.
    """
    disks.set(array=values.values, facecolor=None, rasterized=values.size > MAX_VECTOR_DISKS)
    ax.figure.colorbar(disks, ax=ax, label=label or label_of(values))
    ax.grid(visible=False)


def draw_soft_spots(ax: Axes, run: xarray.Dataset, positions: xarray.DataArray, radius: ArrayLike) -> EllipseCollection:
    """Draw one run of the gathering model as disks, with soft spots in vermilion and rattlers in blue.

    Both colours get an entry for a legend that the caller adds. Return the disks.
    """
    in_soft_spot = run.soft_spot.values == 1
    is_rattler = run.rattler.values == 1
    colours = np.select([in_soft_spot, is_rattler], [VERMILION, BLUE], default=GREY)
    disks = draw_disks(ax, positions, radius, colours, "ℓ")
    ax.plot([], [], "o", color=VERMILION, label="soft spot")
    ax.plot([], [], "o", color=BLUE, label="rattler")
    return disks


def draw_arrows(ax: Axes, positions: Floats, arrows: Floats) -> None:
    """Draw an arrow from each position, with its length in the units of the axes. Both arrays are (agent, 2)."""
    x, y = positions.T
    dx, dy = arrows.T
    ax.quiver(x, y, dx, dy, color=BLUE, angles="xy", scale_units="xy", scale=1, width=0.008)
