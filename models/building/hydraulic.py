"""Flows and stair speeds by the hydraulic method (Gwynne and Rosenbaum, in the SFPE Handbook, read second-hand).

Widths are in metres, and flows in people per second.
"""

import math

from crowdsweep.models.geometry.storeys.layout import Flight

# In 1/(m s): the greatest flow through each metre of a door's effective width.
DOOR_SPECIFIC_FLOW = 1.3
# The effective width is less than the clear width by this much on each side.
BOUNDARY_LAYER = 0.15
# The method is not meant for very narrow gaps, where it gives no flow at all. They get this effective width.
MIN_EFFECTIVE_WIDTH = 0.2
# In m/s: the constant k of the speed k (1 - 0.266 density) on level floor.
LEVEL_SPEED_CONSTANT = 1.4
# The speed up a flight, as a share of the speed down it. The Handbook has one speed for both, but IMO's passengers have
# shares from 0.63 to 0.93.
UPWARD_SHARE = 0.8


def door_flow(width: float) -> float:
    """Return the design flow through a door with this clear width."""
    return DOOR_SPECIFIC_FLOW * _effective_width(width)


def stair_flow(flight: Flight) -> float:
    """Return the design flow on a flight. It is never above that of a door of the same width."""
    specific_flow = min(_speed_constant(flight) / (4 * 0.266), DOOR_SPECIFIC_FLOW)
    return specific_flow * _effective_width(flight.width)


def downward_speed_share(flight: Flight) -> float:
    """Return a person's free speed down a flight, along its slope, as a share of their speed on level floor."""
    return _speed_constant(flight) / LEVEL_SPEED_CONSTANT


def _effective_width(width: float) -> float:
    return max(width - 2 * BOUNDARY_LAYER, MIN_EFFECTIVE_WIDTH)


def _speed_constant(flight: Flight) -> float:
    """Return the constant k of these steps. The formula gives the Handbook's four values to about 1 %."""
    return min(0.863 * math.sqrt(flight.tread / flight.riser), LEVEL_SPEED_CONSTANT)
