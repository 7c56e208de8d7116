"""What the kernels measure. `elapsed` is always the number of steps that have been taken since the burn-in.

Sums to which several threads add are integers. Each sum of floats belongs to one thread, and grows in order of time.
"""

from typing import Any

from numpy import float64, int64

from crowdsweep.models.lattice.cuda.layout import Memory
from crowdsweep.models.lattice.kernel import cell_of
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import block_number, cuda

# The order of the sums for each lag.
PRODUCTS, TOTAL, FIRST_VALUES, LAST_VALUES = range(4)


@inlined
def checkpoint_at(replicate: Any, elapsed: int) -> int:
    """Return the index of the first checkpoint that is not before a moment. See `measures.running_flux_steps`."""
    index: int = (elapsed * replicate.checkpoints - 1) // replicate.steps
    return index


@inlined
def next_pause(replicate: Any, elapsed: int) -> int:
    """Return the next moment at which the burn-in ends, a checkpoint is reached, or the maps are sampled."""
    if elapsed < 0:
        return 0
    pause: int = (checkpoint_at(replicate, elapsed + 1) + 1) * replicate.steps // replicate.checkpoints
    interval = replicate.sample_interval
    if interval > 0:
        pause = min(pause, (elapsed + interval - 1) // interval * interval + 1)
    return pause


@inlined
def add_exits(memory: Memory, replicate: Any, elapsed: int, exits: Any) -> None:
    """Add the exits that one thread has counted since the last pause."""
    if elapsed > 0 and exits > 0:
        cuda.atomic.add(memory.exits, replicate.first_of_exits + checkpoint_at(replicate, elapsed), int64(exits))


@inlined
def are_maps_due(replicate: Any, elapsed: int) -> bool:
    """Return whether the maps are sampled at this moment."""
    interval = replicate.sample_interval
    return bool(interval > 0 and elapsed > 0 and (elapsed - 1) % interval == 0)


@inlined
def add_to_maps(memory: Memory, replicate: Any, grid: Any, cell: Any) -> None:
    """Add one walker to the sums of its cell."""
    side = replicate.side
    centre_count = grid[cell_of(side, side // 2, side // 2)] - replicate.quantum
    index = replicate.first_of_maps + cell
    cuda.atomic.add(memory.maps, index, int64(1))
    if centre_count > 0:
        cuda.atomic.add(memory.maps, index + (side + 2) * (side + 2), int64(centre_count))


@inlined
def add_to_history(memory: Memory, replicate: Any, grid: Any, site: int, sample: int) -> None:
    """Note a site's value, which is its count minus its count at the first measured step. `sample` counts from 0."""
    slots = replicate.history_slots
    ring = replicate.first_of_history + site * (slots + 1)
    held = float64(grid[replicate.site_cells[site]])
    if sample == 0:
        memory.history[ring + slots] = held
    memory.history[ring + (sample & (slots - 1))] = held - memory.history[ring + slots]


def add_lagged_products(replicates: Any, memory: Memory, first_step: int, last_step: int) -> None:
    """The kernel that adds the history of the last launch to the sums for the autocorrelation."""
    replicate = replicates[block_number()]
    first_sample = max(first_step - replicate.burn_in, 0)
    end_sample = min(last_step - replicate.burn_in, replicate.steps)
    mask = replicate.history_slots - 1
    pairs = replicate.sites * replicate.lags
    for pair in range(cuda.threadIdx.x, pairs, cuda.blockDim.x):
        lag = pair % replicate.lags
        ring = replicate.first_of_history + pair // replicate.lags * (replicate.history_slots + 1)
        sums = replicate.first_of_lag_sums + pair
        products = memory.lag_sums[sums + PRODUCTS * pairs]
        total = memory.lag_sums[sums + TOTAL * pairs]
        for sample in range(max(first_sample, lag), end_sample):
            value = memory.history[ring + (sample & mask)]
            # The product is exact, so it does not matter whether the card fuses it with the sum.
            products += value * memory.history[ring + ((sample - lag) & mask)]
            total += value
        memory.lag_sums[sums + PRODUCTS * pairs] = products
        memory.lag_sums[sums + TOTAL * pairs] = total  # Only that at lag 0 has all the values.
        if first_sample <= lag < end_sample:
            memory.lag_sums[sums + FIRST_VALUES * pairs] = memory.history[ring + (lag & mask)]
        if lag < end_sample:
            memory.lag_sums[sums + LAST_VALUES * pairs] = memory.history[ring + ((end_sample - 1 - lag) & mask)]
