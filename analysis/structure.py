"""How a crowd is packed: Delaunay neighbours and defects, sixfold order, Voronoi cells and jamming.

Positions have the dimensions (..., agent, axis), with NaN for whoever is absent. The rim of a crowd has no whole
ring of neighbours, so it is left out: `layers` says how many layers are, and 0 keeps them all. With `max_bond`, no
bond is longer than that, and bays and voids have a rim too. Where no agent is left, the result is NaN.
"""

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from crowdsweep.analysis.measuring.broadcasting import Result, measure
from crowdsweep.analysis.measuring.delaunay import Mesh, triangulate
from crowdsweep.analysis.measuring.inputs import CROWD, by_agent, finite, labelled
from crowdsweep.array_types import Floats

__all__ = ["delaunay_bonds", "global_order", "jamming_index", "local_structure", "voronoi_fraction"]


def delaunay_bonds(positions: ArrayLike, *, max_bond: float | None = None) -> xarray.DataArray:
    """The pairs of neighbours in one crowd, each once: indices of agents, over (bond, end).

    >>> delaunay_bonds([(0, 0), (1, 0), (np.nan, np.nan), (0, 1)]).values.tolist()
    [[0, 1], [0, 3], [1, 3]]
    """
    _check(max_bond, 0)
    crowd = labelled(positions, CROWD)
    if crowd.ndim > 2:
        raise ValueError(
            f"bonds are of one crowd. Select along {', '.join(str(d) for d in crowd.dims if d not in CROWD)}."
        )
    mesh = triangulate(finite(crowd.transpose(*CROWD)), max_bond)
    bonds = np.unique(np.c_[mesh.start, mesh.end][mesh.start < mesh.end], axis=0)
    return xarray.DataArray(bonds, dims=("bond", "end"), name="bonds")


def local_structure(positions: ArrayLike, *, layers: int = 1, max_bond: float | None = None) -> xarray.Dataset:
    """The surroundings of each agent, over (..., agent).

    - `neighbours`: n, the number of Delaunay neighbours.
    - `charge`: 6 − n, in units of π/3. It is 1 at a fivefold defect and −1 at a sevenfold one.
    - `local_order`: Φ6 = |Σ exp(6iθ)| / n, over the angles θ of the agent's bonds (Cheng, Li and Yao, equation 6).
    - `voronoi_area`: the area that is nearer to this agent than to any other. Always NaN on the rim.

    >>> hexagon = [(0, 0), *((np.cos(a), np.sin(a)) for a in np.arange(6) * np.pi / 3)]
    >>> {name: round(value.item(), 3) for name, value in local_structure(hexagon).isel(agent=0).items()}
    {'neighbours': 6.0, 'charge': 0.0, 'local_order': 1.0, 'voronoi_area': 0.866}
    """
    _check(max_bond, layers)

    def of_crowd(points: Floats) -> tuple[Floats, ...]:
        mesh = triangulate(points, max_bond)
        inside, phases = mesh.inside(layers), _phases(points, mesh)
        count = np.where(inside, np.bincount(mesh.start, minlength=len(points)), np.nan)
        total = np.hypot(*(np.bincount(mesh.start, part, len(points)) for part in (phases.real, phases.imag)))
        return count, 6 - count, total / count, np.where(inside, mesh.area, np.nan)

    results = {
        "neighbours": Result("Delaunay neighbours", ("agent",)),
        "charge": Result("topological charge", ("agent",)),
        "local_order": Result("local sixfold order", ("agent",)),
        "voronoi_area": Result("Voronoi area", ("agent",), 2),
    }
    return measure(of_crowd, [(labelled(positions, CROWD), CROWD)], results)


def global_order(positions: ArrayLike, *, layers: int = 1, max_bond: float | None = None) -> xarray.Dataset:
    """ψ6, the mean of exp(6iθ) over the bonds of all agents (Piazza, equation 4).

    - `global_order`: its modulus, which is 1 in a triangular lattice and about 1/√bonds in a gas.
    - `global_order_x`: its real part, with θ from the x axis.
    - `bonds`: half the sum of the agents' numbers of neighbours.
    """
    _check(max_bond, layers)

    def of_crowd(points: Floats) -> tuple[float, ...]:
        mesh = triangulate(points, max_bond)
        phases = _phases(points, mesh)[mesh.inside(layers)[mesh.start]]
        order = phases.mean() if len(phases) else complex(np.nan)
        return abs(order), order.real, len(phases) / 2

    results = {
        "global_order": Result("global sixfold order"),
        "global_order_x": Result("global sixfold order along x"),
        "bonds": Result("Delaunay bonds"),
    }
    return measure(of_crowd, [(labelled(positions, CROWD), CROWD)], results)


def voronoi_fraction(
    positions: ArrayLike, radius: ArrayLike, *, layers: int = 1, max_bond: float | None = None
) -> xarray.DataArray:
    """The area of the disks over that of their Voronoi cells. `radius` is one number, or one for each agent."""
    _check(max_bond, layers)

    def of_crowd(points: Floats, radii: Floats) -> float:
        _check_radii(points, radii)
        mesh = triangulate(points, max_bond)
        inside = mesh.inside(max(layers, 1))  # the rim has no cells
        return float(np.pi * (radii[inside] ** 2).sum() / mesh.area[inside].sum()) if inside.any() else np.nan

    crowd = labelled(positions, CROWD)
    inputs = [(crowd, CROWD), (by_agent(radius, crowd, "radius"), ("agent",))]
    return measure(of_crowd, inputs, {"voronoi_fraction": Result("area fraction")})["voronoi_fraction"]


def jamming_index(positions: ArrayLike, radius: ArrayLike) -> xarray.DataArray:
    """The mean of d/(r + r') − 1 over each disk and the three whose centres are nearest. It is 0 if they all touch.

    A reconstruction of Piazza's equation 1 from the text around it. NaN for fewer than four agents.
    """

    def of_crowd(points: Floats, radii: Floats) -> float:
        _check_radii(points, radii)
        present = ~np.isnan(points).any(axis=1)
        points, radii = points[present], radii[present]
        if len(points) < 4:
            return np.nan
        distances, nearest = KDTree(points).query(points, k=[2, 3, 4])
        return float(np.mean(distances / (radii[:, None] + radii[nearest]) - 1))

    crowd = labelled(positions, CROWD)
    inputs = [(crowd, CROWD), (by_agent(radius, crowd, "radius"), ("agent",))]
    return measure(of_crowd, inputs, {"jamming_index": Result("jamming index")})["jamming_index"]


def _phases(points: Floats, mesh: Mesh) -> NDArray[np.complex128]:
    """exp(6iθ) of each bond."""
    spots = points[:, 0] + 1j * points[:, 1]
    bonds = spots[mesh.end] - spots[mesh.start]
    phases: NDArray[np.complex128] = (bonds / np.abs(bonds)) ** 6
    return phases


def _check(max_bond: float | None, layers: int) -> None:
    if max_bond is not None and not max_bond > 0:
        raise ValueError(f"max_bond must be above 0, or None, not {max_bond}.")
    if not isinstance(layers, int | np.integer) or layers < 0:
        raise ValueError(f"layers must be a whole number from 0, not {layers!r}.")


def _check_radii(points: Floats, radii: Floats) -> None:
    wrong = radii[(radii <= 0) & ~np.isnan(points).any(axis=1)]
    if len(wrong):
        raise ValueError(f"radius must be above 0, not {wrong[0]}.")
