"""How walls limit a person's step. This is equation 8 of docs/building.md, and the last part of equation 2."""

from typing import Protocol

import numpy as np

from crowdsweep.models.building.routing.legs import NO_LEG, Record, Records
from crowdsweep.models.numerics.compiling import inlined

# In seconds: a person takes at least this long to close the distance to their clearance from a wall, τ.
WALL_TIME = 0.2
# In metres: over this distance beyond the clearance, a turn towards a wall fades out, h.
TURN_RANGE = 0.1
# In metres: no centre ever steps nearer than this to a wall, or to a portal that the person does not make for.
WALL_MARGIN = 0.08
PORTAL_MARGIN = 0.002


class HasBoundaries(Protocol):
    """What a person sees, on either device."""

    @property
    def boundaries(self) -> Records:
        """Records of BOUNDARY, of which a draft names its own range."""


@inlined
def keep_close_boundaries(view: HasBoundaries, walker: Record, draft: Record, reach: float) -> None:
    """Keep only those of a draft's boundaries that can limit a person's step."""
    kept = draft.first_boundary
    for b in range(draft.first_boundary, draft.end_boundary):
        kept += keep_if_close(view.boundaries[b], walker, reach, view.boundaries[kept])
    draft.end_boundary = kept


@inlined
def keep_if_close(boundary: Record, walker: Record, reach: float, close: Record) -> bool:
    """Copy a boundary into `close` if it is within `reach`, and is not the person's own portal. Return whether it is.

    In the copy, `away_x` and `away_y` are a unit vector, and `distance` is filled in.
    """
    if boundary.square < reach * reach and boundary.leg != walker.leg:
        distance = np.sqrt(boundary.square) + 1e-12
        close.away_x, close.away_y = boundary.away_x / distance, boundary.away_y / distance
        close.distance = distance
        close.leg = boundary.leg
        return True
    return False


@inlined
def damped_turn(view: HasBoundaries, walker: Record, draft: Record, turn: float, clearance: float) -> float:
    """Return a turn, made smaller if it leads into a wall. To the sum over people, a wall looks like free floor."""
    damping = 0.0
    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        if boundary.leg == NO_LEG:
            wall_on_left = walker.ey * boundary.away_x - walker.ex * boundary.away_y
            towards_wall = wall_on_left if turn > 0 else -wall_on_left
            closeness = min(1.0, max(0.0, 1 - (boundary.distance - clearance) / TURN_RANGE))
            damping = max(damping, towards_wall * closeness)
    return turn * (1 - damping)


@inlined
def slide_along_walls(
    view: HasBoundaries, walker: Record, draft: Record, vx: float, vy: float, clearance: float, time_step: float
) -> tuple[float, float]:
    """Return a velocity without the parts that lead too quickly towards a boundary, and at most the free speed.

    A person keeps their clearance from a wall unless the route itself, at the draft's speed, leads nearer. So a body
    that is wider than a gap turns sideways, and never sticks.
    """
    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        allowed = _safe_approach(boundary, time_step)
        if boundary.leg == NO_LEG:
            along_route = -draft.speed * (walker.ex * boundary.away_x + walker.ey * boundary.away_y)
            allowed = min(allowed, max((boundary.distance - clearance) / WALL_TIME, along_route))
        vx, vy = _slide(boundary, vx, vy, allowed)

    # In a narrow gap, the clearance from one side can press a person into the other. They slide along that one.
    for b in range(draft.first_boundary, draft.end_boundary):
        vx, vy = _slide(view.boundaries[b], vx, vy, _safe_approach(view.boundaries[b], time_step))

    # Sliding along one wall can lead into another, so the step is also shortened until it is safe for all. The distance
    # to a segment is a convex function, so no position on the step is nearer than this linear estimate says.
    scale = min(1.0, walker.free_speed / np.sqrt(vx * vx + vy * vy + 1e-18))
    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        approach = -vx * boundary.away_x - vy * boundary.away_y
        allowed = _safe_approach(boundary, time_step) + 1e-9
        if scale * approach > allowed:
            scale = allowed / approach
    return scale * vx, scale * vy


@inlined
def _slide(boundary: Record, vx: float, vy: float, allowed: float) -> tuple[float, float]:
    """Return a velocity whose speed towards a boundary is at most `allowed`."""
    excess = max(0.0, -vx * boundary.away_x - vy * boundary.away_y - allowed)
    return vx + excess * boundary.away_x, vy + excess * boundary.away_y


@inlined
def _safe_approach(boundary: Record, time_step: float) -> float:
    """Return the speed towards a boundary that takes a person no further than its margin in one step."""
    margin = WALL_MARGIN if boundary.leg == NO_LEG else PORTAL_MARGIN
    return float(max(0.0, boundary.distance - margin) / time_step)
