"""The stationary state of the lattice model at threshold 0, where walkers ignore each other."""

from typing import TYPE_CHECKING, cast

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

if TYPE_CHECKING:
    import xarray

    from crowdsweep.models.lattice.parameters import LatticeParameters

# At this side, factorising the matrix takes some 2 GB.
MAX_SIDE = 1001


def exact_solution(
    *, side: int = 101, quantum: int = 1, rest: float = 1.0, wall_attraction: int = 0
) -> "xarray.Dataset":
    """Compute the stationary state of the lattice model at threshold 0, without simulating.

    Between entering and leaving, a walker spends v = s (1 − P)⁻¹ steps on the cells, where s is the uniform start and
    P holds the probabilities of the moves that stay inside. The flux per walker is 1/Σv, and the occupation is v over
    its mean.

    Parameters
    ----------
    side : int, optional
        The number of cells along a side, L. It is odd, from 3 to 1,001.
    quantum : int, optional
        The weight of an empty cell, Q. It is at least 1.
    rest : float, optional
        The factor on the weight of staying, R, from 0 to 1.
    wall_attraction : int, optional
        The extra weight of keeping to a wall, W.

    Returns
    -------
    xarray.Dataset
        The model's outputs `flux_per_walker`, in exits per step, and `occupation` over (row, column).

    Raises
    ------
    InputError
        If the model refuses a value, if `side` is above 1,001, or if `quantum` is 0.

    Examples
    --------
    >>> from crowdsweep.models.lattice import exact_solution
    >>> exact = exact_solution(side=101)
    >>> f"{exact.flux_per_walker.item():.3e}"
    '7.962e-06'

    The cell beside the exit is the emptiest.

    >>> bool(exact.occupation.sel(row=50, column=0) == exact.occupation.min())
    True
    """
    # Imported here, since these modules are slow to import, or import this package.
    from crowdsweep.models.api import checks
    from crowdsweep.models.api.replicate import as_dataset
    from crowdsweep.models.lattice.model import FLUX_PER_WALKER, OCCUPATION, Lattice

    given = {"side": side, "quantum": quantum, "rest": rest, "wall_attraction": wall_attraction}
    point = cast("LatticeParameters", checks.check_parameters(Lattice, given))
    if point.side > MAX_SIDE:
        raise InputError(f"the exact solution takes a side of at most {MAX_SIDE:,}, not {point.side:,}.")
    if point.quantum == 0:
        raise InputError("with quantum 0 and threshold 0 nobody ever leaves, and there is no single stationary state.")

    visits = _expected_visits(_weights_of_all_cells(point), point.side)
    occupation = (visits / visits.mean()).reshape(point.side, point.side)
    results = {"flux_per_walker": 1 / visits.sum(), "occupation": occupation}
    return as_dataset(Lattice, point, (FLUX_PER_WALKER, OCCUPATION), results)


def _weights_of_all_cells(point: "LatticeParameters") -> Floats:
    """Return the weights over (move, cell): of staying, and of going left, right, down and up. Cells go row by row."""
    from crowdsweep.models.lattice.rules import empty_grid, move_weights, rules_of  # loads numba

    rules = rules_of(point)
    grid = empty_grid(rules)
    here = grid[1:-1, 1:-1]
    left = grid[1:-1, :-2]
    right = grid[1:-1, 2:]
    down = grid[:-2, 1:-1]
    up = grid[2:, 1:-1]
    beside_exit = np.zeros(here.shape, bool)
    beside_exit[point.side // 2, 0] = True
    weights = np.array(move_weights(rules, (here, left, right, down, up), beside_exit), float).reshape(5, -1)
    weights[0] *= point.rest
    return weights


def _expected_visits(weights: Floats, side: int) -> Floats:
    """Return v, the mean number of steps that a walker spends on each cell between entering and leaving.

    For each cell, what flows out equals what flows in from its neighbours plus what enters. The unknown is v over the
    cell's total weight. Then the matrix holds weights, not probabilities, and no nearly equal numbers are subtracted.
    """
    # These are slow to import.
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    _, left, right, down, up = weights
    outflow = left + right + down + up
    # A move to the left from column 0 takes the exit, and flows into no cell.
    column = np.arange(side**2) % side
    left_inside = np.where(column > 0, left, 0.0)
    diagonals = [outflow, -left_inside[1:], -right[:-1], -down[side:], -up[:-side]]
    balance = sparse.diags_array(diagonals, offsets=[0, 1, -1, side, -side], format="csc")
    entering = np.full(side**2, side**-2.0)
    visits_per_weight = spsolve(balance, entering, permc_spec="MMD_AT_PLUS_A")
    return np.asarray(weights.sum(axis=0) * visits_per_weight)
