"""What the gathering paper reads from the modes of a crowd's motion, and two other ways to define those modes.

Lengths are in the model's unit ℓ, which is a person's diameter by default. A mode is an eigenvector of the covariance
of people's displacements. Rattlers are people who move much more than the others in a leading mode. Soft spots are
found by the same test, with a threshold of their own, after the rattlers are left out.
"""

from functools import partial

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.inputs import CROWD_DIMENSIONS
from crowdsweep.analysis.modes import polarisation_correlation
from crowdsweep.analysis.papers.binning import in_bins, make_coordinate, mean_where
from crowdsweep.analysis.papers.sweep_results import parameter_value, require_variables
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.structure import local_structure
from crowdsweep.array_types import Floats

RHO = make_coordinate("rho", np.arange(0.5, 10), "distance from the point of interest, ρ", "ell")
# The paper's crowd has a radius of about 9, and the paper sets aside the soft spots at its rim.
CORE_RADIUS = 6
# A correlation that reaches further than this is more than the paper's "a few diameters".
LONG_RANGE = 5
# The spectrum's exponent is fitted to at most this many modes.
MAX_FITTED_MODES = 100
# The labels of the other definitions of the modes, in the order in which `_other_mode_fields` returns them.
OTHER_DEFINITIONS = ["together", "C as printed"]


def motion_measures(results: xarray.Dataset) -> xarray.Dataset:
    """Reduce each replicate's positions to measures of its modes, its soft spots and its density.

    This function is a reducer: pass it to `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the gathering model, with its default outputs and `position`.

    Returns
    -------
    xarray.Dataset
        These variables, for each point and replicate.

        - `other_correlation` (definition, leading_mode, correlation_bin): the polarisation correlation of the modes,
          under two other definitions than the model's, which treats x and y apart. The definition "together" has x and
          y in one covariance matrix. The definition "C as printed" has the paper's matrix C, of the dot products of
          two people's displacements. Rattlers are left out of both.
        - `soft_share` (rho): the share of people who are in soft spots, by their distance from the point of interest.
        - `soft_motion`: the mean square displacement of people in soft spots over that of the others, within 6 ℓ of the
          point of interest.
        - `density`: the number of people per unit area, inside the crowd's rim.

    Raises
    ------
    InputError
        If `results` lacks `position`, or does not say what `correlation_bin_width` is.

    Examples
    --------
    >>> from crowdsweep.analysis.papers.gathering import motion_measures
    >>> from crowdsweep.models import simulate
    >>> run = simulate("gathering", agents=50, duration=400, record=["position"])
    >>> measures = motion_measures(run.assign_attrs(sweep='{"parameters": {"correlation_bin_width": 1}}'))
    >>> dict(measures.other_correlation.sizes)
    {'definition': 2, 'leading_mode': 10, 'correlation_bin': 16}

    The crowd is squeezed to more than the 1.15 people per ℓ² of disks that only touch:

    >>> measures.density.item() > 1.15
    True
    """
    require_variables(results, "position")
    other_correlation = _other_polarisation_correlation(results)

    rho = (results.mean_position**2).sum("axis") ** 0.5
    soft_share = mean_where(results.soft_spot == 1, in_bins(rho, RHO))

    square_displacement = results.position.var("frame").sum("axis")
    in_core = rho < CORE_RADIUS
    motion_in_soft_spots = mean_where(square_displacement, (results.soft_spot == 1) & in_core)
    motion_elsewhere = mean_where(square_displacement, (results.soft_spot == 0) & in_core)

    area_per_person = local_structure(results.mean_position).voronoi_area.mean("agent")
    return xarray.Dataset(
        {
            "other_correlation": other_correlation,
            "soft_share": with_label(soft_share, "share in soft spots"),
            "soft_motion": with_label(motion_in_soft_spots / motion_elsewhere, "motion of soft spots"),
            "density": with_label(1 / area_per_person, "density", "1/ell^2"),
        }
    )


def correlation_length(correlation: xarray.DataArray) -> xarray.DataArray:
    """Return the separation at which a correlation first falls to 0, by linear interpolation between its bins.

    Parameters
    ----------
    correlation : xarray.DataArray
        A correlation over `correlation_bin`, such as the model's `polarisation_correlation`. Its coordinate
        `separation` gives the evenly spaced middles of the bins.

    Returns
    -------
    xarray.DataArray
        The length, over the other dimensions. It is the last separation if the correlation never falls to 0, the first
        if the correlation starts at or below 0, and NaN if the correlation is NaN in every bin.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.papers.gathering import correlation_length
    >>> separation = ("correlation_bin", [0.5, 1.5, 2.5, 3.5])
    >>> correlation = xarray.DataArray([1, 0.75, -0.25, 0.5], {"separation": separation}, "correlation_bin")
    >>> correlation_length(correlation).item()
    2.25
    """
    value = correlation.drop_vars("correlation_bin", errors="ignore")
    next_value = value.shift(correlation_bin=-1)
    separation = value.separation
    bin_width = (separation[1] - separation[0]).item()

    # Each bin proposes a length, and the least proposal is the first zero. A bin before a change of sign proposes the
    # interpolated zero, a bin at or below 0 its own separation, and any other bin the last separation.
    changes_sign = (value > 0) & (next_value <= 0)
    interpolated_zero = separation + bin_width * value / (value - next_value).where(changes_sign)
    proposals = interpolated_zero.fillna(separation.max().item()).where(~(value <= 0), separation)
    length = proposals.min("correlation_bin").where(value.notnull().any("correlation_bin"))
    return with_label(length, "correlation length", "ell")


