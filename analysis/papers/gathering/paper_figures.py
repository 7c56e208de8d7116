"""The gathering paper's Figs. 1(c, d) to 4, and a figure that compares the readings of the paper."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.gathering.motion import LONG_RANGE, correlation_length, count_long_range_modes
from crowdsweep.analysis.papers.sweep_results import NamedFigures, Sweeps, first_done_replicate, parameter_value
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.crowds import draw_arrows, draw_soft_spots
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    REFERENCE_LINE,
    VERMILION,
    add_legend,
    axes_or_new,
    make_panels,
)

# The settings of axes that show the floor to scale.
FLOOR_AXES: dict[str, Any] = {"aspect": "equal", "xlabel": "x (ℓ)", "ylabel": "y (ℓ)"}
# In ℓ: a view that reaches this far from the point of interest holds the paper's crowd.
VIEW_RADIUS = 11
# In τ: the paper's crowd has settled by this time.
SETTLING_TIME = 300


def figures(sweeps: Sweeps) -> NamedFigures:
    """Draw the gathering paper's figures from the results of its sweeps.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "arrival", "crowd", "agitators", "brief" and "quiet". Each must
        have the axes of that file, and "crowd" must have the variables of `motion_measures`.

    Returns
    -------
    iterator of (str, matplotlib.figure.Figure)
        The name and the figure, for each figure whose sweeps are all given.

    Examples
    --------
    After ``crowdsweep reproduce gathering --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import gathering
    >>> sweeps = {"arrival": xarray.open_zarr("paper/arrival.zarr").load()}
    >>> for name, figure in gathering.figures(sweeps):
    ...     print(name, [ax.get_title() for ax in figure.axes])
    fig1_trajectories ['from the start', 'from 300 to 600 τ']
    """
    if "arrival" in sweeps:
        yield "fig1_trajectories", _trajectories_figure(first_done_replicate(sweeps["arrival"]))
    if "crowd" in sweeps:
        yield "fig2_modes", _modes_figure(sweeps["crowd"])
        yield "fig3_soft_spots", _soft_spots_figure(sweeps["crowd"])
    if "agitators" in sweeps:
        yield "fig4_agitators", _agitators_figure(sweeps["agitators"].polarisation_correlation)
    if {"crowd", "brief", "quiet"} <= sweeps.keys():
        yield "readings", _readings_figure(sweeps)


def plot_spectrum(results: xarray.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the mean eigenvalues of the x and y displacements against the mode's number m, on logarithmic axes.

    The plot also shows the eigenvalues of the random-matrix null, which uncorrelated motion would give. Black lines
    show what the paper says: the spectrum falls between 1/m and 1/m², and six modes lie above the null.

    Parameters
    ----------
    results : xarray.Dataset
        Loaded results of the gathering model at one point, with `eigenvalue` and `null_eigenvalue` over `replicate`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If `results` has a swept dimension.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.papers.gathering import plot_spectrum
    >>> from crowdsweep.models import simulate
    >>> runs = [simulate("gathering", replicate=replicate, agents=20, duration=600) for replicate in range(2)]
    >>> ax = plot_spectrum(xarray.concat(runs, "replicate"))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['x', 'y', 'random-matrix null', 'paper: between 1/m and 1/m²', 'paper: six above the null']
    """
    ax = axes_or_new(ax)
    mode_number = with_label(results.mode + 1, "mode, m")
    largest = results.eigenvalue.isel(mode=0).mean().item()
    ax.plot(mode_number, largest * mode_number**-1.0, **REFERENCE_LINE, label="paper: between 1/m and 1/m²")
    ax.plot(mode_number, largest * mode_number**-2.0, **REFERENCE_LINE)

    eigenvalues = with_label(results.eigenvalue, "eigenvalue", "ell^2")
    null_eigenvalues = with_label(results.null_eigenvalue.mean("axis"), "eigenvalue", "ell^2")
    plot_mean(eigenvalues, mode_number, hue="axis", ax=ax)
    plot_mean(null_eigenvalues, mode_number, ax=ax, label="random-matrix null")
    ax.axvline(6, color="black", linestyle=":", label="paper: six above the null")
    add_legend(ax)
    ax.set(xscale="log", yscale="log", ylim=(1e-6 * largest, 3 * largest))
    return ax


