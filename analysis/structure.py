"""How a crowd is packed: Delaunay neighbours and defects, sixfold order, Voronoi cells and jamming.

A bond joins two agents who are neighbours in the Delaunay triangulation. An agent is on the rim of the crowd if its
Voronoi cell is open, or reaches beyond the triangles. Such an agent has no complete ring of neighbours, so most of
these measures leave the rim out.
"""

from functools import partial

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.delaunay import Triangulation, triangulate
from crowdsweep.analysis.measuring.inputs import (
    CROWD_DIMENSIONS,
    as_floats_without_infinity,
    as_labelled_array,
    as_values_per_agent,
    check_positive_or_none,
    is_present,
)
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

__all__ = ["delaunay_bonds", "global_order", "jamming_index", "local_structure", "voronoi_fraction"]

# The jamming index looks at the gaps from each disk to this many of the nearest others.
JAMMING_NEIGHBOURS = 3


def delaunay_bonds(positions: ArrayLike, *, max_bond: float | None = None) -> xarray.DataArray:
    """Return the pairs of agents who are neighbours in the Delaunay triangulation of one crowd.

    Two agents are neighbours if their Voronoi cells share a side. The rim is included.

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        The positions of one crowd, over (agent, axis), with NaN for an agent who is absent.
    max_bond : float, optional
        The length of the longest bond. A triangle with a longer side is a hole, and gives no bonds.

    Returns
    -------
    xarray.DataArray
        The indices of agents, over (bond, end). Each pair is listed once, with the lower index first, and the pairs
        are sorted. There are none if fewer than three agents are present, or if all are on one line.

    Raises
    ------
    InputError
        If the positions are not those of one crowd or have an infinite value, or if `max_bond` is not above 0.

    Examples
    --------
    Agent 2 is absent, and the other three form a triangle.

    >>> import numpy as np
    >>> from crowdsweep.analysis.structure import delaunay_bonds
    >>> delaunay_bonds([(0, 0), (1, 0), (np.nan, np.nan), (0, 1)]).values.tolist()
    [[0, 1], [0, 3], [1, 3]]
    """
    check_positive_or_none("max_bond", max_bond)
    crowd = as_labelled_array(positions, CROWD_DIMENSIONS)
    if crowd.ndim > 2:
        other_dimensions = [str(name) for name in crowd.dims if name not in CROWD_DIMENSIONS]
        raise InputError(f"bonds are of one crowd. Select along {', '.join(other_dimensions)}.")
    triangulation = triangulate(as_floats_without_infinity(crowd.transpose(*CROWD_DIMENSIONS)), max_bond)
    in_both_directions = np.column_stack([triangulation.start, triangulation.end])
    bonds = np.unique(in_both_directions[triangulation.start < triangulation.end], axis=0)
    return xarray.DataArray(bonds, dims=("bond", "end"), name="bonds")


def local_structure(positions: ArrayLike, *, layers: int = 1, max_bond: float | None = None) -> xarray.Dataset:
    """Return each agent's number of neighbours, topological charge, sixfold order and Voronoi area.

    For an agent whose n Delaunay bonds have the angles θ, the local sixfold order is (Cheng, Li and Yao, equation 6)::

        Φ6 = |Σ exp(6iθ)| / n

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    layers : int, optional
        How many outer layers of agents to leave out. 1 leaves out the rim, and 2 the rim's neighbours too. 0 keeps
        everyone who has a bond.
    max_bond : float, optional
        The length of the longest bond. With it, bays and voids in the crowd have a rim too.

    Returns
    -------
    xarray.Dataset
        These variables over (..., agent), with NaN for an agent who is absent or left out:

        - `neighbours`: n, the number of Delaunay neighbours.
        - `charge`: 6 − n, in units of π/3. It is 1 at a fivefold defect, and −1 at a sevenfold one.
        - `local_order`: Φ6, which is 1 in a triangular lattice.
        - `voronoi_area`: the area that is nearer to this agent than to any other. It is always NaN on the rim.

    Raises
    ------
    InputError
        If the positions have the wrong dimensions or an infinite value, or if `layers` or `max_bond` is out of range.

    Examples
    --------
    The agent in the middle of a regular hexagon has perfect order.

    >>> import numpy as np
    >>> from crowdsweep.analysis.structure import local_structure
    >>> ring = [(np.cos(angle), np.sin(angle)) for angle in np.arange(6) * np.pi / 3]
    >>> middle = local_structure([(0, 0), *ring]).isel(agent=0)
    >>> {name: round(value.item(), 3) for name, value in middle.items()}
    {'neighbours': 6.0, 'charge': 0.0, 'local_order': 1.0, 'voronoi_area': 0.866}
    """
    _check_rim_options(layers, max_bond)
    return apply_measure(
        partial(_local_structure_of_one_crowd, layers=layers, max_bond=max_bond),
        inputs=[(as_labelled_array(positions, CROWD_DIMENSIONS), CROWD_DIMENSIONS)],
        outputs={
            "neighbours": MeasureOutput("Delaunay neighbours", ("agent",)),
            "charge": MeasureOutput("topological charge", ("agent",)),
            "local_order": MeasureOutput("local sixfold order", ("agent",)),
            "voronoi_area": MeasureOutput("Voronoi area", ("agent",), length_power=2),
        },
    )