def count_long_range_modes(correlation: xarray.DataArray) -> xarray.DataArray:
    """Return how many of the leading modes have a correlation length above `LONG_RANGE`."""
    return (correlation_length(correlation) > LONG_RANGE).sum("leading_mode")


def spectrum_exponent(eigenvalues: xarray.DataArray) -> xarray.DataArray:
    """Return the exponent of a power law λ ∝ m^exponent through the first 100 eigenvalues, with m counted from 1.

    The exponent is the least-squares slope of log λ against log m, without any NaN, averaged over x and y.
    """
    log_eigenvalue = xarray.ufuncs.log(eigenvalues.isel(mode=slice(MAX_FITTED_MODES)))
    log_mode = xarray.ufuncs.log(log_eigenvalue.mode + 1).where(log_eigenvalue.notnull())
    centred_log_mode = log_mode - log_mode.mean("mode")
    slope: xarray.DataArray = (centred_log_mode * log_eigenvalue).sum("mode") / (centred_log_mode**2).sum("mode")
    return slope.mean("axis")


def _other_polarisation_correlation(results: xarray.Dataset) -> xarray.DataArray:
    """Return the polarisation correlation of the modes under each of `OTHER_DEFINITIONS`, in the model's bins."""
    positions = results.position.where(results.rattler == 0)
    mode_count = results.sizes["leading_mode"]
    new_coordinates: dict[str, ArrayLike] = {"definition": OTHER_DEFINITIONS, "leading_mode": np.arange(mode_count)}
    fields = apply_measure(
        partial(_other_mode_fields, mode_count=mode_count),
        [(positions, ("frame", *CROWD_DIMENSIONS))],
        {"field": MeasureOutput("mode", ("definition", "leading_mode", *CROWD_DIMENSIONS))},
        new_coordinates,
    ).field
    edges = parameter_value(results, "correlation_bin_width") * np.arange(results.sizes["correlation_bin"] + 1)
    correlation = polarisation_correlation(results.mean_position, fields, edges)
    return correlation.drop_vars("distance").rename(distance="correlation_bin")


def _other_mode_fields(frames: Floats, mode_count: int) -> Floats:
    """Return one replicate's leading modes under each of `OTHER_DEFINITIONS`, over (definition, mode, agent, 2).

    `frames` has the positions, over (frame, agent, 2), with NaN for rattlers. The result is NaN for a person who lacks
    a position in any frame. With too few people, the last modes are NaN. With too few frames, they are NaN or hold only
    rounding errors.
    """
    fields = np.full((len(OTHER_DEFINITIONS), mode_count, *frames.shape[1:]), np.nan)
    present = np.isfinite(frames).all(axis=(0, 2))
    if not present.any():
        return fields
    displacements = frames[:, present] - frames[:, present].mean(axis=0)
    for definition, find_modes in enumerate([_joint_modes, _dot_product_modes]):
        for mode, field in enumerate(find_modes(displacements, mode_count)):
            fields[definition, mode, present] = field
    return fields


def _joint_modes(displacements: Floats, mode_count: int) -> list[Floats]:
    """Return the leading eigenvectors of one covariance matrix of all x and y displacements, each as (agent, 2).

    `displacements` is over (frame, agent, 2). The eigenvectors are its right singular vectors.
    """
    one_row_per_frame = displacements.reshape(len(displacements), -1)
    eigenvectors = np.linalg.svd(one_row_per_frame, full_matrices=False).Vh
    return [eigenvector.reshape(-1, 2) for eigenvector in eigenvectors[:mode_count]]


def _dot_product_modes(displacements: Floats, mode_count: int) -> list[Floats]:
    """Return a vector field, as (agent, 2), for each leading eigenvector of the matrix C_ij = Σ_t δr_i(t) · δr_j(t).

    `displacements` has δr, over (frame, agent, 2). An eigenvector of C gives each person a weight, but no direction.
    So the field is the motion of the crowd that goes with the strongest direction of the mode's own motion.
    """
    matrix = np.einsum("tia,tja->ij", displacements, displacements)
    largest_first = np.linalg.eigh(matrix).eigenvectors.T[::-1]
    fields = []
    for weights in largest_first[:mode_count]:
        mode_motion = displacements.transpose(0, 2, 1) @ weights  # (frame, 2)
        amplitude = np.linalg.svd(mode_motion, full_matrices=False).U[:, 0]  # (frame), along the strongest direction
        fields.append(np.tensordot(amplitude, displacements, axes=1))
    return fields
