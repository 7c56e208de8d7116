"""The gathering model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.dimensions import AGENT, AXIS, bins, multiples
from crowdsweep.models.api.interface import Coordinate, Dimension, Model, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.gathering.parameters import GatheringParameters


def sample_times(point: GatheringParameters) -> NDArray[np.float64]:
    return multiples(point.sample_interval, np.arange(point.samples) + 1, after=point.burn_in)


TIME = Coordinate("time", "time", "tau", sample_times, depends_on=("duration", "burn_in", "sample_interval"))
FRAME = Dimension("frame", "sample", lambda point: point.samples, coordinate=TIME)
MODE = Dimension("mode", "mode, from the largest", lambda point: point.modes)
LEADING = Dimension("leading_mode", "mode, from the largest", lambda point: point.leading_modes)
BIN = bins("bin", "distance", "ell", width="bin_width", reach="max_distance")
FAR_BIN = bins("correlation_bin", "separation", "ell", width="correlation_bin_width", reach="max_separation")


class Gathering(Model):
    """A dense crowd of soft disks presses towards a point on a wall.

    Bottinelli, Sumpter and Silverberg, "Emergent structural mechanisms for high-density collective motion
    inspired by human crowds", Phys. Rev. Lett. 117, 228301 (2016).
    """

    name = "gathering"
    revision = 2
    parameters = GatheringParameters
    outputs = (
        Output("mean_distance", "mean distance from the point of interest", "ell"),
        Output("peak_pressure", "highest pressure of anyone", "1/tau^2"),
        Output("mean_square_speed", "mean square speed", "ell^2/tau^2"),
        Output("pressure", "mean contact pressure", "1/tau^2", (AGENT,)),
        Output("agitator", "is an agitator", "1", (AGENT,)),
        Output("rattler", "is a rattler", "1", (AGENT,)),
        Output("soft_spot", "is in a soft spot", "1", (AGENT,)),
        Output("mean_position", "mean position", "ell", (AGENT, AXIS), averaged=False),
        Output("eigenvalue", "eigenvalue of the covariance", "ell^2", (AXIS, MODE)),
        Output("null_eigenvalue", "eigenvalue of the null", "ell^2", (AXIS, MODE)),
        Output("modes_above_null", "modes above the null", "1", (AXIS,)),
        Output("mode_field", "eigenvector", "1", (LEADING, AGENT, AXIS), averaged=False, dtype="float32"),
        Output("polarisation_correlation", "polarisation correlation", "1", (LEADING, FAR_BIN)),
        Output("neighbour_density", "density of neighbours", "1/ell^2", (BIN,), default=False),
        Output("soft_spot_density", "density of neighbours round soft spots", "1/ell^2", (BIN,), default=False),
        Output("position", "position", "ell", (FRAME, AGENT, AXIS), default=False, averaged=False),
    )
    example_sweep: ClassVar = {"agitator_fraction": [0.0, 0.1, 0.2]}

    point: GatheringParameters

    @staticmethod
    def cost(p: GatheringParameters) -> float:
        pairs = p.agents * min(p.agents / 2, 0.7 * (p.max_separation / p.radius) ** 2)
        modes = 0.015 + 1e-9 * p.modes**2 * max(p.agents, p.samples) + 2e-7 * p.leading_modes * pairs
        return modes + p.duration / p.time_step * (3e-7 + 2.5e-8 * p.agents)

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        # Imported here, so that checking a sweep loads neither numba nor xarray.
        from crowdsweep.analysis.modes import displacement_modes, polarisation_correlation
        from crowdsweep.analysis.pairs import neighbour_density
        from crowdsweep.models.gathering.replicate import Scene

        p, scene = self.point, Scene(self.point, stream, camera)
        log = scene.run(sample_times(p))
        modes = displacement_modes(
            log.position,
            leading_modes=p.leading_modes,
            rattler_threshold=p.rattler_threshold,
            soft_spot_threshold=p.soft_spot_threshold,
            null_seed=int(stream.generator("null").integers(2**63)),
        )
        pressure = scene.mean_pressure(log)
        far_edges = p.correlation_bin_width * np.arange(FAR_BIN.length_at(p) + 1)
        results: dict[Any, Any] = {
            **modes.data_vars,
            "mean_distance": np.sqrt((log.position**2).sum(axis=2)).mean(),
            "peak_pressure": pressure.max(),
            "mean_square_speed": log.square_speed.mean() / p.agents,
            "pressure": pressure,
            "agitator": scene.agitator,
            "polarisation_correlation": polarisation_correlation(modes.mean_position, modes.mode_field, far_edges),
            "position": log.position,
        }
        edges = p.bin_width * np.arange(BIN.length_at(p) + 1)
        for name, around in (("neighbour_density", True), ("soft_spot_density", modes.soft_spot.values == 1)):
            if name in record:
                results[name] = neighbour_density(log.position, edges, around=around).values.mean(axis=0)
        return results
