"""The gathering model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.dimensions import AGENT, AXIS, distance_bins, multiples
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Coordinate, Dimension, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.gathering.parameters import GatheringParameters


def sample_times(point: GatheringParameters) -> Floats:
    """Return the time of each sample, in τ: every `sample_interval` after `burn_in`, up to `duration`."""
    return multiples(point.sample_interval, np.arange(point.samples) + 1, after=point.burn_in)


TIME = Coordinate("time", "time", "tau", sample_times, depends_on=("duration", "burn_in", "sample_interval"))
FRAME = Dimension("frame", "sample", lambda point: point.samples, coordinate=TIME)
MODE = Dimension("mode", "mode, from the largest", lambda point: point.modes)
LEADING_MODE = Dimension("leading_mode", "mode, from the largest", lambda point: point.leading_modes)
BIN = distance_bins("bin", "distance", "ell", width="bin_width", reach="max_distance")
CORRELATION_BIN = distance_bins(
    "correlation_bin", "separation", "ell", width="correlation_bin_width", reach="max_separation"
)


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
        Output("mode_field", "eigenvector", "1", (LEADING_MODE, AGENT, AXIS), averaged=False, dtype="float32"),
        Output("polarisation_correlation", "polarisation correlation", "1", (LEADING_MODE, CORRELATION_BIN)),
        Output("neighbour_density", "density of neighbours", "1/ell^2", (BIN,), default=False),
        Output("soft_spot_density", "density of neighbours round soft spots", "1/ell^2", (BIN,), default=False),
        Output("position", "position", "ell", (FRAME, AGENT, AXIS), default=False, averaged=False),
    )
    example_sweep: ClassVar = {"agitator_fraction": [0.0, 0.1, 0.2]}

    point: GatheringParameters

    @staticmethod
    def cost(point: GatheringParameters) -> float:
        """Return the rough CPU seconds of one replicate."""
        correlated_pairs = point.agents * min(point.agents / 2, 0.7 * (point.max_separation / point.radius) ** 2)
        modes = 0.015 + 1e-9 * point.modes**2 * max(point.agents, point.samples)
        correlation = 2e-7 * point.leading_modes * correlated_pairs
        stepping = point.duration / point.time_step * (3e-7 + 2.5e-8 * point.agents)
        return modes + correlation + stepping

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Run one replicate, and return its outputs."""
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        """Run one replicate, show it to the camera if there is one, and return its outputs."""
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.gathering.filming import start_film
        from crowdsweep.models.gathering.replicate import GatheringReplicate

        replicate = GatheringReplicate(self.point, stream)
        times = sample_times(self.point)
        observers = []
        if camera is not None:
            last_step = int(replicate.nearest_steps(times)[-1])
            observers.append(start_film(replicate, last_step, camera))
        samples = replicate.run(times, observers)

        pressure = replicate.mean_pressure(samples)
        return {
            "mean_distance": np.sqrt((samples.position**2).sum(axis=2)).mean(),
            "peak_pressure": pressure.max(),
            "mean_square_speed": samples.square_speed_sum.mean() / self.point.agents,
            "pressure": pressure,
            "agitator": replicate.is_agitator,
            "position": samples.position,
            **self._measure_structure(samples.position, stream, record),
        }

    def _measure_structure(self, positions: Floats, stream: Stream, record: Collection[str]) -> dict[str, ArrayLike]:
        """Return the outputs about modes and neighbours, from the positions over (sample, agent, axis)."""
        # Imported here, so that checking a sweep does not load xarray.
        from crowdsweep.analysis.modes import displacement_modes, polarisation_correlation
        from crowdsweep.analysis.pairs import neighbour_density

        point = self.point
        modes = displacement_modes(
            positions,
            leading_modes=point.leading_modes,
            rattler_threshold=point.rattler_threshold,
            soft_spot_threshold=point.soft_spot_threshold,
            null_seed=int(stream.generator("null").integers(2**63)),
        )
        results: dict[str, ArrayLike] = {str(name): values for name, values in modes.data_vars.items()}
        correlation_edges = point.correlation_bin_width * np.arange(CORRELATION_BIN.length_at(point) + 1)
        results["polarisation_correlation"] = polarisation_correlation(
            modes.mean_position, modes.mode_field, correlation_edges
        )

        edges = point.bin_width * np.arange(BIN.length_at(point) + 1)
        if "neighbour_density" in record:
            results["neighbour_density"] = neighbour_density(positions, edges).values.mean(axis=0)
        if "soft_spot_density" in record:
            in_soft_spot = modes.soft_spot.values == 1
            results["soft_spot_density"] = neighbour_density(positions, edges, around=in_soft_spot).values.mean(axis=0)
        return results
