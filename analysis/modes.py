"""The collective modes of a crowd that stays in place (Bottinelli, Sumpter and Silverberg, PRL 117, 228301)."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.distance_bins import as_bin_edges, bin_middles, binned_pairs
from crowdsweep.analysis.measuring.inputs import (
    CROWD_DIMENSIONS,
    TRAJECTORY_DIMENSIONS,
    Mask,
    as_labelled_array,
    is_present,
)
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

__all__ = ["displacement_modes", "polarisation_correlation"]

# The side of the covariance matrix is the number of frames or of agents, whichever is smaller. The time to diagonalise
# the matrix grows with the cube of its side.
MAX_MODES = 10_000
# A difference below this, between numbers of the order of 1, is taken for a rounding error.
ROUNDING_TOLERANCE = 1e-12

# In the order in which `_modes_of_one_crowd` returns them.
_MODE_OUTPUTS = {
    "eigenvalue": MeasureOutput("eigenvalue", ("axis", "mode"), length_power=2),
    "null_eigenvalue": MeasureOutput("eigenvalue of the null", ("axis", "mode"), length_power=2),
    "modes_above_null": MeasureOutput("modes above the null", ("axis",)),
    "mode_field": MeasureOutput("eigenvector", ("leading_mode", *CROWD_DIMENSIONS)),
    "rattler": MeasureOutput("is a rattler", ("agent",)),
    "soft_spot": MeasureOutput("is in a soft spot", ("agent",)),
    "mean_position": MeasureOutput("mean position", CROWD_DIMENSIONS, length_power=1),
}


class _ModeOptions(NamedTuple):
    """The options of `displacement_modes`, and the number of eigenvalues that it returns for each of x and y."""

    mode_count: int
    leading_modes: int
    rattler_threshold: float
    soft_spot_threshold: float
    null_seed: int


class _Spectrum(NamedTuple):
    """The eigenmodes of one crowd. Both arrays have NaN for a mode that does not exist."""

    eigenvalues: Floats  # (axis, mode), largest first
    eigenvectors: Floats  # (leading mode, agent, axis), with NaN for an agent who is left out


def displacement_modes(
    positions: ArrayLike,
    *,
    leading_modes: int = 10,
    rattler_threshold: float = 4.0,
    soft_spot_threshold: float = 2.5,
    null_seed: int = 0,
) -> xarray.Dataset:
    """Return the eigenmodes of the agents' displacements from their mean positions.

    The modes are the eigenvectors of the covariance between the agents i and j, with means over the frames::

        C_ij = ⟨(x_i − ⟨x_i⟩)(x_j − ⟨x_j⟩)⟩

    x and y have a matrix each, and a mode pairs their eigenvectors of the same rank. A rattler is an agent who moves
    much more than the others in one of the leading modes. The modes are computed a second time without the rattlers,
    and the result is that of the second time. The null is a crowd of agents who move independently of each other.

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., frame, agent, axis), with NaN for an agent who is absent. Frames with nobody in them are
        skipped. An agent who is absent from any other frame is left out, and is NaN in the result.
    leading_modes : int, optional
        How many modes, from the largest eigenvalue down, are returned as fields and are searched for rattlers and
        soft spots.
    rattler_threshold : float, optional
        An agent is a rattler if its displacement in a leading mode exceeds the mean over the agents by more than this
        many standard deviations. With infinity, nobody is.
    soft_spot_threshold : float, optional
        The threshold of the same test for soft spots, which is made after the rattlers are left out.
    null_seed : int, optional
        The seed of the null's random displacements.

    Returns
    -------
    xarray.Dataset
        These variables, each also over the other dimensions of the positions:

        - `eigenvalue` (axis, mode): largest first. NaN beyond the number of agents left, or of frames less one.
        - `null_eigenvalue` (axis, mode): those of as many independent Gaussians with the same mean variance.
        - `modes_above_null` (axis): how many eigenvalues in a row, from the first, exceed the null's of the same rank.
        - `mode_field` (leading_mode, agent, axis): unit eigenvectors, each with its largest component positive.
        - `rattler` (agent): 1 for a rattler, and 0 for the others.
        - `soft_spot` (agent): 1 for an agent in a soft spot, NaN for a rattler, and 0 for the others.
        - `mean_position` (agent, axis): the mean over the frames.

    Raises
    ------
    InputError
        If the positions have the wrong dimensions or an infinite value, if there would be more than 10,000 modes, or if
        an option is out of range.

    Examples
    --------
    Four agents sway together along x. One mode holds all their variance, and each has an equal part in it.

    >>> from crowdsweep.analysis.modes import displacement_modes
    >>> frames = [[(agent + sway, 0) for agent in range(4)] for sway in (0.1, -0.1, 0.1, -0.1)]
    >>> along_x = displacement_modes(frames, leading_modes=1).isel(axis=0)
    >>> along_x.eigenvalue.values.round(3).tolist()
    [0.04, 0.0, 0.0]
    >>> along_x.mode_field.values.round(3).tolist()
    [[0.5, 0.5, 0.5, 0.5]]
    """
    trajectories = as_labelled_array(positions, TRAJECTORY_DIMENSIONS)
    options = _ModeOptions(
        mode_count=max(1, min(trajectories.sizes["agent"], trajectories.sizes["frame"] - 1)),
        leading_modes=leading_modes,
        rattler_threshold=rattler_threshold,
        soft_spot_threshold=soft_spot_threshold,
        null_seed=null_seed,
    )
    _check_options(options)
    return apply_measure(
        partial(_modes_of_one_crowd, options=options),
        inputs=[(trajectories, TRAJECTORY_DIMENSIONS)],
        outputs=_MODE_OUTPUTS,
        new_coordinates={"mode": np.arange(options.mode_count), "leading_mode": np.arange(leading_modes)},
    )


def polarisation_correlation(positions: ArrayLike, field: ArrayLike, edges: ArrayLike) -> xarray.DataArray:
    """Return how alike the directions of a vector field are between agents at each distance.

    Let u be the unit vector along the field at an agent, and δ = u − ⟨u⟩ its deviation from the mean over the agents.
    With the mean in the numerator taken over the pairs i, j whose distance is in the bin at r::

        C(r) = ⟨δ_i · δ_j⟩ / ⟨δ²⟩

    An agent is left out if it has NaN in either array, or if its vector is zero.

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    field : array_like or xarray.DataArray
        A vector at each agent, over (..., agent, axis), such as a velocity or a `mode_field` of `displacement_modes`.
    edges : array_like
        The rising edges of the bins of distance, in the positions' unit. A bin includes only its lower edge.

    Returns
    -------
    xarray.DataArray
        C(r) over (..., distance). The coordinate `distance` has the middles of the bins. The result is NaN in a bin
        that has no pair, and in all bins if all vectors point the same way.

    Raises
    ------
    InputError
        If an array has the wrong dimensions or an infinite value, or if the edges are not rising distances.

    Examples
    --------
    Two couples walk in opposite directions. Near agents are fully correlated, and distant ones are anticorrelated.

    >>> from crowdsweep.analysis.modes import polarisation_correlation
    >>> positions = [(0, 0), (1, 0), (10, 0), (11, 0)]
    >>> velocities = [(0, 1), (0, 1), (0, -1), (0, -1)]
    >>> polarisation_correlation(positions, velocities, edges=[0, 2, 20]).values.tolist()
    [1.0, -1.0]
    """
    bin_edges = as_bin_edges(edges)
    crowds = as_labelled_array(positions, CROWD_DIMENSIONS)
    vectors = as_labelled_array(field, CROWD_DIMENSIONS, "field", positions=crowds)
    measured = apply_measure(
        partial(_polarisation_correlation_of_one_crowd, edges=bin_edges),
        inputs=[(crowds, CROWD_DIMENSIONS), (vectors, CROWD_DIMENSIONS)],
        outputs={"polarisation_correlation": MeasureOutput("polarisation correlation", ("distance",))},
        new_coordinates={"distance": bin_middles(bin_edges)},
    )
    return measured["polarisation_correlation"]


def _check_options(options: _ModeOptions) -> None:
    """Raise `InputError` if there would be too many modes, or if an option is out of range."""
    if options.mode_count > MAX_MODES:
        raise InputError(f"the frames or the agents must number at most {MAX_MODES:,}. Select fewer frames.")
    leading_modes = options.leading_modes
    if not (isinstance(leading_modes, int | np.integer) and 1 <= leading_modes <= MAX_MODES):
        raise InputError(f"leading_modes must be a whole number from 1 to {MAX_MODES:,}, not {leading_modes}.")
    thresholds = {"rattler_threshold": options.rattler_threshold, "soft_spot_threshold": options.soft_spot_threshold}
    for name, threshold in thresholds.items():
        if not threshold > 0:
            raise InputError(f"{name} must be above 0, not {threshold}. With infinity, nobody passes it.")


def _modes_of_one_crowd(positions: Floats, options: _ModeOptions) -> tuple[Floats, ...]:
    """Return the arrays of `_MODE_OUTPUTS`, for the positions of one run over (frame, agent, axis)."""
    is_empty_frame = np.isnan(positions.sum(axis=2)).all(axis=1)
    positions = positions[~is_empty_frame]
    is_always_present = ~np.isnan(positions.sum(axis=(0, 2)))
    is_kept: Mask = is_always_present & (len(positions) > 1)
    mean_position = np.where(is_kept[:, None], _mean_over_frames(positions), np.nan)
    # The first frame is subtracted before the mean is, or the rounding error of the mean would pass for motion.
    displacements = positions - positions[:1]
    displacements -= _mean_over_frames(displacements)

    spectrum = _spectrum(displacements, is_kept, options)
    rattler = _flag_outliers(spectrum.eigenvectors, is_kept, options.rattler_threshold)
    if (rattler == 1).any():
        is_kept = rattler == 0
        spectrum = _spectrum(displacements, is_kept, options)
    soft_spot = _flag_outliers(spectrum.eigenvectors, is_kept, options.soft_spot_threshold)

    null_eigenvalues = _null_eigenvalues(displacements[:, is_kept], options)
    # The running product is 1 until the first eigenvalue that does not exceed the null's, and 0 from there on.
    in_a_row = np.cumprod(spectrum.eigenvalues > null_eigenvalues, axis=1).sum(axis=1)
    modes_above_null = np.where(is_kept.any(), in_a_row, np.nan)
    return (
        spectrum.eigenvalues,
        null_eigenvalues,
        modes_above_null,
        spectrum.eigenvectors,
        rattler,
        soft_spot,
        mean_position,
    )


def _mean_over_frames(values: Floats) -> Floats:
    """Return the mean along the first axis. With no frames it is 0, where `numpy.mean` would give a warning."""
    mean: Floats = values.sum(axis=0) / max(len(values), 1)
    return mean


def _spectrum(displacements: Floats, is_kept: Mask, options: _ModeOptions) -> _Spectrum:
    """Return the eigenmodes of the kept agents' displacements, which are over (frame, agent, axis)."""
    eigenvalues = np.full((2, options.mode_count), np.nan)
    eigenvectors = np.full((options.leading_modes, len(is_kept), 2), np.nan)
    kept_count = int(is_kept.sum())
    rank = min(kept_count, len(displacements) - 1)
    if rank <= 0:
        return _Spectrum(eigenvalues, eigenvectors)

    vector_count = min(rank, options.leading_modes)
    for axis in range(2):
        component = displacements[:, is_kept, axis]  # (frame, kept agent)
        rising_values, rising_vectors = np.linalg.eigh(_smaller_covariance(component))
        values = np.maximum(rising_values[::-1][:rank], 0)
        vectors = rising_vectors[:, ::-1][:, :vector_count]
        if len(vectors) < kept_count:
            # The covariance was that between the frames. This turns its eigenvectors into those over the agents.
            vectors = component.T @ vectors
        # A mode in which nobody moves has no direction, so its vector is zero.
        has_motion = values[:vector_count] > ROUNDING_TOLERANCE * values[0]
        eigenvalues[axis, :rank] = values
        eigenvectors[:vector_count, is_kept, axis] = _normalise_columns(vectors * has_motion).T
    return _Spectrum(eigenvalues, eigenvectors)


