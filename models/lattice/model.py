"""The lattice model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.interface import Coordinate, Dimension, Model, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice.parameters import LatticeParameters

DIRECTIONS = {"left": (-1, 0), "right": (1, 0), "down": (0, -1), "up": (0, 1)}
# The nine cells of Fig. 3: a direction from the centre, and what the side is divided by to give the distance.
SITES = {"centre": (0, 0, 1)} | {
    f"{name}_{place}": (*direction, part)
    for place, part in (("halfway", 4), ("wall", 2))
    for name, direction in DIRECTIONS.items()
}


def site_cells(side: int) -> list[tuple[int, int]]:
    return [(side // 2 + x * (side // part), side // 2 + y * (side // part)) for x, y, part in SITES.values()]


def checkpoint_steps(point: LatticeParameters) -> NDArray[np.int64]:
    count = min(point.checkpoints, point.steps)
    return np.arange(1, count + 1) * point.steps // count


ELAPSED = Coordinate("elapsed", "steps since burn_in", "1", checkpoint_steps, depends_on=("steps", "checkpoints"))
CHECKPOINT = Dimension("checkpoint", "checkpoint", lambda p: min(p.checkpoints, p.steps), coordinate=ELAPSED)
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
    def cost(p: LatticeParameters) -> float:
        return 1e-4 + 5e-9 * p.side**2 + (p.burn_in + p.steps) * (3e-8 + 3e-9 * p.agents)

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.lattice.replicate import Scene

        p, maps = self.point, "occupation" in record or "truncated_correlation" in record
        sites = site_cells(p.side) if "autocorrelation" in record else []
        scene, results = Scene(p, stream, maps=maps, sites=sites, camera=camera), dict[str, ArrayLike]()
        if "running_flux" in record:
            elapsed = checkpoint_steps(p).tolist()
            results["running_flux"] = [scene.run_to(p.burn_in + steps) / steps for steps in elapsed]
        flux = scene.run_to(p.burn_in + p.steps) / p.steps
        for name in ("occupation", "truncated_correlation", "autocorrelation"):
            if name in record:
                results[name] = getattr(scene, name)()
        return results | {"flux": flux, "flux_per_walker": flux / p.agents}