def global_order(positions: ArrayLike, *, layers: int = 1, max_bond: float | None = None) -> xarray.Dataset:
    """Return the sixfold orientational order of a crowd as a whole.

    With θ the angle of a Delaunay bond from the x axis, the order is a mean over the bonds of all the agents who are
    kept (Piazza, equation 4)::

        ψ6 = ⟨exp(6iθ)⟩

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    layers : int, optional
        How many outer layers of agents to leave out. 1 leaves out the rim, and 2 the rim's neighbours too. 0 keeps
        everyone who has a bond.
    max_bond : float, optional
        The length of the longest bond. With it, bays and voids in the crowd have a rim too.

    Returns
    -------
    xarray.Dataset
        These variables, with one value for each crowd. The first two are NaN if no agent is kept.

        - `global_order`: the modulus of ψ6, which is 1 in a triangular lattice and about 1/√bonds in a gas.
        - `global_order_x`: the real part of ψ6.
        - `bonds`: half the sum of the kept agents' numbers of neighbours.

    Raises
    ------
    InputError
        If the positions have the wrong dimensions or an infinite value, or if `layers` or `max_bond` is out of range.

    Examples
    --------
    A triangular lattice has perfect order. The real part is −1 because its rows run along y, and not along x.

    >>> from crowdsweep.analysis.structure import global_order
    >>> lattice = [(row * 3**0.5 / 2, step + row % 2 / 2) for row in range(10) for step in range(10)]
    >>> order = global_order(lattice)
    >>> round(order.global_order.item(), 3), round(order.global_order_x.item(), 3)
    (1.0, -1.0)
    """
    _check_rim_options(layers, max_bond)
    return apply_measure(
        partial(_global_order_of_one_crowd, layers=layers, max_bond=max_bond),
        inputs=[(as_labelled_array(positions, CROWD_DIMENSIONS), CROWD_DIMENSIONS)],
        outputs={
            "global_order": MeasureOutput("global sixfold order"),
            "global_order_x": MeasureOutput("global sixfold order along x"),
            "bonds": MeasureOutput("Delaunay bonds"),
        },
    )


def voronoi_fraction(
    positions: ArrayLike, radius: ArrayLike, *, layers: int = 1, max_bond: float | None = None
) -> xarray.DataArray:
    """Return the packing fraction: the area of the agents' disks over the area of their Voronoi cells.

    With r an agent's radius and A the area of its cell, and sums over the agents who are kept::

        φ = Σ πr² / Σ A

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    radius : float or array_like
        One radius for all, or one for each agent, in the positions' unit.
    layers : int, optional
        How many outer layers of agents to leave out. The rim has no closed cells, so 0 acts like 1.
    max_bond : float, optional
        The length of the longest bond. With it, bays and voids in the crowd have a rim too.

    Returns
    -------
    xarray.DataArray
        φ, with one value for each crowd. It is NaN if no agent is kept.

    Raises
    ------
    InputError
        If an array has the wrong dimensions or an infinite value, or if `radius`, `layers` or `max_bond` is out of
        range.

    Examples
    --------
    Touching disks in a triangular lattice have the densest packing, π/√12.

    >>> from crowdsweep.analysis.structure import voronoi_fraction
    >>> lattice = [(column + row % 2 / 2, row * 3**0.5 / 2) for row in range(10) for column in range(10)]
    >>> round(voronoi_fraction(lattice, radius=0.5).item(), 3)
    0.907
    """
    _check_rim_options(layers, max_bond)
    crowds = as_labelled_array(positions, CROWD_DIMENSIONS)
    measured = apply_measure(
        partial(_voronoi_fraction_of_one_crowd, layers=layers, max_bond=max_bond),
        inputs=[(crowds, CROWD_DIMENSIONS), (as_values_per_agent(radius, crowds, "radius"), ("agent",))],
        outputs={"voronoi_fraction": MeasureOutput("area fraction")},
    )
    return measured["voronoi_fraction"]