def _smaller_covariance(displacements: Floats) -> Floats:
    """Return the covariance between the agents, or that between the frames if there are fewer frames than agents.

    `displacements` is over (frame, agent). The two matrices have the same eigenvalues, apart from zeros.
    """
    frame_count, agent_count = displacements.shape
    products = displacements.T @ displacements if agent_count <= frame_count else displacements @ displacements.T
    covariance: Floats = products / frame_count
    return covariance


def _normalise_columns(vectors: Floats) -> Floats:
    """Return each column scaled to length 1, with its largest component positive. A column of zeros stays as it is."""
    row_of_largest = np.abs(vectors).argmax(axis=0)
    largest = np.take_along_axis(vectors, row_of_largest[None], axis=0)
    signed_lengths = np.sign(largest) * np.linalg.norm(vectors, axis=0)
    return vectors / np.where(largest != 0, signed_lengths, 1)


def _flag_outliers(eigenvectors: Floats, is_kept: Mask, threshold: float) -> Floats:
    """Return 1 for each agent who moves unusually far in some mode, 0 for the other kept agents, and NaN for the rest.

    A displacement is unusual if it exceeds the mode's mean by more than `threshold` standard deviations.
    `eigenvectors` is over (mode, agent, axis). The same test finds rattlers and soft spots, with different thresholds.
    """
    flags = np.full(len(is_kept), np.nan)
    if is_kept.any():
        lengths = np.hypot(eigenvectors[:, is_kept, 0], eigenvectors[:, is_kept, 1])  # (mode, kept agent)
        # If all move equally far, rounding errors must not single anyone out.
        spread = np.maximum(lengths.std(axis=1, keepdims=True), ROUNDING_TOLERANCE)
        limit = lengths.mean(axis=1, keepdims=True) + threshold * spread
        flags[is_kept] = (lengths > limit).any(axis=0)
    return flags


