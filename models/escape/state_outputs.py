"""The outputs of the escape model that follow from a replicate's final state, on either device."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.geometry.geometry_input import exit_middles

if TYPE_CHECKING:
    from crowdsweep.models.escape.kernel import ReplicateState
    from crowdsweep.models.escape.population import People
    from crowdsweep.models.escape.prepared import PreparedPoint


def outputs_of_state(prepared: "PreparedPoint", people: "People", state: "ReplicateState") -> dict[str, ArrayLike]:
    """Return the outputs that need no frames. A person who is still inside has the escape time NaN."""
    escape_time = state.escape_time
    has_left = ~np.isnan(escape_time)
    remaining = len(escape_time) - np.count_nonzero(has_left)
    exits = exit_positions(prepared.point)
    exits_taken = prepared.exit_of_segment[state.exit_segment[has_left]]
    return {
        "evacuation_time": escape_time.max(),
        "mean_escape_time": escape_time.mean(),
        "flow": flow(escape_time[has_left], prepared.point.time_limit if remaining else None),
        "remaining": remaining,
        "escape_time": escape_time,
        "exit_use": np.bincount(exits_taken, minlength=len(exits)),
        "exit_x": exits[:, 0],
        "exit_y": exits[:, 1],
        "own_speed": people.speed,
        "own_radius": people.radius,
        "own_reaction_time": people.reaction_time,
    }


def exit_positions(point: EscapeParameters) -> Floats:
    """Return the middle of each exit, over (exit, axis)."""
    if point.floor_plan:
        return np.array(exit_middles(point.exits))
    return np.array([(point.room_side, point.room_side / 2)])


def flow(escape_times: Floats, stopped_at: float | None) -> float:
    """Return the flow in people per second, as experiments measure it: (people − 1) / (last time − first time).

    If the run was stopped with people inside, the last time is `stopped_at`. So a door that clogged has a low flow,
    and not the flow of its first moments. The flow is 0 if nobody left, and NaN if the two times are equal.
    """
    if len(escape_times) == 0:
        return 0.0
    last_time = escape_times.max() if stopped_at is None else stopped_at
    duration = last_time - escape_times.min()
    return float((len(escape_times) - 1) / duration) if duration > 0 else np.nan