def plot_correlation(correlation: xarray.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw the mean polarisation correlation as colour, by mode and separation, with its correlation length as a line.

    Red is a positive correlation, and blue a negative one. A cell is grey if some replicates have no value there.

    Parameters
    ----------
    correlation : xarray.DataArray
        The gathering model's `polarisation_correlation` at one point, over `replicate`, `leading_mode` and
        `correlation_bin`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. `ax.collections[0]` is the coloured mesh, for a colour bar that you may add.

    Examples
    --------
    The correlation of mode 1 falls to 0 at a separation of 2 ℓ, and that of mode 2 at 1 ℓ.

    >>> import xarray
    >>> from crowdsweep.analysis.papers.gathering import plot_correlation
    >>> correlation = xarray.DataArray(
    ...     [[[0.5, 0.25, -0.25], [0.5, -0.5, 0.0]]],
    ...     coords={"separation": ("correlation_bin", [0.5, 1.5, 2.5])},
    ...     dims=["replicate", "leading_mode", "correlation_bin"],
    ... )
    >>> plot_correlation(correlation).lines[0].get_xydata().tolist()
    [[1.0, 2.0], [2.0, 1.0]]
    """
    ax = axes_or_new(ax)
    mean = correlation.mean("replicate").transpose("correlation_bin", "leading_mode")
    mode_number = mean.leading_mode + 1
    # A separation that only some replicates have rests on a pair of people or two, so it is not shown.
    replicate_count = correlation.count("replicate")
    reliable_mean = mean.where(replicate_count == replicate_count.max())
    ax.pcolormesh(mode_number, mean.separation, reliable_mean, cmap="RdBu_r", vmin=-0.5, vmax=0.5)
    ax.plot(mode_number, correlation_length(mean), color="black", linewidth=1.2)
    ax.set(xlabel="mode, m", ylabel="separation (ℓ)", facecolor=GREY)
    return ax


def _trajectories_figure(run: xarray.Dataset) -> Figure:
    """Return Fig. 1(c, d): one run's trajectories in the whole box, and a close view once the crowd has settled."""
    figure, (box_ax, close_ax) = make_panels("Fig. 1(c, d): trajectories", columns=2, panel_size=(4.8, 5))
    x, y = run.position.transpose("axis", "frame", "agent").values

    side = parameter_value(run, "box_side")
    box_ax.plot(x, y, color=BLUE, linewidth=0.3)
    box_ax.set(**FLOOR_AXES, xlim=(-side, 0), ylim=(-side / 2, side / 2), title="from the start")
    box_ax.plot(0, 0, "*", color=VERMILION, markersize=14, clip_on=False, label="point of interest")
    add_legend(box_ax, loc="upper left")

    settled = run.time.values > SETTLING_TIME
    close_ax.set_prop_cycle(color=COLOURS)
    close_ax.plot(x[settled], y[settled], linewidth=0.3)
    title = f"from {SETTLING_TIME} to {run.time[-1].item():g} τ"
    close_ax.set(**FLOOR_AXES, xlim=(-VIEW_RADIUS, 0), ylim=(-VIEW_RADIUS, VIEW_RADIUS), title=title)
    return figure


def _modes_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 2: the spectrum and the correlation by mode above, and four vector fields of one run below."""
    figure = Figure((11, 9), layout="constrained")
    figure.suptitle("Fig. 2: the modes")
    upper_half, lower_half = figure.subfigures(2, 1, squeeze=False)[:, 0]

    spectrum_ax, correlation_ax = upper_half.subplots(1, 2)
    plot_spectrum(results, ax=spectrum_ax)
    plot_correlation(results.polarisation_correlation, ax=correlation_ax)
    upper_half.colorbar(correlation_ax.collections[0], label="polarisation correlation")

    run = first_done_replicate(results)
    fields = {"one displacement": run.position.isel(frame=-1) - run.mean_position}
    for mode_number in (1, 2, 10):
        fields[f"mode {mode_number}"] = run.mode_field.isel(leading_mode=mode_number - 1)
    for ax, (title, field) in zip(lower_half.subplots(1, 4, sharey=True), fields.items(), strict=True):
        # Nine arrows in ten are drawn shorter than 1 ℓ.
        typical_length = np.nanquantile(np.hypot(*field.values.T), 0.9)
        draw_arrows(ax, run.mean_position.values, field.values / typical_length)
        ax.set(**FLOOR_AXES, title=title, xlim=(-VIEW_RADIUS, 1), ylim=(-VIEW_RADIUS, VIEW_RADIUS))
    return figure


def _soft_spots_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 3: one run's soft spots, their share by distance, and the density of neighbours round them."""
    figure, (crowd_ax, share_ax, density_ax) = make_panels("Fig. 3: soft spots", columns=3, panel_size=(4.2, 4.2))

    run = first_done_replicate(results)
    drawn_radius = 0.8 * parameter_value(run, "radius")
    draw_soft_spots(crowd_ax, run, run.position.isel(frame=-1), drawn_radius)
    add_legend(crowd_ax, loc="upper left")
    crowd_ax.set(title="the end of one run")

    share_ax.axvspan(1, 3, color=GREY, label="paper: 2 ± 1")
    plot_mean(results.soft_share, "rho", ax=share_ax)

    density_ax.axvline(0.8, **REFERENCE_LINE, label="paper's peaks")
    density_ax.axvline(0.9, **REFERENCE_LINE)
    for output, label in (("neighbour_density", "everyone"), ("soft_spot_density", "soft spots")):
        density = with_label(results[output], "density of neighbours, g", "1/ell^2")
        plot_mean(density, "distance", ax=density_ax, label=label)
    density_ax.set(xlim=(0.3, 2))
    return figure


def _agitators_figure(correlation: xarray.DataArray) -> Figure:
    """Return Fig. 4: the correlation by mode, in a row for each noise and a column for each share of agitators."""
    rows = correlation.sizes["agitator_noise"]
    columns = correlation.sizes["agitator_fraction"]
    figure, panels = make_panels(
        "Fig. 4: agitators. At σa = 3, the paper has one long-range mode at f = 0.1, several at 0.2, none beyond 0.3",
        rows=rows,
        columns=columns,
        panel_size=(max(1.9, 11 / columns), 2.2),  # the title needs 11 inches
        sharex=True,
        sharey=True,
    )
    for ax, (row, column) in zip(panels, np.ndindex(rows, columns), strict=True):
        # The last noise is in the top row.
        at_point = correlation.isel(agitator_noise=rows - 1 - row, agitator_fraction=column)
        plot_correlation(at_point, ax=ax)
        ax.label_outer()
        noise = at_point.agitator_noise.item()
        fraction = at_point.agitator_fraction.item()
        long_range_modes = count_long_range_modes(at_point.mean("replicate")).item()
        ax.set_title(f"σa = {noise:g}, f = {fraction:g}: {long_range_modes} long", fontsize=9)
    figure.colorbar(panels[0].collections[0], ax=panels, label="polarisation correlation", shrink=0.7, aspect=35)
    return figure


def _readings_figure(sweeps: Sweeps) -> Figure:
    """Return a figure of the correlation length by mode, with a curve for each variant of the paper's method."""
    figure, (ax,) = make_panels("Correlation length by mode, under each reading")
    crowd = sweeps["crowd"]
    correlation_by_reading = {
        "ours": crowd.polarisation_correlation,
        "x and y together": crowd.other_correlation.sel(definition="together"),
        "C as printed": crowd.other_correlation.sel(definition="C as printed"),
        "sampled every τ": sweeps["brief"].polarisation_correlation.sel(agitator_fraction=0),
        "half the noise": sweeps["quiet"].polarisation_correlation.sel(agitator_fraction=0),
    }
    ax.axhline(LONG_RANGE, **REFERENCE_LINE, label="paper: only mode 1 is long (our bound)")
    mode_number = with_label(crowd.leading_mode + 1, "mode, m")
    for reading, correlation in correlation_by_reading.items():
        lengths = with_label(correlation_length(correlation), "correlation length of a run", "ell")
        plot_mean(lengths, mode_number, ax=ax, label=reading)
    return figure
