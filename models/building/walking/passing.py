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
    progress = crowd.progress[0]
    _sort_by_waiting(crowd, arrivals, count)
    for k in range(count):
        walker = crowd.walkers[arrivals[k]]
        passing_time = step_to_end(scene, crowd.gate_free_time, walker, time)
        if passing_time == np.inf:
            continue
        if walker.stage != OUTSIDE:
            note_crossing(scene, crowd.crossings[progress.logged], arrivals[k], walker, passing_time)
            progress.logged += 1
        progress.able -= end_leg(scene, walker, passing_time, time)


@inlined
def limiting_gate(scene: Scene, walker: Record) -> int:
    """Return the gate at the end of a person's leg if its flow is limited, and otherwise NO_GATE."""
    gate = scene.gates.of_leg[walker.leg]
    return int(gate) if gate != NO_GATE and scene.gates.least_headway[gate] > 0 else NO_GATE


@inlined
def step_to_end(scene: Scene, gate_free_time: Floats, walker: Record, time: float) -> float:
    """Move a person to the end of their leg in the step that starts at `time`, and return when they pass it.

    If its gate is not free within the step, stop the person and return infinity.
    """
    share = share_of_step_to_end(scene, walker)
    if share == np.inf:  # A GPU may round this differently from the share that brought the person here.
        return np.inf
    passing_time = time + share * scene.time_step
    gate = limiting_gate(scene, walker)
    if gate != NO_GATE:
        passing_time = max(passing_time, gate_free_time[gate])
        if passing_time > time + scene.time_step:
            walker.vx, walker.vy = 0.0, 0.0
            return np.inf
        gate_free_time[gate] = passing_time + scene.gates.least_headway[gate]
    walker.x += share * scene.time_step * walker.vx
    walker.y += share * scene.time_step * walker.vy
    return passing_time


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
def note_crossing(scene: Scene, crossing: Record, agent: int, walker: Record, passing_time: float) -> None:
    """Fill in a record of CROSSING for a person who ends their leg inside the building, and add to their distance."""
    add_travel(scene, walker)
    crossing.agent = agent
    crossing.leg = walker.leg
    crossing.time = passing_time


@inlined
def end_leg(scene: Scene, walker: Record, passing_time: float, time: float) -> bool:
    """End a person's leg in the step that starts at `time`, and let them walk on. Return whether they have now left."""
    leg = scene.network.legs[walker.leg]
    is_way_out = bool(leg.exit != NO_EXIT)
    if is_way_out:
        walker.escape_time = passing_time
        walker.stage = OUTSIDE
    if leg.next_room == NO_ROOM:
        walker.stage = GONE
        return is_way_out

    speed_before = walker.free_speed
    walker.held_since = np.inf
    walker.room = leg.next_room
    if walker.stage == OUTSIDE:
        start_leg(scene, walker, scene.network.room_legs[scene.network.rooms[walker.room].first_leg])
    else:
        start_leg(scene, walker, scene.tables.next_leg[walker.exit, walker.leg])
    seconds_left = time + scene.time_step - passing_time
    _step_across(scene, walker, leg, seconds_left * min(1.0, walker.free_speed / speed_before))
    return is_way_out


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
