"""The clearance: the distance that a route keeps from the walls. It sets the spacing of the routes' grid too."""

import math

from crowdsweep.errors import InputError

# People take a way only if it is this many times as wide as they are.
CLEARANCE_PER_RADIUS = 1.05
# A clearance is rounded up to a multiple of 2.5 mm, so that people with nearly the same radius share routes.
ROUNDING_STEPS_PER_METRE = 400
# The spacing of the routes' grid, as a share of the clearance. On a coarser grid, a route could leak through a gap.
SPACING_PER_CLEARANCE = 0.24
MAX_GRID_NODES = 60_000_000


def clearance_of(radius: float) -> float:
    """Return the distance in metres that the routes of people with this radius keep from the walls."""
    steps = round(CLEARANCE_PER_RADIUS * radius * ROUNDING_STEPS_PER_METRE, 6)
    return math.ceil(steps) / ROUNDING_STEPS_PER_METRE


def grid_spacing_of(clearances: tuple[float, ...]) -> float:
    """Return the distance in metres between the nodes of the routes' grid. The smallest clearance must come first."""
    return SPACING_PER_CLEARANCE * clearances[0]


def check_grid_size(width: float, height: float, clearances: tuple[float, ...]) -> None:
    """Raise InputError if the routes on a floor of this size, one grid for each clearance, need too many nodes."""
    nodes = len(clearances) * (width * height) / grid_spacing_of(clearances) ** 2
    if nodes > MAX_GRID_NODES:
        raise InputError(
            f"floor_plan is too large for people of this size: its {width:,.0f} × {height:,.0f} m "
            f"would take {nodes:,.0f} nodes of routes, and the limit is {MAX_GRID_NODES:,}. Is it in metres?",
            ("floor_plan", "radius"),
        )
