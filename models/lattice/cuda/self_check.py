"""What a card must pass before it runs the lattice model. The steps are of integers, so chance plays no part."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdsweep.errors import CardCheckError
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice.cuda.reference import reference_outputs
from crowdsweep.models.lattice.cuda.stages import LatticeStages
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.numerics.cuda.pipeline import Pipeline
from crowdsweep.models.numerics.cuda.self_check import results_in_two_batches, sound_results
from crowdsweep.models.numerics.cuda.target import IS_SIMULATED

SEED = 1
PAPER_RULES = {"threshold": 3}
OTHER_RULES = {"threshold": 2, "quantum": 2, "rest": 0.25, "wall_attraction": 3}
# The (side, agents) for each place in which a kernel may keep the grid and the walkers.
SIZES = [*itertools.product((21, 101), (1001, 10_000, 16_383)), (151, 20_001)]
SHORT_RUN = {"burn_in": 10, "steps": 50, "sample_interval": 7, "max_lag": 12, "checkpoints": 4}
STEPS_PER_LAUNCH = 23
REPLICATES = 6
# The reference sums the autocorrelation in another order. One wrong move changes a map by far more than this.
ROUNDING = 1e-9

FLUX_POINT = LatticeParameters(side=15, agents=200, threshold=3, burn_in=1000, steps=10_000)
FLUX_REPLICATES = 32
MAX_STANDARD_ERRORS = 6


def check_card(model: type[Model]) -> None:
    """Raise CardCheckError if the card of this process gives wrong results."""
    if IS_SIMULATED:  # which is far too slow for real sizes
        tiny = {"side": 3, "agents": 10, "burn_in": 1, "steps": 6, "sample_interval": 2, "max_lag": 1}
        check_points(model, [LatticeParameters(**tiny, **rules) for rules in (PAPER_RULES, OTHER_RULES)], 1)
    else:
        check_at_real_sizes(model)


def check_at_real_sizes(model: type[Model]) -> None:
    """Check every variant of the kernel over a short run, and the mean flux over a longer one."""
    points = [
        LatticeParameters(side=side, agents=agents, **SHORT_RUN, **rules)
        for side, agents in SIZES
        for rules in (PAPER_RULES, OTHER_RULES)
    ]
    check_points(model, points, REPLICATES)
    check_mean_flux(model)


def check_points(model: type[Model], points: Sequence[LatticeParameters], replicates: int) -> None:
    """Check that the points have the same bits in two batches, and that all their outputs are the reference's."""
    streams = [Stream(SEED, replicate) for replicate in range(replicates)]
    results_in_two_batches(model, [point for point in points for _ in streams], streams * len(points))

    stages = LatticeStages([output.name for output in model.outputs], STEPS_PER_LAUNCH)
    on_card = sound_results(Pipeline(stages, points, streams[:1] * len(points)))
    for point, result in zip(points, on_card, strict=True):
        for name, expected in reference_outputs(point, streams[0]).items():
            if not np.allclose(result[name], expected, rtol=0, atol=ROUNDING, equal_nan=True):
                raise CardCheckError(
                    f"{name} differs from the CPU's with the same random numbers, for {point.agents:,} walkers and "
                    f"a side of {point.side}"
                )


def check_mean_flux(model: type[Model]) -> None:
    """Check the mean flux against that of the CPU's kernel, which has other random numbers."""
    streams = [Stream(SEED, replicate) for replicate in range(FLUX_REPLICATES)]
    results = results_in_two_batches(model, [FLUX_POINT] * len(streams), streams)
    on_card: Any = np.array([result["flux"] for result in results])
    on_cpu: Any = np.array([model(FLUX_POINT).simulate(stream, ["flux"])["flux"] for stream in streams])
    standard_error = np.sqrt(2 * on_cpu.var(ddof=1) / len(streams))
    if not abs(on_card.mean() - on_cpu.mean()) < MAX_STANDARD_ERRORS * standard_error:
        raise CardCheckError(f"the mean flux is {on_card.mean():.4g}, and the CPU's is {on_cpu.mean():.4g}")
