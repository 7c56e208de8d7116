"""From parameters to the kernel's inputs, and from its sums to results."""

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice.filming import Filming
from crowdsweep.models.lattice.kernel import Crowd, Maps, Probes, advance, cell_of, exit_of
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.lattice.rules import Rules, empty_grid, rules_of
from crowdsweep.models.lattice.xoshiro import STATE_WORDS
from crowdsweep.models.numerics.cpu.vectors import WIDTH

# The kernel returns this often, so that Ctrl-C is heard. No result depends on it.
WALKER_STEPS_PER_CALL = 100_000_000


def starting_crowd(rules: Rules, agents: int, stream: Stream) -> Crowd:
    """All in the exit, from where the kernel lets them in."""
    grid, outside = empty_grid(rules).ravel(), exit_of(rules.side)
    grid[outside] += agents
    cell = np.full((2, agents + -agents % WIDTH), outside, np.uint32)
    # One substream, since making it takes longer than a small replicate's steps do.
    keys = stream.generator("moves").bit_generator.random_raw(STATE_WORDS + 1)
    return Crowd(agents, cell, grid, keys[1:].astype(np.uint32), keys[0])


def empty_probes(cells: list[int], lags: int) -> Probes:
    shapes = [(), (), (lags,), (2 * lags,), (lags,)]
    return Probes(np.array(cells, np.uint32), *(np.zeros((len(cells), *shape)) for shape in shapes))


NO_MAPS, NO_PROBES = Maps(1, np.zeros(0), np.zeros(0)), empty_probes([], 1)


class Scene:
    """One replicate. `sites` are the (column, row) of the cells whose autocorrelation is wanted."""

    def __init__(
        self,
        p: LatticeParameters,
        stream: Stream,
        *,
        maps: bool,
        sites: list[tuple[int, int]],
        camera: Camera | None = None,
    ) -> None:
        self.point, self.rules, self.step, self.exits = p, rules_of(p), 0, 0
        self.crowd, self.maps, self.probes = starting_crowd(self.rules, p.agents, stream), NO_MAPS, NO_PROBES
        if maps:
            self.maps = Maps(p.sample_interval, *np.zeros((2, len(self.crowd.grid))))
        if sites:
            self.probes = empty_probes([cell_of(p.side, *site) for site in sites], p.max_lag + 1)
        self.filming = Filming(p, camera) if camera else None

    def run_to(self, last_step: int) -> int:
        """Step on, and count all exits since the burn-in."""
        stride = max(1, WALKER_STEPS_PER_CALL // (self.point.agents + self.probes.products.size + 20))
        while self.step < last_step:
            until = min(self.step + stride, last_step, self.filming.steps[0] if self.filming else last_step)
            self.exits += advance(self.crowd, self.rules, self.maps, self.probes, self.step, until, self.point.burn_in)
            self.step = until
            if self.filming and until == self.filming.steps[0]:
                self.filming.see(self.crowd.grid, self.exits)
        return self.exits

    def occupation(self) -> Floats:
        """⟨u⟩ over (row, column), where u is the count over its mean (section 4.2)."""
        return self._mean(self.maps.total) * self.point.side**2 / self.point.agents

    def truncated_correlation(self) -> Floats:
        """Each cell's covariance with the centre, over the centre's variance (section 4.3)."""
        centre, mean = (self.point.side // 2,) * 2, self._mean(self.maps.total)
        covariance: Floats = self._mean(self.maps.product) - mean * mean[centre]
        return covariance / float(covariance[centre] if covariance[centre] > 0 else np.nan)

    def autocorrelation(self) -> Floats:
        from crowdsweep.analysis.autocorrelation import from_running_sums  # slow to import

        probes, steps, lags = self.probes, self.point.steps, self.point.max_lag + 1
        last = probes.recent[:, -(steps - 1) % lags :][:, :lags]
        return from_running_sums(probes.products, probes.total, probes.first, last, steps)

    def _mean(self, sums: Floats) -> Floats:
        samples = -(-self.point.steps // self.point.sample_interval)
        return sums.reshape(self.point.side + 2, -1)[1:-1, 1:-1] / samples