def _null_eigenvalues(displacements: Floats, options: _ModeOptions) -> Floats:
    """Return the eigenvalues over (axis, mode) of independent Gaussian displacements, padded with NaN.

    The random displacements have the same shape, (frame, agent, axis), and the same mean square as the given ones.
    So these eigenvalues are what chance alone gives, and a mode counts as collective only if it exceeds them.
    """
    eigenvalues = np.full((2, options.mode_count), np.nan)
    frame_count, agent_count, _ = displacements.shape
    rank = min(agent_count, frame_count - 1)
    generator = np.random.Generator(np.random.PCG64(options.null_seed))
    if rank <= 0:
        return eigenvalues
    for axis in range(2):
        noise = generator.standard_normal((frame_count, agent_count))
        noise -= noise.mean(axis=0)
        variance_ratio = np.mean(displacements[..., axis] ** 2) / np.mean(noise**2)
        rising_values = np.linalg.eigvalsh(_smaller_covariance(noise))
        eigenvalues[axis, :rank] = variance_ratio * rising_values[::-1][:rank]
    return eigenvalues


def _polarisation_correlation_of_one_crowd(positions: Floats, vectors: Floats, edges: Floats) -> Floats:
    """Return ⟨δ_i · δ_j⟩ / ⟨δ²⟩ in each bin of distance, where δ is a vector's direction less the mean direction."""
    bin_count = len(edges) - 1
    lengths = np.hypot(*vectors.T)
    is_kept = (lengths > 0) & is_present(positions)
    directions = vectors[is_kept] / lengths[is_kept, None]
    if len(directions) < 2 or np.ptp(directions, axis=0).max() < ROUNDING_TOLERANCE:
        return np.full(bin_count, np.nan)

    deviations = directions - directions.mean(axis=0)
    pair_counts = np.zeros(bin_count)
    product_sums = np.zeros(bin_count)
    for pairs in binned_pairs(positions[is_kept], np.arange(len(deviations)), edges):
        dot_products = np.einsum("ij,ij->i", deviations[pairs.centre], deviations[pairs.other])
        pair_counts += np.bincount(pairs.bin, minlength=bin_count)
        product_sums += np.bincount(pairs.bin, weights=dot_products, minlength=bin_count)
    mean_square = (deviations**2).sum(axis=1).mean()
    correlation: Floats = product_sums / np.where(pair_counts > 0, pair_counts, np.nan) / mean_square
    return correlation
