"""The collective modes of a crowd that stays in place (Bottinelli, Sumpter and Silverberg, PRL 117, 228301)."""

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.measuring.broadcasting import Result, measure
from crowdsweep.analysis.measuring.delaunay import Mask
from crowdsweep.analysis.measuring.distance_bins import bin_edges, bin_middles, binned_pairs
from crowdsweep.analysis.measuring.inputs import CROWD, labelled
from crowdsweep.array_types import Floats

__all__ = ["displacement_modes", "polarisation_correlation"]

# The covariance matrix has the fewer of the frames and the agents as its side, and takes the cube of that in time.
MAX_MODES = 10_000


def displacement_modes(
    positions: ArrayLike,
    *,
    leading_modes: int = 10,
    rattler_threshold: float = 4.0,
    soft_spot_threshold: float = 2.5,
    null_seed: int = 0,
) -> xarray.Dataset:
    """The eigenmodes of C_ij = ⟨(x_i − ⟨x_i⟩)(x_j − ⟨x_j⟩)⟩, from positions over (..., frame, agent, axis).

    x and y have a matrix each, and a mode pairs their eigenvectors of the same rank. Frames with nobody in them are
    skipped. Agents who are absent from any other frame are left out, and are NaN in the result.

    - `rattler` (agent): 1 for those whose displacement in a leading mode exceeds the mean by `rattler_threshold`
      standard deviations. They are then left out, and the rest is computed without them.
    - `eigenvalue` (axis, mode): largest first. NaN beyond the number of agents left, or of frames less one.
    - `null_eigenvalue` (axis, mode): those of as many independent Gaussians with the same mean variance.
    - `modes_above_null` (axis): how many eigenvalues in a row, from the first, exceed the null's of the same rank.
    - `mode_field` (leading_mode, agent, axis): unit eigenvectors, each with its largest component positive.
    - `soft_spot` (agent): 1 for those who pass the rattlers' test at `soft_spot_threshold`.
    - `mean_position` (agent, axis).
    """
    crowd = labelled(positions, ("frame", *CROWD))
    modes = max(1, min(crowd.sizes["agent"], crowd.sizes["frame"] - 1))
    if modes > MAX_MODES:
        raise ValueError(f"the frames or the agents must number at most {MAX_MODES:,}. Select fewer frames.")
    if not (isinstance(leading_modes, int | np.integer) and 1 <= leading_modes <= MAX_MODES):
        raise ValueError(f"leading_modes must be a whole number from 1 to {MAX_MODES:,}, not {leading_modes}.")
    for name, value in {"rattler_threshold": rattler_threshold, "soft_spot_threshold": soft_spot_threshold}.items():
        if not value > 0:
            raise ValueError(f"{name} must be above 0, not {value}. With infinity, nobody passes it.")

    def of_crowd(frames: Floats) -> tuple[Floats, ...]:
        frames = frames[~np.isnan(frames.sum(axis=2)).all(axis=1)]
        kept: Mask = ~np.isnan(frames.sum(axis=(0, 2))) & (len(frames) > 1)
        mean = np.where(kept[:, None], frames.sum(axis=0) / max(len(frames), 1), np.nan)
        # By way of the first frame, or the rounding of the mean would pass for motion.
        displacements = frames - frames[:1]
        displacements -= displacements.sum(axis=0) / max(len(frames), 1)
        values, fields = _spectrum(displacements, kept, modes, leading_modes)
        rattler = np.where(kept, _stands_out(fields, kept, rattler_threshold), np.nan)
        if (rattler == 1).any():
            kept = rattler == 0
            values, fields = _spectrum(displacements, kept, modes, leading_modes)
        soft_spot = np.where(kept, _stands_out(fields, kept, soft_spot_threshold), np.nan)
        null = _null(displacements[:, kept], modes, null_seed)
        above = np.where(kept.any(), np.cumprod(values > null, axis=1).sum(axis=1), np.nan)
        return values, null, above, fields, rattler, soft_spot, mean

    results = {
        "eigenvalue": Result("eigenvalue", ("axis", "mode"), 2),
        "null_eigenvalue": Result("eigenvalue of the null", ("axis", "mode"), 2),
        "modes_above_null": Result("modes above the null", ("axis",)),
        "mode_field": Result("eigenvector", ("leading_mode", *CROWD)),
        "rattler": Result("is a rattler", ("agent",)),
        "soft_spot": Result("is in a soft spot", ("agent",)),
        "mean_position": Result("mean position", CROWD, 1),
    }
    new = {"mode": np.arange(modes), "leading_mode": np.arange(leading_modes)}
    return measure(of_crowd, [(crowd, ("frame", *CROWD))], results, new)


