"""The check that a card must pass before it runs the escape model.

The runs are so short that rounding cannot grow into a visible difference. Noise drives people into each other and into
the walls within that time, so every force takes part.
"""

from typing import Any

import numpy as np

from crowdsweep.errors import CardCheckError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.numerics.cuda.self_check import results_in_two_batches, sound_results
from crowdsweep.models.numerics.cuda.target import IS_SIMULATED

RUSH: dict[str, Any] = {"desired_speed": 5, "noise": 10, "tendency": 0.5, "time_step": 0.002}
UNLIKE: dict[str, Any] = {"speed_spread": 0.5, "radius_spread": 0.02, "reaction_time": 0.05, "reaction_spread": 0.02}
# There is a crowd for each kernel. Each fills its room about as densely as is allowed.
CROWDS: tuple[dict[str, Any], ...] = (
    {"agents": 200, "room_side": 11.5, "door_width": 0.8},
    {"agents": 1000, "room_side": 25, "door_width": 10},
    {"agents": 1000, "room_side": 25, "door_width": 10, **UNLIKE},
    {"agents": 2000, "room_side": 35, "door_width": 10},
)
REPLICATES = 3
# In seconds: the length of the runs that are compared with the CPU, and of those that are compared bit by bit.
SHORT_RUN = 0.4
LONG_RUN = 2.0
# numba's simulator is slow, so it has one crowd and one run.
SIMULATED_CROWD: dict[str, Any] = {"agents": 6, "room_side": 2.7, "door_width": 1.0, "time_step": 0.01, **UNLIKE}
SIMULATED_RUN = 0.4
# In metres. This share of the people must end that near to where they do on the CPU.
TOLERANCE = 3e-3
CLOSE_SHARE = 0.9
# These few people leave within a second or so. Without friction, the two devices differ only by rounding.
LEAVING_CROWD = EscapeParameters(
    agents=3, room_side=2.5, door_width=2.5, desired_speed=5, sliding_friction=0, time_step=0.01, time_limit=5
)


def check_card(model: type[Model]) -> None:
    """Raise CardCheckError if a replicate's bits depend on its batch, or if it does not agree with the CPU."""
    if IS_SIMULATED:
        check_crowds(model, (SIMULATED_CROWD,), replicates=2, short_run=SIMULATED_RUN, long_run=SIMULATED_RUN)
    else:
        check_crowds(model, CROWDS, replicates=REPLICATES, short_run=SHORT_RUN, long_run=LONG_RUN)
    _check_escape_times(model)


def check_crowds(
    model: type[Model], crowds: tuple[dict[str, Any], ...], *, replicates: int, short_run: float, long_run: float
) -> None:
    """Run both checks on these crowds."""
    streams = [Stream(0, replicate) for replicate in range(replicates)] * len(crowds)
    points = _points_of(crowds, replicates, short_run)
    record = {"moment_position"}
    on_card = sound_results(model.simulate_batch(points, streams, record, GPU))
    for point, stream, result in zip(points, streams, on_card, strict=True):
        on_cpu = model(point).simulate(stream, record)
        _compare(np.asarray(result["moment_position"])[0], np.asarray(on_cpu["moment_position"])[0])
    results_in_two_batches(model, _points_of(crowds, replicates, long_run), streams)


def _check_escape_times(model: type[Model]) -> None:
    """Raise CardCheckError unless the people of a small crowd leave within a step of when they do on the CPU."""
    stream = Stream(0, 0)
    (on_card,) = results_in_two_batches(model, [LEAVING_CROWD], [stream])
    on_cpu = model(LEAVING_CROWD).simulate(stream, {"escape_time"})
    if not np.allclose(on_card["escape_time"], on_cpu["escape_time"], rtol=0, atol=1.5 * LEAVING_CROWD.time_step):
        raise CardCheckError(
            f"people leave at {on_card['escape_time']!s} s, and on the CPU they leave at {on_cpu['escape_time']!s} s"
        )


def _points_of(crowds: tuple[dict[str, Any], ...], replicates: int, seconds: float) -> list[EscapeParameters]:
    """Return the point of each replicate, for runs of this length."""
    points = [EscapeParameters(**(RUSH | crowd), time_limit=seconds, moments=(seconds,)) for crowd in crowds]
    return [point for point in points for _ in range(replicates)]


def _compare(on_card: np.ndarray, on_cpu: np.ndarray) -> None:
    """Raise CardCheckError unless most positions agree. They are over (agent, axis), and NaN for whoever has left."""
    have_both_left = np.isnan(on_card[:, 0]) & np.isnan(on_cpu[:, 0])
    is_close = have_both_left | (np.linalg.norm(on_card - on_cpu, axis=1) <= TOLERANCE)
    if is_close.mean() < CLOSE_SHARE:
        raise CardCheckError(
            f"after a short run, {np.count_nonzero(~is_close):,} of {len(is_close):,} people are more than "
            f"{TOLERANCE:g} m from where the CPU has them"
        )
