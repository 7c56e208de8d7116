"""One replicate of the lattice model: its state between calls of the kernel, and the results from the kernel's sums."""

from collections.abc import Sequence

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice.kernel import (
    AutocorrelationSums,
    OccupationSums,
    Walkers,
    advance,
    cell_of,
    exit_cell_of,
)
from crowdsweep.models.lattice.measures import occupation_from_sums, truncated_correlation_from_sums
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.lattice.rules import WalkingRules, empty_grid, rules_of, without_border
from crowdsweep.models.lattice.xoshiro import STATE_WORDS
from crowdsweep.models.numerics.cpu.vectors import WIDTH
from crowdsweep.models.observers.protocol import Frame, FrameBatch, Observer, Steps
from crowdsweep.models.observers.stepping import run_steps

# The kernel returns this often, so that Python notices Ctrl-C. No result depends on it.
WALKER_STEPS_PER_CALL = 100_000_000
# The fixed cost of a step is about that of moving this many walkers.
STEP_OVERHEAD = 20


def starting_walkers(rules: WalkingRules, agents: int, stream: Stream) -> Walkers:
    """Return walkers who are all in the exit. The kernel's first call puts them on random cells."""
    exit_cell = exit_cell_of(rules.side)
    grid = empty_grid(rules).ravel()
    grid[exit_cell] += agents
    padding = -agents % WIDTH
    # One substream serves for all keys, since making a substream takes longer than the steps of a small replicate.
    keys = stream.generator("moves").bit_generator.random_raw(STATE_WORDS + 1)
    return Walkers(
        agents=agents,
        cell=np.full((2, agents + padding), exit_cell, np.uint32),
        grid=grid,
        move_state=keys[1:].astype(np.uint32),
        entry_key=keys[0],
    )


def empty_autocorrelation_sums(cells: Sequence[int], lags: int) -> AutocorrelationSums:
    """Return the sums for these cells before the first sample, for the lags from 0 to `lags - 1`."""
    sites = len(cells)
    return AutocorrelationSums(
        cell=np.array(cells, np.uint32),
        first_count=np.zeros(sites),
        total=np.zeros(sites),
        first_values=np.zeros((sites, lags)),
        recent_values=np.zeros((sites, 2 * lags)),
        products=np.zeros((sites, lags)),
    )


NO_OCCUPATION_SUMS = OccupationSums(1, np.zeros(0), np.zeros(0))
NO_AUTOCORRELATION_SUMS = empty_autocorrelation_sums([], 1)


class LatticeReplicate:
    """The `Stepper` of the lattice model. `exits` counts the exits since the burn-in.

    With `maps`, the kernel sums what `occupation` and `truncated_correlation` need. `sites` has the (column, row) of
    each cell whose autocorrelation is wanted. These three results are right only after the run has reached the step
    `burn_in + steps`, since they take the number of samples from the point.

    A frame has a position (column, row) for each occupied cell, and not for each walker. Its extra "count" has the
    walkers on each of these cells, and "exits" has the exits so far.
    """

    has_ended = False

    def __init__(
        self, point: LatticeParameters, stream: Stream, *, maps: bool, sites: Sequence[tuple[int, int]]
    ) -> None:
        self.point = point
        self.rules = rules_of(point)
        self.walkers = starting_walkers(self.rules, point.agents, stream)
        self.step = 0
        self.exits = 0
        self.occupation_sums = NO_OCCUPATION_SUMS
        self.autocorrelation_sums = NO_AUTOCORRELATION_SUMS
        if maps:
            cell_count = len(self.walkers.grid)
            self.occupation_sums = OccupationSums(point.sample_interval, np.zeros(cell_count), np.zeros(cell_count))
        if sites:
            cells = [cell_of(point.side, column, row) for column, row in sites]
            self.autocorrelation_sums = empty_autocorrelation_sums(cells, point.max_lag + 1)
        work_per_step = point.agents + self.autocorrelation_sums.products.size + STEP_OVERHEAD
        self.steps_per_call = max(1, WALKER_STEPS_PER_CALL // work_per_step)

    def run_to(self, last_step: int, observers: Sequence[Observer] = ()) -> int:
        """Go on to `last_step`, which includes the burn-in, and return the number of exits since the burn-in."""
        run_steps(self, last_step, observers)
        return self.exits

    def start_frame(self) -> Frame:
        """Return the frame of step 0."""
        self._call_kernel(0)  # takes no step, but puts the walkers on their first cells
        return self._present_frame()

    def advance(self, stop: int, frame_steps: Steps) -> FrameBatch | None:
        """Step to the first of `frame_steps` and return its frame, or step to `stop` if there is none."""
        if len(frame_steps) == 0:
            self._call_kernel(stop)
            return None
        self._call_kernel(int(frame_steps[0]))
        return FrameBatch.of_frame(self._present_frame())

    def _call_kernel(self, stop: int) -> None:
        burn_in = self.point.burn_in
        self.exits += advance(
            self.walkers, self.rules, self.occupation_sums, self.autocorrelation_sums, self.step, stop, burn_in
        )
        self.step = stop

    def _present_frame(self) -> Frame:
        counts = without_border(self.walkers.grid, self.point.side)
        row, column = np.nonzero(counts)
        return Frame(
            step=self.step,
            time=self.step,
            position=np.column_stack([column, row]).astype(np.float64),
            extras={"count": counts[row, column], "exits": self.exits},
        )

    def occupation(self) -> Floats:
        """Return the mean count of each cell over N/L², over (row, column)."""
        return occupation_from_sums(self.point, without_border(self.occupation_sums.total, self.point.side))

    def truncated_correlation(self) -> Floats:
        """Return each cell's covariance with the centre, over the centre's variance, over (row, column)."""
        total = without_border(self.occupation_sums.total, self.point.side)
        product = without_border(self.occupation_sums.product, self.point.side)
        return truncated_correlation_from_sums(self.point, total, product)

    def autocorrelation(self) -> Floats:
        """Return the autocorrelation of the count at each site, over (site, lag)."""
        from crowdsweep.analysis.measuring.lagged_products import autocorrelation_from_running_sums  # slow to import

        sums = self.autocorrelation_sums
        samples = self.point.steps
        lags = self.point.max_lag + 1
        newest_slot = -(samples - 1) % lags
        last_values = sums.recent_values[:, newest_slot : newest_slot + lags]
        return autocorrelation_from_running_sums(sums.products, sums.total, sums.first_values, last_values, samples)