def polarisation_correlation(positions: ArrayLike, field: ArrayLike, edges: ArrayLike) -> xarray.DataArray:
    """How alike the directions of a vector field are at each distance, over (..., distance).

    With u the unit vector along the field at an agent and δ = u − ⟨u⟩, this is the mean of δ_i·δ_j over the pairs in
    each bin between `edges`, over the mean of δ². Both arrays are over (..., agent, axis). Agents with NaN in either,
    or no direction, are left out. It is NaN in an empty bin, and if all point the same way.
    """
    bins, crowd = bin_edges(edges), labelled(positions, CROWD)

    def of_crowd(points: Floats, vectors: Floats) -> Floats:
        lengths = np.hypot(*vectors.T)
        kept = (lengths > 0) & ~np.isnan(points).any(axis=1)
        directions = vectors[kept] / lengths[kept, None]
        if kept.sum() < 2 or np.ptp(directions, axis=0).max() < 1e-12:
            return np.full(len(bins) - 1, np.nan)
        deviations, (pairs, products) = directions - directions.mean(axis=0), np.zeros((2, len(bins) - 1))
        for one, other, found in binned_pairs(points[kept], np.arange(len(deviations)), bins):
            pairs += np.bincount(found, minlength=len(pairs))
            products += np.bincount(found, np.einsum("ij,ij->i", deviations[one], deviations[other]), len(pairs))
        correlation: Floats = products / np.where(pairs > 0, pairs, np.nan) / (deviations**2).sum(axis=1).mean()
        return correlation

    return measure(
        of_crowd,
        [(crowd, CROWD), (labelled(field, CROWD, "field", like=crowd), CROWD)],
        {"polarisation_correlation": Result("polarisation correlation", ("distance",))},
        {"distance": bin_middles(bins)},
    )["polarisation_correlation"]


def _spectrum(displacements: Floats, kept: Mask, modes: int, leading: int) -> tuple[Floats, Floats]:
    """Eigenvalues (axis, mode) and eigenvectors (leading mode, agent, axis), padded with NaN."""
    values, fields = np.full((2, modes), np.nan), np.full((leading, len(kept), 2), np.nan)
    rank = min(int(kept.sum()), len(displacements) - 1)
    for axis in range(2 if rank > 0 else 0):
        moves = displacements[:, kept, axis]
        found, vectors = np.linalg.eigh(_covariance(moves))
        values[axis, :rank], vectors = np.maximum(found[::-1][:rank], 0), vectors[:, ::-1][:, : min(rank, leading)]
        if len(vectors) < moves.shape[1]:
            vectors = moves.T @ vectors
        # A mode in which nobody moves has no direction.
        vectors = vectors * (values[axis, : vectors.shape[1]] > 1e-12 * values[axis, 0])
        largest = np.take_along_axis(vectors, np.abs(vectors).argmax(axis=0)[None], axis=0)
        scale = np.where(largest != 0, np.sign(largest) * np.linalg.norm(vectors, axis=0), 1)
        fields[: vectors.shape[1], kept, axis] = (vectors / scale).T
    return values, fields


def _covariance(moves: Floats) -> Floats:
    """Between the agents, or between the frames if they are fewer. Both have the same eigenvalues other than 0."""
    return (moves.T @ moves if moves.shape[1] <= len(moves) else moves @ moves.T) / len(moves)


def _stands_out(fields: Floats, kept: Mask, threshold: float) -> Mask:
    result = np.zeros(len(kept), bool)
    if kept.any():
        sizes = np.hypot(fields[:, kept, 0], fields[:, kept, 1])
        spread = np.maximum(sizes.std(axis=1, keepdims=True), 1e-12)  # rounding must not single anyone out
        result[kept] = (sizes > sizes.mean(axis=1, keepdims=True) + threshold * spread).any(axis=0)
    return result


def _null(displacements: Floats, modes: int, seed: int) -> Floats:
    values, (frames, agents, _) = np.full((2, modes), np.nan), displacements.shape
    rank, generator = min(agents, frames - 1), np.random.Generator(np.random.PCG64(seed))
    for axis in range(2 if rank > 0 else 0):
        moves = generator.standard_normal((frames, agents))
        moves -= moves.mean(axis=0)
        scale = np.mean(displacements[..., axis] ** 2) / np.mean(moves**2)
        values[axis, :rank] = scale * np.linalg.eigvalsh(_covariance(moves))[::-1][:rank]
    return values
