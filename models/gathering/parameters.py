"""The parameters of the gathering model."""

import math
from typing import Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.dimensions import count_intervals
from crowdsweep.models.api.parameters import Parameters, parameter

# Computing the modes needs all samples in memory at once, with 16 bytes for each person in each sample.
MAX_AGENT_SAMPLES = 50_000_000
# The time that this takes grows with the cube of the number of modes.
MAX_MODES = 10_000


class GatheringParameters(Parameters):
    """One point of the gathering model, in the paper's units ℓ and τ. The defaults are the paper's."""

    agents: int = parameter(200, "number of people", symbol="N", ge=1, le=100_000)
    box_side: float = parameter(50.0, "side of the square box", unit="ell", symbol="L", gt=0, le=10_000)
    noise: float = parameter(1.0, "standard deviation of the noise", unit="ell/tau^2", symbol="σ", ge=0, le=100)
    agitator_fraction: float = parameter(0.0, "share of agitators", symbol="f", ge=0, le=1)
    agitator_noise: float = parameter(3.0, "noise of an agitator", unit="ell/tau^2", symbol="σa", ge=0, le=100)
    radius: float = parameter(0.5, "radius of a person", unit="ell", symbol="r0", ge=0.01, le=100)
    desired_speed: float = parameter(1.0, "desired speed", unit="ell/tau", symbol="v0", ge=0, le=100)
    stiffness: float = parameter(25.0, "scale of the contact force", unit="ell/tau^2", symbol="ε", ge=0, le=10**6)
    propulsion: float = parameter(1.0, "rate of reaching desired_speed", unit="1/tau", symbol="μ", ge=0.001, le=1000)
    time_step: float = parameter(0.1, "time step", unit="tau", symbol="Δt", ge=1e-6, le=1)
    duration: float = parameter(3000.0, "length of a run, with burn_in", unit="tau", gt=0, le=10**8)
    burn_in: float = parameter(300.0, "time before sampling", unit="tau", ge=0, le=10**8)
    sample_interval: float = parameter(10.0, "time between samples", unit="tau", ge=1e-6, le=10**8)
    leading_modes: int = parameter(10, "modes whose fields are examined", ge=1, le=1000)
    rattler_threshold: float = parameter(4.0, "standard deviations that make a rattler", gt=0, le=1000)
    soft_spot_threshold: float = parameter(2.5, "standard deviations that make a soft spot", gt=0, le=1000)
    # The paper does not give the parameters below.
    bin_width: float = parameter(0.04, "width of the bins of distance", unit="ell", ge=0.001, le=100)
    max_distance: float = parameter(3.0, "end of the last bin", unit="ell", ge=0.001, le=100)
    correlation_bin_width: float = parameter(1.0, "width of the correlation's bins", unit="ell", ge=0.01, le=1000)
    max_separation: float = parameter(16.0, "reach of the correlation", unit="ell", ge=0.01, le=1000)

    @property
    def samples(self) -> int:
        """The number of samples, which are taken every `sample_interval` after `burn_in`."""
        return count_intervals(self.duration, self.sample_interval, after=self.burn_in)

    @property
    def modes(self) -> int:
        """The number of displacement modes along x, or along y, that the samples can give."""
        return min(self.agents, self.samples - 1)

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_sampling()
        self._check_box()
        self._check_stability()
        return self

    def _check_sampling(self) -> None:
        """Raise InputError if the samples are too few, too many, or closer together than the steps."""
        sampling = ("duration", "burn_in", "sample_interval")
        if self.samples < 2:
            min_duration = self.burn_in + 2 * self.sample_interval
            raise InputError(
                f"duration includes burn_in, and must leave time for two samples: at least {min_duration:g}, "
                f"not {self.duration:g}.",
                sampling,
            )
        if self.samples * self.agents > MAX_AGENT_SAMPLES or self.modes > MAX_MODES:
            raise InputError(
                f"{self.samples:,} samples of {self.agents:,} people are too many. Their product may be at most "
                f"{MAX_AGENT_SAMPLES:,}, and the fewer at most {MAX_MODES:,}. Raise sample_interval.",
                (*sampling, "agents"),
            )
        if self.sample_interval < self.time_step:
            raise InputError(
                f"sample_interval ({self.sample_interval:g}) is shorter than time_step ({self.time_step:g}).",
                ("sample_interval", "time_step"),
            )

    def _check_box(self) -> None:
        """Raise InputError if a person does not fit in the box."""
        if self.box_side < 2 * self.radius:
            raise InputError(
                f"a person of radius {self.radius:g} does not fit in a box_side of {self.box_side:g}.",
                ("box_side", "radius"),
            )

    def _check_stability(self) -> None:
        """Raise InputError if the time step is too long even for a single person."""
        # With a longer step, the drag overshoots, or one person pressed flat against a wall bounces ever harder.
        max_time_step = 1 / max(self.propulsion, math.sqrt(1.5 * self.stiffness / self.radius) / 2)
        if self.time_step > max_time_step:
            raise InputError(
                f"a time_step of {self.time_step:g} is unstable with this stiffness, radius and propulsion. "
                f"It must be below {max_time_step:.3g}. Try {max_time_step / 3:.1g}.",
                ("time_step", "stiffness", "radius", "propulsion"),
            )
