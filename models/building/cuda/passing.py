"""The ends of legs. Those who reach a gate with a limited flow join its line, and one thread serves each line."""

import numpy as np

from crowdsweep.models.building.cuda.state import ABLE, LOGGED, NOBODY, Crowd
from crowdsweep.models.building.cuda.teamwork import add_to, own_share
from crowdsweep.models.building.routing.gates import NO_GATE
from crowdsweep.models.building.walking.passing import end_leg, limiting_gate, note_crossing, step_to_end
from crowdsweep.models.building.walking.state import OUTSIDE, Scene
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import cuda


@inlined
def arrive(scene: Scene, crowd: Crowd, agent: int, time: float) -> None:
    """Let a person who reaches the end of their leg pass it, or else put them into the line of its gate."""
    gate = limiting_gate(scene, crowd.walkers[agent])
    if gate == NO_GATE:
        _try_to_pass(scene, crowd, agent, time)
    else:
        crowd.links[agent] = cuda.atomic.exch(crowd.line_heads, gate, agent)


@inlined
def serve_lines(scene: Scene, crowd: Crowd, time: float) -> None:
    """Let people through each gate as far as its flow allows, and empty the lines."""
    for gate in own_share(len(crowd.line_heads)):
        while crowd.line_heads[gate] != NOBODY:
            _try_to_pass(scene, crowd, _take_longest_waiting(crowd, gate), time)
    cuda.syncthreads()


@inlined
def _take_longest_waiting(crowd: Crowd, gate: int) -> int:
    """Take the person out of a gate's line who has waited longest. Among equals, it is the one of the lowest number."""
    best = np.int64(crowd.line_heads[gate])
    before_best = NOBODY
    before = best
    while crowd.links[before] != NOBODY:
        agent = np.int64(crowd.links[before])
        since = crowd.walkers[agent].held_since
        best_since = crowd.walkers[best].held_since
        if since < best_since or (since == best_since and agent < best):
            best = agent
            before_best = int(before)
        before = agent
    if before_best == NOBODY:
        crowd.line_heads[gate] = crowd.links[best]
    else:
        crowd.links[before_best] = crowd.links[best]
    return int(best)


@inlined
def _try_to_pass(scene: Scene, crowd: Crowd, agent: int, time: float) -> None:
    """End a person's leg in the step that starts at `time`, unless its gate is not free."""
    walker = crowd.walkers[agent]
    passing_time = step_to_end(scene, crowd.gate_free_time, walker, time)
    if passing_time == np.inf:
        return
    if walker.stage != OUTSIDE:
        note_crossing(scene, crowd.crossings[add_to(crowd, LOGGED, 1)], agent, walker, passing_time)
    if end_leg(scene, walker, passing_time, time):
        add_to(crowd, ABLE, -1)
