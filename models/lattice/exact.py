"""The stationary state at threshold 0, where walkers ignore each other."""

from typing import TYPE_CHECKING, Any

import numpy as np

from crowdsweep.errors import InputError

if TYPE_CHECKING:
    import xarray

# Its factorisation takes some 2 GB.
MAX_SIDE = 1001


def exact_solution(
    *, side: int = 101, quantum: int = 1, rest: float = 1.0, wall_attraction: int = 0
) -> "xarray.Dataset":
    """The lattice model's `flux_per_walker` and `occupation` at threshold 0, without simulating.

    Between entering and leaving, a walker spends v = s (1 − P)⁻¹ steps on the cells, where s is the uniform start and
    P holds the probabilities of the moves that stay inside. The flux per walker is 1/Σv, and the occupation follows v.

    >>> f"{exact_solution(side=101).flux_per_walker.item():.3e}"
    '7.962e-06'
    """
    # Imported here: they are slow, or import this package.
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    from crowdsweep.models.api import checks
    from crowdsweep.models.api.replicate import as_dataset
    from crowdsweep.models.lattice.model import FLUX_PER_WALKER, OCCUPATION, Lattice
    from crowdsweep.models.lattice.rules import empty_grid, move_weights, rules_of

    given = {"side": side, "quantum": quantum, "rest": rest, "wall_attraction": wall_attraction}
    p: Any = checks.check_values(Lattice, given)
    side = p.side
    if side > MAX_SIDE:
        raise InputError(f"the exact solution takes a side of at most {MAX_SIDE:,}, not {side:,}.")
    if p.quantum == 0:
        raise InputError("with quantum 0 and threshold 0 nobody ever leaves, and there is no single stationary state.")

    grid, (row, column) = empty_grid(rules_of(p)), np.indices((side, side))
    counts = grid[1:-1, 1:-1], grid[1:-1, :-2], grid[1:-1, 2:], grid[:-2, 1:-1], grid[2:, 1:-1]
    weights = np.array(move_weights(rules_of(p), counts, (row == side // 2) & (column == 0)), float).reshape(5, -1)
    weights[0] *= p.rest
    _, left, right, down, up = weights
    # In weights rather than probabilities, v = total × x, so that no difference of near-equal numbers is taken.
    inward = [-(left * (column.ravel() > 0))[1:], -right[:-1], -down[side:], -up[:-side]]
    balance = sparse.diags_array([left + right + down + up, *inward], offsets=[0, 1, -1, side, -side], format="csc")
    visits = weights.sum(axis=0) * spsolve(balance, np.full(side**2, side**-2.0), permc_spec="MMD_AT_PLUS_A")
    results = {"flux_per_walker": 1 / visits.sum(), "occupation": (visits / visits.mean()).reshape(side, side)}
    return as_dataset(Lattice, p, (FLUX_PER_WALKER, OCCUPATION), results)
