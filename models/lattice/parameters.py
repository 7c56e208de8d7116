"""The parameters of the lattice model."""

from typing import Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.parameters import Parameters, parameter


class LatticeParameters(Parameters):
    """One point of the lattice model. The defaults are from section 4 of the paper."""

    # With these limits, the weights of all five moves sum to less than 2³¹. The paper sweeps N and T.
    agents: int = parameter(1000, "number of walkers", symbol="N", ge=1, le=10_000_000)
    threshold: int = parameter(0, "most walkers that make a cell attractive", symbol="T", ge=0, le=10**8)
    side: int = parameter(101, "cells along a side, an odd number", symbol="L", ge=3, le=4001)
    quantum: int = parameter(1, "weight of an empty cell", symbol="Q", ge=0, le=10**8)
    rest: float = parameter(1.0, "factor on the weight of staying", symbol="R", ge=0, le=1)
    wall_attraction: int = parameter(0, "extra weight of keeping to a wall", symbol="W", ge=0, le=10**8)
    steps: int = parameter(5_000_000, "steps measured, after burn_in", symbol="tf", ge=1, le=10**11)
    burn_in: int = parameter(100_000, "steps before measuring", symbol="tterm", ge=0, le=10**11)
    sample_interval: int = parameter(100, "steps between samples of the occupation", symbol="tmeas", ge=1, le=10**11)
    # The paper does not give these two.
    max_lag: int = parameter(200, "longest lag of the autocorrelation, in steps", ge=1, le=100_000)
    checkpoints: int = parameter(100, "number of moments at which the flux is noted", ge=1, le=1_000_000)

    @pydantic.model_validator(mode="after")
    def _check_side_is_odd(self) -> Self:
        if self.side % 2 == 0:
            raise InputError(
                f"side must be odd, so that a wall has a middle cell for the exit, not {self.side}.", ("side",)
            )
        return self
