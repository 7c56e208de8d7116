"""The gates: the places whose flow is limited, or at which people expect a queue.

Each door, gap, exit and stair opening is a gate, and so is each flight. Both directions share a gate.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.hydraulic import door_flow, stair_flow
from crowdsweep.models.geometry.storeys.layout import Layout

NO_GATE = -1
# In 1/(m s) of clear width: the flows that people expect where no limit is set. They only guide the choice of routes.
EXPECTED_DOOR_FLOW = 1.9
EXPECTED_STAIR_FLOW = 1.1


class Gates(NamedTuple):
    """The gates of a building. A headway is the time from one person to the next, in seconds."""

    of_leg: NDArray[np.int64]  # (leg): the gate at the end of each leg, or NO_GATE
    least_headway: Floats  # (gate), 0 where the flow is not limited
    expected_headway: Floats  # (gate)


def gates_of(layout: Layout, leg_count: int, *, is_limited: bool) -> Gates:
    """Return the gates of a building. If `is_limited`, none lets more through than its design flow."""
    of_leg = np.full(leg_count, NO_GATE)
    design_flows: list[float] = []
    expected_flows = []
    gate_of_flight = {}
    for number, room in enumerate(layout.rooms):
        if room.flight:
            gate_of_flight[number] = len(design_flows)
            design_flows.append(stair_flow(room.flight))
            expected_flows.append(EXPECTED_STAIR_FLOW * room.flight.width)
    for number, portal in enumerate(layout.portals):
        if portal.kind == "flight end":
            of_leg[2 * number] = gate_of_flight[portal.rooms[1]]  # People pass the gate as they step onto the flight.
        elif portal.kind != "far side":
            of_leg[2 * number : 2 * number + 2] = len(design_flows)
            design_flows.append(door_flow(portal.width))
            expected_flows.append(EXPECTED_DOOR_FLOW * portal.width)

    if is_limited:
        headways = 1 / np.array(design_flows, float)
        return Gates(of_leg, headways, headways)
    return Gates(of_leg, np.zeros(len(design_flows)), 1 / np.array(expected_flows, float))
