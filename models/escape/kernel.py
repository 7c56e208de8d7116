"""The time loop: equations 3, 7 and 9, by the semi-implicit Euler method: the velocity first, then the position."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import (
    GONE_RADIUS,
    Crowd,
    Layout,
    NeighbourLists,
    Traits,
    has_routes,
    rebuild_neighbour_lists,
    screens_of,
    set_touching,
)
from crowdsweep.models.escape.force_sums import (
    Forces,
    add_contact_pushes,
    add_wall_pushes,
    room_for_forces,
    set_to_repulsions,
)
from crowdsweep.models.escape.forces import ForceConstants, cutoff, desire_force, noise_force, push, tendency_force
from crowdsweep.models.escape.friction import Contacts, prepare_contacts, solve_friction
from crowdsweep.models.escape.jams import CHECK_INTERVAL, JamRecords, clear_jams
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.steering import push_on, steer
from crowdsweep.models.geometry.segments import NearSegments, crossed, first_crossed, offset_from
from crowdsweep.models.geometry.sight import any_in_sight
from crowdsweep.models.numerics.compiling import Singles, borrowing, compiled, fused, inlined, kernel

NOBODY = -1
# In seconds: how often people who are still growing to their size do so.
GROWTH_INTERVAL = 0.01
# Those who leave stay in the crowd's arrays, felt by nobody, until the next regrouping, or until they are this many.
GONE_SHARE = 0.05


class ReplicateState(NamedTuple):
    """What a run leaves behind."""

    escape_time: Floats  # (agent), NaN while inside
    last_place: Floats  # (agent, axis), on leaving
    exit_segment: NDArray[np.int64]  # (agent), NOBODY while inside
    spots: Floats  # (agent, 3), for `steer`
    progress: JamRecords  # (agent), for `clear_jams`
    walked: Floats  # (agent), the length of the path so far. Empty if not wanted.
    frames: Singles  # (frame, agent, 3): x, y and `walked`
    frame_step: NDArray[np.int64]  # (frame), sorted


class KernelStatus(NamedTuple):
    """Where `advance` stopped. The next three are entries of the crowd, or NOBODY."""

    step: int
    pressed: int
    thrown: int
    through_wall: int
    stuck: int  # how many heads of queues are stuck for good


@kernel
def advance(
    crowd: Crowd,
    people: People,
    layout: Layout,
    constants: ForceConstants,
    state: ReplicateState,
    step: int,
    last_step: int,
) -> tuple[Crowd, KernelStatus]:
    """Step on until `last_step`, an empty room or a fault. The crowd returned may hold some who have left."""
    frame = int(np.searchsorted(state.frame_step, step + 1))
    check_steps = constants.steering_steps * max(
        round(CHECK_INTERVAL / (constants.steering_steps * constants.time_step)), 1
    )
    pushing = 1 if has_routes(layout) else 0  # until the first check, there may be some
    stuck = 0
    while step < last_step:
        inside = still_inside(crowd, state)
        if len(inside) == 0:
            break
        crowd, traits, lists = rebuild_neighbour_lists(crowd, inside, people, layout, constants, step)
        forces, keys = room_for_forces(lists), people.key[crowd.agent] if constants.noise_force > 0 else people.key[:0]
        screens = screens_of(layout, lists.walls, lists.exits)
        # An alarm says that the lists are out of date, or that there is a fault.
        alarms, gone, pressed = 0, 0, NOBODY
        pause = step + 1 + int(GROWTH_INTERVAL / constants.time_step) if step < people.grown_step else last_step
        while step < min(pause, last_step) and alarms == 0 and gone < GONE_SHARE * len(inside):
            if has_routes(layout) and step % constants.steering_steps == 0:
                if step % check_steps == 0:
                    pushing, stuck = clear_jams(
                        crowd, traits, people, layout, lists.people, constants, state.progress, step
                    )
                steer(crowd, people, layout, constants, state.spots, state.progress, step * constants.time_step)
            set_to_repulsions(crowd, lists, constants, forces)
            contacts = add_contact_pushes(crowd, lists, constants, forces)
            contacts = add_wall_pushes(crowd, traits, layout, lists, constants, state.progress, forces, contacts)
            if constants.noise_force > 0:
                add_noise(keys, constants, step, forces.x, forces.y)
            pressed = first_pressed(forces.contacts[:contacts], constants)
            prepare_contacts(forces.contacts[:contacts], crowd.vx, crowd.vy, constants)
            accelerate(crowd, traits, constants, forces, step * constants.time_step)
            if pushing:
                push_on(crowd, traits, constants, state.progress)
            solve_friction(forces.contacts[:contacts], crowd.vx, crowd.vy)
            alarms = walk(crowd, lists, constants) + (pressed != NOBODY) + stuck
            step += 1
            if step % constants.steering_steps == 0:
                alarms += any_in_sight(lists.hidden, screens, crowd.x, crowd.y, cutoff(constants))
            if len(state.walked):
                add_walked(crowd, constants, state)
            gone += let_out(crowd, traits, layout, lists, state, step * constants.time_step)
            if layout.has_free_exits and step % constants.steering_steps == 0:
                gone += let_out_opposed(crowd, traits, layout, lists, constants, state, step * constants.time_step)
            while frame < len(state.frame_step) and state.frame_step[frame] == step:
                take_frame(crowd, state, frame)
                frame += 1
        outcome = KernelStatus(
            step, pressed, first_thrown(crowd, constants), first_through_wall(crowd, traits, layout, lists), stuck
        )
        if outcome.pressed != NOBODY or outcome.thrown != NOBODY or outcome.through_wall != NOBODY or stuck:
            return crowd, outcome
    return crowd, KernelStatus(step, NOBODY, NOBODY, NOBODY, 0)


@compiled
def still_inside(crowd: Crowd, state: ReplicateState) -> NDArray[np.uint32]:
    inside, count = np.empty(len(crowd.agent), np.uint32), 0
    for i, agent in enumerate(crowd.agent):
        inside[count] = i
        count += np.isnan(state.escape_time[agent])
    return inside[:count]


@borrowing
def add_noise(keys: NDArray[np.uint64], constants: ForceConstants, step: int, x: Singles, y: Singles) -> None:
    for i in range(len(keys)):
        fx, fy = noise_force(constants, keys[i], step)
        x[i], y[i] = x[i] + fx, y[i] + fy


@fused
def accelerate(crowd: Crowd, traits: Traits, constants: ForceConstants, forces: Forces, time: float) -> None:
    """By all but friction."""
    for i in range(len(crowd.x)):
        to_x, to_y, vx, vy = crowd.goal_x[i] - crowd.x[i], crowd.goal_y[i] - crowd.y[i], crowd.vx[i], crowd.vy[i]
        speed = traits.speed[i]
        fx, fy = desire_force(constants, speed if time >= traits.reaction_time[i] else 0.0, to_x, to_y, vx, vy)
        fy += tendency_force(constants, -to_y)
        crowd.vx[i] = vx + (fx + forces.x[i]) * constants.response
        crowd.vy[i] = vy + (fy + forces.y[i]) * constants.response


@fused
def walk(crowd: Crowd, lists: NeighbourLists, constants: ForceConstants) -> int:
    """Count those who have outrun the lists or the speed limit."""
    alarms = 0
    for i in range(len(crowd.x)):
        vx, vy = crowd.vx[i], crowd.vy[i]
        x, y = crowd.x[i] + vx * constants.time_step, crowd.y[i] + vy * constants.time_step
        crowd.x[i], crowd.y[i] = x, y
        alarms += ((x - lists.x[i]) ** 2 + (y - lists.y[i]) ** 2 > lists.skin[i] ** 2) | too_fast(constants, vx, vy)
    return alarms


@inlined
def too_fast(constants: ForceConstants, vx: float, vy: float) -> bool:
    """True for NaN too."""
    return not vx**2 + vy**2 <= constants.speed_limit**2


@inlined
def let_out(
    crowd: Crowd, traits: Traits, layout: Layout, lists: NeighbourLists, state: ReplicateState, time: float
) -> int:
    """Log those who have crossed an exit, and count them."""
    count = 0
    for i in lists.exits.some:
        segment = crossed_since_listed(layout.exits.segments, lists.exits, i, lists, crowd)
        if segment >= 0 and traits.radius[i] > 0:
            leave(crowd, traits, state, i, segment, time)
            count += 1
    if count:
        set_touching(lists.touching, lists.people, traits.radius)
    return count


@borrowing
def let_out_opposed(
    crowd: Crowd,
    traits: Traits,
    layout: Layout,
    lists: NeighbourLists,
    constants: ForceConstants,
    state: ReplicateState,
    time: float,
) -> int:
    """Ours: of two who hold each other off an exit from its two sides, the nearer one leaves. Count those."""
    exits = layout.exits.segments
    count = 0
    for k, first in enumerate(lists.people.first):
        i = first
        j = lists.people.second[k]
        if lists.exits.free[j] < lists.exits.free[i]:
            i, j = j, i
        segment = first_crossed(exits, lists.exits, i, crowd.x[i], crowd.y[i], crowd.x[j], crowd.y[j])
        if segment < 0:
            continue
        overlap = traits.radius[i] + traits.radius[j] - np.hypot(crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j])
        drive = constants.mass * traits.speed[i] / constants.relaxation_time
        if (
            push(constants, constants.repulsion_strength, np.float32(overlap)) > drive / 2
            and time >= traits.reaction_time[i]
        ):
            dx, dy = offset_from(exits, segment, crowd.x[i], crowd.y[i])
            leave(crowd, traits, state, i, segment, time)
            state.last_place[crowd.agent[i], 0] -= dx
            state.last_place[crowd.agent[i], 1] -= dy
            if len(state.walked):
                state.walked[crowd.agent[i]] += np.hypot(dx, dy)
            count += 1
    if count:
        set_touching(lists.touching, lists.people, traits.radius)
    return count


@inlined
def leave(crowd: Crowd, traits: Traits, state: ReplicateState, i: int, segment: int, time: float) -> None:
    """Log that someone leaves by a segment of an exit. From then on, nobody feels them."""
    agent = crowd.agent[i]
    state.escape_time[agent] = time
    state.exit_segment[agent] = segment
    state.progress[agent]["unhindered"] = time
    state.last_place[agent, 0], state.last_place[agent, 1] = crowd.x[i], crowd.y[i]
    traits.radius[i] = GONE_RADIUS
    traits.speed[i] = 0
    crowd.vx[i], crowd.vy[i] = 0, 0


@inlined
def crossed_since_listed(segments: Floats, near: NearSegments, i: int, lists: NeighbourLists, crowd: Crowd) -> int:
    """A segment, or -1."""
    if (crowd.x[i] - lists.x[i]) ** 2 + (crowd.y[i] - lists.y[i]) ** 2 < near.free[i] ** 2:
        return -1
    return crossed(segments, near, i, lists.x[i], lists.y[i], crowd.x[i], crowd.y[i])


@borrowing
def add_walked(crowd: Crowd, constants: ForceConstants, state: ReplicateState) -> None:
    for i in range(len(crowd.x)):
        if np.isnan(state.escape_time[crowd.agent[i]]):
            state.walked[crowd.agent[i]] += np.sqrt(crowd.vx[i] ** 2 + crowd.vy[i] ** 2) * constants.time_step


@borrowing
def take_frame(crowd: Crowd, state: ReplicateState, frame: int) -> None:
    for i, agent in enumerate(crowd.agent):
        if np.isnan(state.escape_time[agent]):
            state.frames[frame, agent, 0], state.frames[frame, agent, 1] = crowd.x[i], crowd.y[i]
            state.frames[frame, agent, 2] = state.walked[agent] if len(state.walked) else np.nan


@inlined
def first_pressed(contacts: Contacts, constants: ForceConstants) -> int:
    for contact in contacts:
        if contact["overlap"] > constants.overlap_limit and contact["first"] != contact["second"]:
            return int(np.int64(contact["first"]))
    return NOBODY


@borrowing
def first_thrown(crowd: Crowd, constants: ForceConstants) -> int:
    for i in range(len(crowd.x)):
        if too_fast(constants, crowd.vx[i], crowd.vy[i]):
            return i
    return NOBODY


@borrowing
def first_through_wall(crowd: Crowd, traits: Traits, layout: Layout, lists: NeighbourLists) -> int:
    for i in lists.walls.some:
        if has_routes(layout) and traits.radius[i] < 0:
            continue  # the step by which they left may also have crossed the back of a thin wall
        if crossed_since_listed(layout.walls.grid.segments, lists.walls, i, lists, crowd) >= 0:
            return int(np.int64(i))
    return NOBODY


Log = ReplicateState  # FORWARD
Outcome = KernelStatus  # FORWARD
