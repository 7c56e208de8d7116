"""The parameters of the queue model."""

from typing import Literal

from crowdsweep.models.api.parameters import Parameters, parameter


class QueueParameters(Parameters):
    """One point of the queue model. Lengths are in mean radii, and the first defaults are from the paper's Fig. 1."""

    agents: int = parameter(843, "number of people", symbol="N", ge=1, le=100_000)
    # The start is melted from a square lattice, which cannot cover more than π/4.
    area_fraction: float = parameter(0.6, "share of the floor covered at first", symbol="φ", ge=0.01, le=0.75)
    size_spread: float = parameter(0.0, "half the range of the radii", symbol="Δr", ge=0, le=0.9)
    sidestep_probability: float = parameter(0.2, "chance of a sidestep in a move", symbol="p", ge=0, le=1)
    perimeter: Literal["circle", "rectangle"] = parameter("circle", "shape of the crowd at first")
    check_interval: int = parameter(50, "converged: sweeps between samples", symbol="Δj", ge=1, le=1_000_000)
    stop_tolerance: float = parameter(1e-4, "converged: relative change that stops", symbol="TOL", gt=0, le=1)
    # The paper does not give the parameters below.
    stop_rule: Literal["fixed", "converged"] = parameter("fixed", "what ends a rearrangement")
    sweeps: int = parameter(80, "fixed: sweeps after each serving", ge=0, le=1_000_000)
    max_sweeps: int = parameter(20_000, "converged: most sweeps after a serving", ge=1, le=1_000_000)
    initial_step: float = parameter(1.0, "length of the first moves", unit="r", symbol="δ", ge=1e-6, le=2)
    reset_step: bool = parameter(True, "go back to initial_step after each serving")
    aspect_ratio: float = parameter(1.0, "rectangle: its width over its height", ge=0.01, le=100)
    melting: Literal["box", "radial"] = parameter("box", "moves that melt the starting lattice")
    melting_sweeps: int = parameter(500, "sweeps that melt the starting lattice", ge=1, le=1_000_000)
    serving_distribution: Literal["fixed", "normal", "exponential"] = parameter("fixed", "distribution of intervals")
    serving_interval: float = parameter(1.0, "mean time between servings", unit="s", symbol="τ", gt=0, le=10**6)
    serving_spread: float = parameter(0.2, "normal: standard deviation over the mean", ge=0, le=1)
    frame_interval: int = parameter(10, "servings between frames", ge=1, le=100_000)
    rim_layers: int = parameter(1, "outer layers left out of the structure", ge=1, le=1000)
    bin_width: float = parameter(0.1, "width of the bins of g(r)", unit="r", ge=0.001, le=100)
    max_distance: float = parameter(10.0, "reach of g(r)", unit="r", ge=0.001, le=100)
