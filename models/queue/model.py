"""The queue model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.dimensions import AGENT, AXIS, bins
from crowdsweep.models.api.interface import Coordinate, Dimension, Model, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.queue.parameters import QueueParameters


def servings(point: QueueParameters) -> range:
    return range(0, point.agents, point.frame_interval)


SERVED = Coordinate("served", "people served", "1", servings, depends_on=("agents", "frame_interval"))
FRAME = Dimension("frame", "frame", lambda point: len(servings(point)), coordinate=SERVED)
BIN = bins("bin", "distance", "r", width="bin_width", reach="max_distance")

BY_FRAME = (
    Output("voronoi_fraction", "area fraction of the Voronoi cells", "1", (FRAME,), default=False),
    Output("radial_distribution", "g(r)", "1", (FRAME, BIN), default=False),
    Output("global_order", "global sixfold order", "1", (FRAME,), default=False),
    Output("global_order_x", "global sixfold order along x", "1", (FRAME,), default=False),
    Output("bonds", "Delaunay bonds", "1", (FRAME,), default=False),
    Output("jamming_index", "jamming index, reconstructed", "1", (FRAME,), default=False),
    Output("position", "position", "r", (FRAME, AGENT, AXIS), default=False, averaged=False, filled=lambda _: 0.5),
)


class Queue(Model):
    """Hard disks crowd round a counter, and are served one by one.

    Piazza, "Simple Monte Carlo model for crowd dynamics", Phys. Rev. E 82, 026111 (2010).
    """

    name = "queue"
    revision = 1
    parameters = QueueParameters
    outputs = (
        Output("reordering", "mean shift from the order by distance, over N"),
        Output("total_time", "time until all are served", "s"),
        Output("mean_sweeps", "sweeps in a rearrangement"),
        Output("capped", "rearrangements stopped by max_sweeps"),
        Output("serving_step", "place in the order of serving, from 1", "1", (AGENT,)),
        Output("serving_time", "time until served", "s", (AGENT,)),
        Output("start_distance", "distance from the counter at first, over R", "1", (AGENT,)),
        Output("radius", "radius", "r", (AGENT,)),
        *BY_FRAME,
    )
    example_sweep: ClassVar = {"sidestep_probability": [0.1, 0.2, 0.5]}

    point: QueueParameters

    @staticmethod
    def cost(p: QueueParameters) -> float:
        sweeps = (
            p.sweeps if p.stop_rule == "fixed" else min(p.max_sweeps, 0.7 * p.check_interval / p.stop_tolerance**0.5)
        )
        return 1e-3 + 1e-7 * (1.5 * p.agents + 100) * p.melting_sweeps + 7e-9 * (sweeps + 1) * p.agents**2

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.queue.replicate import Scene

        p, scene = self.point, Scene(self.point, stream, camera)
        by_frame = {output.name: np.empty(output.shape_at(p)) for output in BY_FRAME if output.name in record}
        for frame, served in enumerate(servings(p) if by_frame else ()):
            found = self._structure(scene.positions_after(served), scene.radius, by_frame)
            for name, values in by_frame.items():
                values[frame] = found[name]
        scene.positions_after(p.agents)

        step, distance = scene.crowd.serving_step, np.hypot(*scene.start.T)
        return by_frame | {
            "reordering": np.abs(step[distance.argsort()] - np.arange(1, p.agents + 1)).mean() / p.agents,
            "total_time": scene.times[-1],
            "mean_sweeps": scene.progress.sweeps / max(p.agents - 1, 1),
            "capped": scene.progress.capped,
            "serving_step": step,
            "serving_time": scene.times[step - 1],
            "start_distance": scene.start_distance,
            "radius": scene.radius,
        }

    def _structure(self, positions: NDArray[Any], radius: NDArray[Any], wanted: Collection[str]) -> dict[Any, Any]:
        from crowdsweep.analysis import pairs, structure  # slow to import

        p, found = self.point, dict[Any, Any]({"position": positions})
        if "voronoi_fraction" in wanted:
            found["voronoi_fraction"] = structure.voronoi_fraction(positions, radius, layers=p.rim_layers)
        if "radial_distribution" in wanted:
            edges = p.bin_width * np.arange(BIN.length_at(p) + 1)
            found["radial_distribution"] = pairs.radial_distribution(positions, edges)
        if any(name in wanted for name in ("global_order", "global_order_x", "bonds")):
            found |= structure.global_order(positions, layers=p.rim_layers).data_vars
        if "jamming_index" in wanted:
            found["jamming_index"] = structure.jamming_index(positions, radius)
        return found
