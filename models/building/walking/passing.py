"""The end of a leg: passing a portal into the next room, in turn if it has a gate, or entering an exit area."""

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.routing.gates import NO_GATE
from crowdsweep.models.building.routing.legs import NO_EXIT, NO_LEG, Record
from crowdsweep.models.building.routing.tiles import offset_from_segment, segments_near
from crowdsweep.models.building.walking.deciding import start_leg
from crowdsweep.models.building.walking.state import GONE, OUTSIDE, Crowd, Scene
from crowdsweep.models.building.walking.walls import PORTAL_MARGIN, WALL_MARGIN
from crowdsweep.models.geometry.storeys.layout import NO_ROOM
from crowdsweep.models.numerics.compiling import inlined, non_allocating


@inlined
def share_of_step_to_end(scene: Scene, walker: Record) -> float:
    """Return the share of this step after which a person reaches the end of their leg, or infinity if they do not."""
    leg = scene.network.legs[np.uint64(walker.leg)]
    step_x, step_y = walker.vx * scene.time_step, walker.vy * scene.time_step
    if leg.is_area:
        return _share_of_step_to_area(scene.network.area_edges, leg, walker.x, walker.y, step_x, step_y)
    before = (leg.x0 - walker.x) * leg.nx + (leg.y0 - walker.y) * leg.ny
    approach = step_x * leg.nx + step_y * leg.ny
    if before - approach >= PORTAL_MARGIN or before < 0 or approach <= 0:
        return np.inf
    share = min(1.0, before / approach)
    x, y = walker.x + share * step_x, walker.y + share * step_y
    is_between_ends = (x - leg.x0) * (x - leg.x1) + (y - leg.y0) * (y - leg.y1) < 0
    return float(share) if is_between_ends else np.inf


@non_allocating
def _share_of_step_to_area(edges: Floats, leg: Record, x: float, y: float, step_x: float, step_y: float) -> float:
    """Return the share of a step after which it enters an exit area: 0 from inside, and infinity if it does not."""
    margin = abs(step_x) + abs(step_y)
    if not (leg.x0 - margin <= x <= leg.x1 + margin and leg.y0 - margin <= y <= leg.y1 + margin):
        return np.inf
    is_inside = False
    first_share = np.inf
    for edge in range(leg.first_edge, leg.end_edge):
        ax, ay = edges[edge, 0] - x, edges[edge, 1] - y
        bx, by = edges[edge, 2] - x, edges[edge, 3] - y
        twice_area = ax * by - ay * bx
        if (ay > 0) != (by > 0) and twice_area / (by - ay) > 0:  # The edge crosses the ray towards +x.
            is_inside = not is_inside
        start_side = step_x * ay - step_y * ax
        end_side = step_x * by - step_y * bx
        if (start_side > 0) != (end_side > 0) and 0 <= twice_area / (end_side - start_side) <= 1:
            first_share = min(first_share, twice_area / (end_side - start_side))
    return 0.0 if is_inside else first_share


@non_allocating
def pass_in_turn(scene: Scene, crowd: Crowd, arrivals: NDArray[np.int64], count: int, time: float) -> None:
    """Let the first `count` of `arrivals` end their legs in the step that starts at `time`, as far as gates allow.

    Whoever has waited longest goes first. The others stay where they are.
    """
    walkers = crowd.walkers
    _sort_by_waiting(crowd, arrivals, count)
    for k in range(count):
        walker = walkers[arrivals[k]]
        share = share_of_step_to_end(scene, walker)
        passing_time = time + share * scene.time_step
        gate = scene.gates.of_leg[walker.leg]
        if gate != NO_GATE and scene.gates.least_headway[gate] > 0:
            passing_time = max(passing_time, crowd.gate_free_time[gate])
            if passing_time > time + scene.time_step:
                walker.vx, walker.vy = 0.0, 0.0
                continue
            crowd.gate_free_time[gate] = passing_time + scene.gates.least_headway[gate]
        walker.x += share * scene.time_step * walker.vx
        walker.y += share * scene.time_step * walker.vy
        _end_leg(scene, crowd, arrivals[k], passing_time, time + scene.time_step - passing_time)


