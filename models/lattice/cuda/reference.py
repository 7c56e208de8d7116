"""A replicate on the host, with the GPU's random numbers but the CPU's rules. A sound card takes the very same steps.

It calls the functions of the CPU's kernel as plain Python, with all walkers in one numpy array. So it is slow.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.autocorrelation import autocorrelation
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice import measures
from crowdsweep.models.lattice.cuda.moves import entry_cell, move_bits
from crowdsweep.models.lattice.cuda.stages import draw_keys
from crowdsweep.models.lattice.gpu_limits import GROUP
from crowdsweep.models.lattice.kernel import exit_cell_of, pick_move
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.lattice.rules import empty_grid, move_weights, rules_of, without_border

SIGN_BIT = np.uint32(2**31)


def reference_outputs(point: LatticeParameters, stream: Stream) -> dict[str, Any]:
    """Return all outputs of one replicate, from its whole history.

    R should be a short binary fraction, such as 0.25. With any other, the CPU's floats and the GPU's integers may round
    a move differently, about once in 10⁹ moves.
    """
    history = list(_steps(point, stream))[point.burn_in :]
    exits = np.cumsum([exits for exits, _ in history])
    counts = np.array([counts for _, counts in history], np.float64)

    samples = counts[:: point.sample_interval]
    middle = point.side // 2
    total = samples.sum(axis=0)
    product = (samples * samples[:, middle, middle, None, None]).sum(axis=0)
    checkpoints = measures.running_flux_steps(point)
    max_lag = min(point.max_lag, point.steps - 1)
    by_site = np.full((len(measures.SITES), point.max_lag + 1), np.nan)
    for site, (column, row) in enumerate(measures.site_cells(point.side)):
        by_site[site, : max_lag + 1] = autocorrelation(counts[:, row, column], max_lag=max_lag)
    return {
        "flux": exits[-1] / point.steps,
        "flux_per_walker": exits[-1] / point.steps / point.agents,
        "running_flux": exits[checkpoints - 1] / checkpoints,
        "occupation": measures.occupation_from_sums(point, total),
        "truncated_correlation": measures.truncated_correlation_from_sums(point, total, product),
        "autocorrelation": by_site,
    }


def _steps(point: LatticeParameters, stream: Stream) -> Iterator[tuple[int, NDArray[np.int32]]]:
    """Yield the exits in each step, and the counts over (row, column) after it."""
    rules = rules_of(point)
    move_key, entry_key = draw_keys(stream)
    exit_cell = exit_cell_of(point.side)
    row_length = point.side + 2
    empty = empty_grid(rules).ravel()
    walkers: Any = np.arange(point.agents)
    groups = walkers[::GROUP] // GROUP

    cells: Any = entry_cell(entry_key, point.side, walkers, 0)
    grid = empty + np.bincount(cells, minlength=len(empty)).astype(np.int32)
    for step in range(point.burn_in + point.steps):
        bits = np.column_stack(move_bits(move_key, groups, step)).ravel()[: point.agents]
        if point.rest != 1:
            bits ^= SIGN_BIT  # The CPU then reads the bits as a signed number.
        counts = (grid[cells], grid[cells - 1], grid[cells + 1], grid[cells - row_length], grid[cells + row_length])
        cells = cells + pick_move(rules, move_weights(rules, counts, cells == exit_cell + 1), bits)
        is_leaving = cells == exit_cell
        cells[is_leaving] = entry_cell(entry_key, point.side, walkers[is_leaving], step + 1)
        grid = empty + np.bincount(cells, minlength=len(empty)).astype(np.int32)
        yield int(is_leaving.sum()), without_border(grid, point.side)
