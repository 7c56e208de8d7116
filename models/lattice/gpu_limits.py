"""The kernel, the threads and the memory that a point needs on a GPU. No result depends on any of these."""

from collections.abc import Collection
from typing import NamedTuple

from crowdsweep.errors import InputError
from crowdsweep.models.lattice.measures import SITES, needs_maps, sample_count
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.numerics.cuda.card import WARP

# A group of walkers takes its random numbers from one call of the generator. One thread moves the whole group.
GROUP = 4
MAX_THREADS = 1024
# The largest crowd for each kernel that keeps the walkers in registers. A thread has up to one, three or four groups.
REGISTER_CROWDS = (4096, 12_288, 16_384)
# The largest side for each size of grid in shared memory. The grids take 4 kB and 42 kB.
SHARED_SIDES = (31, 101)
# The most steps in one launch, if the sites' counts are kept for the autocorrelation.
MAX_STEPS_WITH_HISTORY = 4096
# For each site and lag: the sum of products, the sum of values, a first value and a last value.
SUMS_PER_LAG = 4

# The host holds the maps of several hundred replicates at once, and at this side each replicate has 16 MB.
MAX_SIDE_WITH_MAPS = 1001
MAX_SUM = 2**63 - 1


class Variant(NamedTuple):
    """What a kernel is compiled for."""

    shared_cells: int  # the size of the grid in shared memory, or 0 if the grid and the walkers are in global memory
    max_agents: int  # the most walkers in registers
    is_plain: bool  # whether R = 1 and W = 0, as in the paper


class Lengths(NamedTuple):
    """How many elements one replicate has in each array on the card. `layout.Memory` describes the arrays."""

    cells: int
    targets: int
    grid: int
    history: int
    exits: int
    maps: int
    lag_sums: int

    @property
    def result_bytes(self) -> int:
        """The size of what goes back to the host."""
        return 8 * (self.exits + self.maps + self.lag_sums)

    @property
    def card_bytes(self) -> int:
        """The size of all the arrays."""
        return 4 * (self.cells + self.targets + self.grid) + 8 * self.history + self.result_bytes


def check_limits(point: LatticeParameters, record: Collection[str]) -> None:
    """Raise InputError if a GPU cannot give these outputs at a point."""
    if not needs_maps(record):
        return
    if point.side > MAX_SIDE_WITH_MAPS:
        raise InputError(
            f"on a GPU, occupation and truncated_correlation take a side of at most {MAX_SIDE_WITH_MAPS:,}, "
            f"not {point.side:,}.",
            ("side",),
        )
    max_samples = MAX_SUM // point.agents**2
    if sample_count(point) > max_samples:
        raise InputError(
            f"on a GPU, the maps of {point.agents:,} walkers take at most {max_samples:,} samples, or their sums could "
            f"overflow. Raise sample_interval to {-(-point.steps // max_samples):,} or more.",
            ("sample_interval",),
        )


def grid_cells(side: int) -> int:
    """Return the size of a flat grid: the lattice, its border, and one more wall cell above `moves.parking_cell`."""
    return (side + 2) ** 2 + 1


def variant_of(point: LatticeParameters) -> Variant:
    """Return the fastest kernel that can run a point."""
    is_plain = point.rest == 1 and point.wall_attraction == 0
    sides = [side for side in SHARED_SIDES if side >= point.side]
    crowds = [agents for agents in REGISTER_CROWDS if agents >= point.agents]
    if sides and crowds:
        return Variant(grid_cells(min(sides)), min(crowds), is_plain)
    return Variant(shared_cells=0, max_agents=0, is_plain=is_plain)


def wanted_threads(point: LatticeParameters) -> int:
    """Return the best size of a block: a thread for each group, as far as there are threads. More also work."""
    groups = -(-point.agents // GROUP)
    return min(max(_power_of_two_from(groups), WARP), MAX_THREADS)


def lengths_of(point: LatticeParameters, record: Collection[str]) -> Lengths:
    """Return the lengths of a replicate's arrays. Those that these outputs do not need are empty."""
    is_global = variant_of(point).shared_cells == 0
    # Each thread has room for the same number of groups, so there is less than one spare group for each thread.
    cells = point.agents + GROUP * MAX_THREADS
    sites = len(SITES) if "autocorrelation" in record else 0
    return Lengths(
        cells=cells,
        targets=cells if is_global else 0,
        grid=grid_cells(point.side) if is_global else 0,
        history=sites * (history_slots(point) + 1),
        exits=min(point.checkpoints, point.steps) if "running_flux" in record else 1,
        maps=2 * (point.side + 2) ** 2 if needs_maps(record) else 0,
        lag_sums=SUMS_PER_LAG * sites * (point.max_lag + 1),
    )


def history_slots(point: LatticeParameters) -> int:
    """Return the length of a site's ring buffer, which holds the steps of one launch and `max_lag` earlier ones."""
    return _power_of_two_from(min(point.steps, MAX_STEPS_WITH_HISTORY + point.max_lag))


def _power_of_two_from(number: int) -> int:
    return 1 << (number - 1).bit_length()