@inlined
def _sort_by_waiting(crowd: Crowd, arrivals: NDArray[np.int64], count: int) -> None:
    """Sort the arrivals by the time at which they reached their portal, by Shell's method, which needs no memory."""
    gap = count // 2
    while gap > 0:
        for k in range(gap, count):
            agent = arrivals[k]
            place = k
            while place >= gap and crowd.walkers[arrivals[place - gap]].held_since > crowd.walkers[agent].held_since:
                arrivals[place] = arrivals[place - gap]
                place -= gap
            arrivals[place] = agent
        gap //= 2


@inlined
def add_travel(scene: Scene, walker: Record) -> None:
    """Add the straight line from a person's mark to their travel distance, and move the mark to where they are."""
    distance = np.sqrt((walker.x - walker.mark_x) ** 2 + (walker.y - walker.mark_y) ** 2)
    walker.travel_distance += distance / scene.network.rooms[walker.room].slope_cosine
    walker.mark_x, walker.mark_y = walker.x, walker.y


@inlined
def _end_leg(scene: Scene, crowd: Crowd, agent: int, time: float, seconds_left: float) -> None:
    """Note that a person ends their leg at `time`, and let them walk on for the rest of the step."""
    walker = crowd.walkers[agent]
    leg = scene.network.legs[walker.leg]
    progress = crowd.progress[0]
    if walker.stage != OUTSIDE:
        add_travel(scene, walker)
        crossing = crowd.crossings[progress.logged]
        crossing.agent = agent
        crossing.leg = walker.leg
        crossing.time = time
        progress.logged += 1
    if leg.exit != NO_EXIT:
        walker.escape_time = time
        walker.stage = OUTSIDE
        progress.able -= 1
    if leg.next_room == NO_ROOM:
        walker.stage = GONE
        return

    speed_before = walker.free_speed
    walker.held_since = np.inf
    walker.room = leg.next_room
    if walker.stage == OUTSIDE:
        start_leg(scene, walker, scene.network.room_legs[scene.network.rooms[walker.room].first_leg])
    else:
        start_leg(scene, walker, scene.tables.next_leg[walker.exit, walker.leg])
    _step_across(scene, walker, leg, seconds_left * min(1.0, walker.free_speed / speed_before))


@inlined
def _step_across(scene: Scene, walker: Record, leg: Record, seconds: float) -> None:
    """Move a person who has reached a portal just across it, into the next room's sheet, and on for some seconds."""
    before = (leg.x0 - walker.x) * leg.nx + (leg.y0 - walker.y) * leg.ny
    x = walker.x + (before + PORTAL_MARGIN) * leg.nx
    y = walker.y + (before + PORTAL_MARGIN) * leg.ny
    walker.x = leg.cos * x - leg.sin * y + leg.shift_x
    walker.y = leg.sin * x + leg.cos * y + leg.shift_y
    walker.mark_x, walker.mark_y = walker.x, walker.y
    walker.vx, walker.vy = leg.cos * walker.vx - leg.sin * walker.vy, leg.sin * walker.vx + leg.cos * walker.vy

    # The step was not tested against the boundaries of another sheet. So it stays within the disc that is free of them.
    tiles = scene.network.tiles
    free_radius = np.inf
    for k in segments_near(tiles, walker.room, walker.x, walker.y):
        segment = tiles.segments[tiles.near[k]]
        dx, dy = offset_from_segment(segment, walker.x, walker.y)
        distance = np.sqrt(dx * dx + dy * dy)
        is_this_portal = segment.leg != NO_LEG and distance < 2 * PORTAL_MARGIN
        if not is_this_portal:
            free_radius = min(free_radius, max(0.0, distance - WALL_MARGIN))
    seconds = min(seconds, free_radius / np.sqrt(walker.vx**2 + walker.vy**2))
    walker.x += seconds * walker.vx
    walker.y += seconds * walker.vy
