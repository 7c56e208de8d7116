"""The lattice model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Coordinate, Dimension, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice.filming import start_film
from crowdsweep.models.lattice.parameters import LatticeParameters

# The nine cells of Fig. 3. Each has its direction (x, y) from the centre, and the number that the side is divided by
# to give its distance from the centre.
SITES = {
    "centre": (0, 0, 1),
    "left_halfway": (-1, 0, 4),
    "right_halfway": (1, 0, 4),
    "down_halfway": (0, -1, 4),
    "up_halfway": (0, 1, 4),
    "left_wall": (-1, 0, 2),
    "right_wall": (1, 0, 2),
    "down_wall": (0, -1, 2),
    "up_wall": (0, 1, 2),
}


def site_cells(side: int) -> list[tuple[int, int]]:
    """Return the (column, row) of each of `SITES`, on a lattice with this side."""
    centre = side // 2
    cells = []
    for x, y, divisor in SITES.values():
        distance = side // divisor
        cells.append((centre + x * distance, centre + y * distance))
    return cells


def running_flux_steps(point: LatticeParameters) -> NDArray[np.int64]:
    """Return the evenly spaced numbers of steps after the burn-in at which `running_flux` is noted."""
    count = min(point.checkpoints, point.steps)
    return np.arange(1, count + 1) * point.steps // count


ELAPSED = Coordinate("elapsed", "steps since burn_in", "1", running_flux_steps, depends_on=("steps", "checkpoints"))
CHECKPOINT = Dimension(
    "checkpoint", "checkpoint", lambda point: min(point.checkpoints, point.steps), coordinate=ELAPSED
)
ROW = Dimension("row", "row", lambda point: point.side)
COLUMN = Dimension("column", "column, from the exit's wall", lambda point: point.side)
SITE = Dimension("site", "cell", labels=tuple(SITES))
LAG = Dimension("lag", "lag in steps", lambda point: point.max_lag + 1)

FLUX_PER_WALKER = Output("flux_per_walker", "exits per step and walker")
OCCUPATION = Output("occupation", "mean count over N/L^2", "1", (ROW, COLUMN), default=False)


class Lattice(Model):
    """Walkers on a lattice look for an exit in the dark, and keep each other company.

    Cirillo and Muntean, "Dynamics of pedestrians in regions with no visibility: a lattice model without
    exclusion".
    """

    name = "lattice"
    revision = 2
    parameters = LatticeParameters
    outputs = (
        Output("flux", "exits per step", worse="lower"),
        FLUX_PER_WALKER,
        Output("running_flux", "exits per step so far", "1", (CHECKPOINT,), default=False),
        OCCUPATION,
        Output("truncated_correlation", "covariance with the centre, normalised", "1", (ROW, COLUMN), default=False),
        Output("autocorrelation", "autocorrelation of a cell's count", "1", (SITE, LAG), default=False),
    )
    example_sweep: ClassVar = {"threshold": [0, 5, 30]}

    point: LatticeParameters

    @staticmethod
    def cost(point: LatticeParameters) -> float:
        """Return the rough CPU seconds of one replicate."""
        setup = 1e-4 + 5e-9 * point.side**2
        per_step = 3e-8 + 3e-9 * point.agents
        return setup + (point.burn_in + point.steps) * per_step

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Run one replicate, and return its outputs."""
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        """Run one replicate, show it to the camera if there is one, and return its outputs."""
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.lattice.replicate import LatticeReplicate

        point = self.point
        needs_maps = "occupation" in record or "truncated_correlation" in record
        sites = site_cells(point.side) if "autocorrelation" in record else []
        replicate = LatticeReplicate(point, stream, maps=needs_maps, sites=sites)
        observers = [] if camera is None else [start_film(point, camera)]

        results: dict[str, ArrayLike] = {}
        if "running_flux" in record:
            # Pausing the run costs less than making a frame, and only the number of exits is needed.
            running_flux = []
            for elapsed in running_flux_steps(point).tolist():
                exits = replicate.run_to(point.burn_in + elapsed, observers)
                running_flux.append(exits / elapsed)
            results["running_flux"] = running_flux
        flux = replicate.run_to(point.burn_in + point.steps, observers) / point.steps
        results["flux"] = flux
        results["flux_per_walker"] = flux / point.agents
        if "occupation" in record:
            results["occupation"] = replicate.occupation()
        if "truncated_correlation" in record:
            results["truncated_correlation"] = replicate.truncated_correlation()
        if "autocorrelation" in record:
            results["autocorrelation"] = replicate.autocorrelation()
        return results