def jamming_index(positions: ArrayLike, radius: ArrayLike) -> xarray.DataArray:
    """Return the mean relative gap between each disk and the three others whose centres are nearest.

    With d the distance between two centres, and r and r′ the two radii::

        J = ⟨d / (r + r′) − 1⟩

    J is 0 if all these disks touch. The rim is included. The formula is a reconstruction of equation 1 in Piazza,
    Phys. Rev. E 82, 026111, from the text around it.

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    radius : float or array_like
        One radius for all, or one for each agent, in the positions' unit.

    Returns
    -------
    xarray.DataArray
        J, with one value for each crowd. It is NaN if fewer than four agents are present.

    Raises
    ------
    InputError
        If an array has the wrong dimensions or an infinite value, or if a radius is not above 0.

    Examples
    --------
    Of the three neighbours of each disk at the corner of a square, two touch it, and one has a gap of √2 − 1.

    >>> from crowdsweep.analysis.structure import jamming_index
    >>> round(jamming_index([(0, 0), (1, 0), (0, 1), (1, 1)], radius=0.5).item(), 3)
    0.138
    """
    crowds = as_labelled_array(positions, CROWD_DIMENSIONS)
    measured = apply_measure(
        _jamming_index_of_one_crowd,
        inputs=[(crowds, CROWD_DIMENSIONS), (as_values_per_agent(radius, crowds, "radius"), ("agent",))],
        outputs={"jamming_index": MeasureOutput("jamming index")},
    )
    return measured["jamming_index"]


def _local_structure_of_one_crowd(
    positions: Floats, layers: int, max_bond: float | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each agent's number of neighbours, charge, Φ6 and Voronoi area, with NaN for those who are left out."""
    agent_count = len(positions)
    triangulation = triangulate(positions, max_bond)
    is_kept = triangulation.is_interior(layers)
    neighbours = np.where(is_kept, np.bincount(triangulation.start, minlength=agent_count), np.nan)
    charge = 6 - neighbours
    phases = _sixfold_phases(positions, triangulation)
    real_sums = np.bincount(triangulation.start, weights=phases.real, minlength=agent_count)
    imaginary_sums = np.bincount(triangulation.start, weights=phases.imag, minlength=agent_count)
    local_order = np.hypot(real_sums, imaginary_sums) / neighbours
    voronoi_area = np.where(is_kept, triangulation.voronoi_area, np.nan)
    return neighbours, charge, local_order, voronoi_area


def _global_order_of_one_crowd(positions: Floats, layers: int, max_bond: float | None) -> tuple[float, float, float]:
    """Return the modulus of ψ6, its real part, and half the number of bonds that start at an agent who is kept."""
    triangulation = triangulate(positions, max_bond)
    is_kept = triangulation.is_interior(layers)
    phases = _sixfold_phases(positions, triangulation)[is_kept[triangulation.start]]
    order = phases.mean() if len(phases) else complex(np.nan)
    return abs(order), order.real, len(phases) / 2


def _voronoi_fraction_of_one_crowd(positions: Floats, radii: Floats, layers: int, max_bond: float | None) -> float:
    """Return the area of the kept agents' disks over that of their Voronoi cells, or NaN if no agent is kept."""
    _check_radii(positions, radii)
    triangulation = triangulate(positions, max_bond)
    is_kept = triangulation.is_interior(max(layers, 1))  # the rim has no closed cells
    if not is_kept.any():
        return np.nan
    disk_area = np.pi * (radii[is_kept] ** 2).sum()
    return float(disk_area / triangulation.voronoi_area[is_kept].sum())


def _jamming_index_of_one_crowd(positions: Floats, radii: Floats) -> float:
    """Return the mean of d / (r + r′) − 1 over each disk and its nearest others, or NaN if there are too few disks."""
    _check_radii(positions, radii)
    has_position = is_present(positions)
    positions = positions[has_position]
    radii = radii[has_position]
    if len(positions) <= JAMMING_NEIGHBOURS:
        return np.nan
    # The ranks start at 2, because the centre that is nearest to a disk is its own.
    ranks = list(range(2, JAMMING_NEIGHBOURS + 2))
    distances, nearest = KDTree(positions).query(positions, k=ranks)
    contact_distances = radii[:, None] + radii[nearest]
    return float(np.mean(distances / contact_distances - 1))


def _sixfold_phases(positions: Floats, triangulation: Triangulation) -> NDArray[np.complex128]:
    """Return exp(6iθ) for each bond, where θ is the bond's angle from the x axis."""
    in_complex_plane = positions[:, 0] + 1j * positions[:, 1]
    bonds = in_complex_plane[triangulation.end] - in_complex_plane[triangulation.start]
    phases: NDArray[np.complex128] = (bonds / np.abs(bonds)) ** 6
    return phases


def _check_rim_options(layers: int, max_bond: float | None) -> None:
    """Raise `InputError` unless `max_bond` is above 0 or None, and `layers` is an integer from 0."""
    check_positive_or_none("max_bond", max_bond)
    if not isinstance(layers, int | np.integer) or layers < 0:
        raise InputError(f"layers must be a whole number from 0, not {layers!r}.")


def _check_radii(positions: Floats, radii: Floats) -> None:
    """Raise `InputError` if an agent who is present has a radius of 0 or less."""
    invalid = radii[(radii <= 0) & is_present(positions)]
    if len(invalid):
        raise InputError(f"radius must be above 0, not {invalid[0]}.")
