"""What the paper reads from the modes, and other ways to define them."""

from typing import Any

import numpy as np
import xarray

from crowdsweep.analysis.measuring.positions import CROWD, Result, measure
from crowdsweep.analysis.modes import polarisation_correlation
from crowdsweep.analysis.papers.sweep_results import coordinate, in_bins, mean_of, named, need, setting
from crowdsweep.analysis.structure import local_structure
from crowdsweep.array_types import Floats

RHO = coordinate("rho", np.arange(0.5, 10), "distance from the point of interest, ρ", "ell")
# In ℓ. The paper's crowd has a radius of about 9, and it sets aside soft spots at the rim.
CORE = 6
# In ℓ: a correlation that reaches further than this is more than "a few diameters".
LONG = 5


def correlation_length(correlation: xarray.DataArray) -> xarray.DataArray:
    """The `separation` at which a correlation first falls to 0, interpolated. The last one if it never does."""
    curve = correlation.drop_vars("correlation_bin", errors="ignore")
    places, following = curve.separation, curve.shift(correlation_bin=-1)
    zeros = places + (places[1] - places[0]).item() * curve / (curve - following).where((curve > 0) & (following <= 0))
    first = zeros.fillna(places.max().item()).where(~(curve <= 0), places).min("correlation_bin")
    return named(first.where(curve.notnull().any("correlation_bin")), "correlation length", "ell")


def exponent(eigenvalues: xarray.DataArray) -> Any:
    """The slope of log λ against log m over the first 100 modes, for x and y together."""
    values = xarray.ufuncs.log(eigenvalues.isel(mode=slice(100)))
    rank = xarray.ufuncs.log(values.mode + 1).where(values.notnull())
    rank = rank - rank.mean("mode")
    return ((rank * values).sum("mode") / (rank**2).sum("mode")).mean("axis")


def motion_measures(results: xarray.Dataset) -> xarray.Dataset:
    """A reducer, for results with `position`.

    - `other_correlation` (definition, leading_mode, correlation_bin): the polarisation correlation, of modes of x and y
      `together` in one matrix, and of the modes of `C as printed`, with a dot product, each applied to x and y.
    - `soft_share` (rho): the share of people who are in soft spots.
    - `soft_motion`: within 6 ℓ, the mean square displacement in soft spots over that of the rest.
    - `density`: people per unit area, inside the rim.
    """
    need(results, "position")
    kept, leading = results.position.where(results.rattler == 0), results.sizes["leading_mode"]

    def fields(frames: Floats) -> Floats:
        found, here = np.full((2, leading, *frames.shape[1:]), np.nan), np.isfinite(frames).all(axis=(0, 2))
        if here.any():
            moves = frames[:, here] - frames[:, here].mean(axis=0)
            together = np.linalg.svd(moves.reshape(len(moves), -1), full_matrices=False)[2][:leading]
            found[0][: len(together), here] = together.reshape(len(together), -1, 2)
            # C has a number for each person. The field is the motion that goes with the mode's strongest direction.
            for mode, weights in enumerate(np.linalg.eigh(np.einsum("tia,tja->ij", moves, moves))[1].T[::-1][:leading]):
                amplitude = np.linalg.svd(moves.transpose(0, 2, 1) @ weights, full_matrices=False)[0][:, 0]
                found[1][mode, here] = np.tensordot(amplitude, moves, 1)
        return found

    new: dict[str, Any] = {"definition": ["together", "C as printed"], "leading_mode": np.arange(leading)}
    field = measure(fields, [(kept, ("frame", *CROWD))], {"field": Result("mode", (*new, *CROWD))}, new).field
    edges = setting(results, "correlation_bin_width") * np.arange(results.sizes["correlation_bin"] + 1)
    other = polarisation_correlation(results.mean_position, field, edges).drop_vars("distance")
    rho, motion = (results.mean_position**2).sum("axis") ** 0.5, results.position.var("frame").sum("axis")
    soft, firm = ((results.soft_spot == value) & (rho < CORE) for value in (1, 0))
    return xarray.Dataset(
        {
            "other_correlation": other.rename(distance="correlation_bin"),
            "soft_share": named(mean_of(results.soft_spot == 1, in_bins(rho, RHO)), "share in soft spots"),
            "soft_motion": named(mean_of(motion, soft) / mean_of(motion, firm), "motion of soft spots"),
            "density": named(
                1 / local_structure(results.mean_position).voronoi_area.mean("agent"), "density", "1/ell^2"
            ),
        }
    )
