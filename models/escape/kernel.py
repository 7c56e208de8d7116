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
    Own,
    has_routes,
    rebuild_neighbour_lists,
    screens_of,
    set_touching,
)
from crowdsweep.models.escape.forces import ForceConstants, cutoff, desire_force, noise_force, push, tendency_force
from crowdsweep.models.escape.friction import Contacts, prepare_contacts, solve_friction
from crowdsweep.models.escape.jams import CHECK_INTERVAL, Progress, clear_jams
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.pushing import (
    Forces,
    add_contact_pushes,
    add_wall_pushes,
    room_for_forces,
    set_to_repulsions,
)
from crowdsweep.models.escape.steering import push_on, steer
from crowdsweep.models.geometry.segments import NearSegments, crossed, first_crossed, offset_from
from crowdsweep.models.geometry.sight import any_in_sight
from crowdsweep.models.numerics.compiling import Singles, borrowing, compiled, fused, inlined, kernel

NOBODY = -1
# In seconds: how often people who are still growing to their size do so.
GROWTH_INTERVAL = 0.01
# Those who leave stay in the crowd's arrays, felt by nobody, until the next regrouping, or until they are this many.
GONE_SHARE = 0.05


class Log(NamedTuple):
    """What a run leaves behind."""

    escape_time: Floats  # (agent), NaN while inside
    last_place: Floats  # (agent, axis), on leaving
    exit_segment: NDArray[np.int64]  # (agent), NOBODY while inside
    spots: Floats  # (agent, 3), for `steer`
    progress: Progress  # (agent), for `clear_jams`
    walked: Floats  # (agent), the length of the path so far. Empty if not wanted.
    frames: Singles  # (frame, agent, 3): x, y and `walked`
    frame_step: NDArray[np.int64]  # (frame), sorted


class Outcome(NamedTuple):
    """Where `advance` stopped. The next three are entries of the crowd, or NOBODY."""

    step: int
    pressed: int
    thrown: int
    through_wall: int
    stuck: int  # how many heads of queues are stuck for good


@kernel
def advance(
    crowd: Crowd, people: People, room: Layout, law: ForceConstants, log: Log, step: int, last_step: int
) -> tuple[Crowd, Outcome]:
    """Step on until `last_step`, an empty room or a fault. The crowd returned may hold some who have left."""
    frame = int(np.searchsorted(log.frame_step, step + 1))
    check_steps = law.steering_steps * max(round(CHECK_INTERVAL / (law.steering_steps * law.time_step)), 1)
    pushing = 1 if has_routes(room) else 0  # until the first check, there may be some
    stuck = 0
    while step < last_step:
        inside = still_inside(crowd, log)
        if len(inside) == 0:
            break
        crowd, own, nearby = rebuild_neighbour_lists(crowd, inside, people, room, law, step)
        forces, keys = room_for_forces(nearby), people.key[crowd.agent] if law.noise_force > 0 else people.key[:0]
        screens = screens_of(room, nearby.walls, nearby.exits)
        # An alarm says that the lists are out of date, or that there is a fault.
        alarms, gone, pressed = 0, 0, NOBODY
        pause = step + 1 + int(GROWTH_INTERVAL / law.time_step) if step < people.grown_step else last_step
        while step < min(pause, last_step) and alarms == 0 and gone < GONE_SHARE * len(inside):
            if has_routes(room) and step % law.steering_steps == 0:
                if step % check_steps == 0:
                    pushing, stuck = clear_jams(crowd, own, people, room, nearby.people, law, log.progress, step)
                steer(crowd, people, room, law, log.spots, log.progress, step * law.time_step)
            set_to_repulsions(crowd, nearby, law, forces)
            contacts = add_contact_pushes(crowd, nearby, law, forces)
            contacts = add_wall_pushes(crowd, own, room, nearby, law, log.progress, forces, contacts)
            if law.noise_force > 0:
                add_noise(keys, law, step, forces.x, forces.y)
            pressed = first_pressed(forces.contacts[:contacts], law)
            prepare_contacts(forces.contacts[:contacts], crowd.vx, crowd.vy, law)
            accelerate(crowd, own, law, forces, step * law.time_step)
            if pushing:
                push_on(crowd, own, law, log.progress)
            solve_friction(forces.contacts[:contacts], crowd.vx, crowd.vy)
            alarms = walk(crowd, nearby, law) + (pressed != NOBODY) + stuck
            step += 1
            if step % law.steering_steps == 0:
                alarms += any_in_sight(nearby.hidden, screens, crowd.x, crowd.y, cutoff(law))
            if len(log.walked):
                add_walked(crowd, law, log)
            gone += let_out(crowd, own, room, nearby, log, step * law.time_step)
            if room.has_free_exits and step % law.steering_steps == 0:
                gone += let_out_opposed(crowd, own, room, nearby, law, log, step * law.time_step)
            while frame < len(log.frame_step) and log.frame_step[frame] == step:
                take_frame(crowd, log, frame)
                frame += 1
        outcome = Outcome(step, pressed, first_thrown(crowd, law), first_through_wall(crowd, own, room, nearby), stuck)
        if outcome.pressed != NOBODY or outcome.thrown != NOBODY or outcome.through_wall != NOBODY or stuck:
            return crowd, outcome
    return crowd, Outcome(step, NOBODY, NOBODY, NOBODY, 0)


@compiled
def still_inside(crowd: Crowd, log: Log) -> NDArray[np.uint32]:
    inside, count = np.empty(len(crowd.agent), np.uint32), 0
    for i, agent in enumerate(crowd.agent):
        inside[count] = i
        count += np.isnan(log.escape_time[agent])
    return inside[:count]


@borrowing
def add_noise(keys: NDArray[np.uint64], law: ForceConstants, step: int, x: Singles, y: Singles) -> None:
    for i in range(len(keys)):
        fx, fy = noise_force(law, keys[i], step)
        x[i], y[i] = x[i] + fx, y[i] + fy


@fused
def accelerate(crowd: Crowd, own: Own, law: ForceConstants, forces: Forces, time: float) -> None:
    """By all but friction."""
    for i in range(len(crowd.x)):
        to_x, to_y, vx, vy = crowd.goal_x[i] - crowd.x[i], crowd.goal_y[i] - crowd.y[i], crowd.vx[i], crowd.vy[i]
        speed = own.speed[i]
        fx, fy = desire_force(law, speed if time >= own.reaction_time[i] else 0.0, to_x, to_y, vx, vy)
        fy += tendency_force(law, -to_y)
        crowd.vx[i] = vx + (fx + forces.x[i]) * law.response
        crowd.vy[i] = vy + (fy + forces.y[i]) * law.response


@fused
def walk(crowd: Crowd, nearby: NeighbourLists, law: ForceConstants) -> int:
    """Count those who have outrun the lists or the speed limit."""
    alarms = 0
    for i in range(len(crowd.x)):
        vx, vy = crowd.vx[i], crowd.vy[i]
        x, y = crowd.x[i] + vx * law.time_step, crowd.y[i] + vy * law.time_step
        crowd.x[i], crowd.y[i] = x, y
        alarms += ((x - nearby.x[i]) ** 2 + (y - nearby.y[i]) ** 2 > nearby.skin[i] ** 2) | too_fast(law, vx, vy)
    return alarms


@inlined
def too_fast(law: ForceConstants, vx: float, vy: float) -> bool:
    """True for NaN too."""
    return not vx**2 + vy**2 <= law.speed_limit**2


@inlined
def let_out(crowd: Crowd, own: Own, room: Layout, nearby: NeighbourLists, log: Log, time: float) -> int:
    """Log those who have crossed an exit, and count them."""
    count = 0
    for i in nearby.exits.some:
        segment = crossed_since_listed(room.exits.segments, nearby.exits, i, nearby, crowd)
        if segment >= 0 and own.radius[i] > 0:
            leave(crowd, own, log, i, segment, time)
            count += 1
    if count:
        set_touching(nearby.touching, nearby.people, own.radius)
    return count


@borrowing
def let_out_opposed(
    crowd: Crowd, own: Own, room: Layout, nearby: NeighbourLists, law: ForceConstants, log: Log, time: float
) -> int:
    """Ours: of two who hold each other off an exit from its two sides, the nearer one leaves. Count those."""
    exits = room.exits.segments
    count = 0
    for k, first in enumerate(nearby.people.first):
        i = first
        j = nearby.people.second[k]
        if nearby.exits.free[j] < nearby.exits.free[i]:
            i, j = j, i
        segment = first_crossed(exits, nearby.exits, i, crowd.x[i], crowd.y[i], crowd.x[j], crowd.y[j])
        if segment < 0:
            continue
        overlap = own.radius[i] + own.radius[j] - np.hypot(crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j])
        drive = law.mass * own.speed[i] / law.relaxation_time
        if push(law, law.repulsion_strength, np.float32(overlap)) > drive / 2 and time >= own.reaction_time[i]:
            dx, dy = offset_from(exits, segment, crowd.x[i], crowd.y[i])
            leave(crowd, own, log, i, segment, time)
            log.last_place[crowd.agent[i], 0] -= dx
            log.last_place[crowd.agent[i], 1] -= dy
            if len(log.walked):
                log.walked[crowd.agent[i]] += np.hypot(dx, dy)
            count += 1
    if count:
        set_touching(nearby.touching, nearby.people, own.radius)
    return count


@inlined
def leave(crowd: Crowd, own: Own, log: Log, i: int, segment: int, time: float) -> None:
    """Log that someone leaves by a segment of an exit. From then on, nobody feels them."""
    agent = crowd.agent[i]
    log.escape_time[agent] = time
    log.exit_segment[agent] = segment
    log.progress[agent]["unhindered"] = time
    log.last_place[agent, 0], log.last_place[agent, 1] = crowd.x[i], crowd.y[i]
    own.radius[i] = GONE_RADIUS
    own.speed[i] = 0
    crowd.vx[i], crowd.vy[i] = 0, 0


@inlined
def crossed_since_listed(segments: Floats, near: NearSegments, i: int, nearby: NeighbourLists, crowd: Crowd) -> int:
    """A segment, or -1."""
    if (crowd.x[i] - nearby.x[i]) ** 2 + (crowd.y[i] - nearby.y[i]) ** 2 < near.free[i] ** 2:
        return -1
    return crossed(segments, near, i, nearby.x[i], nearby.y[i], crowd.x[i], crowd.y[i])


@borrowing
def add_walked(crowd: Crowd, law: ForceConstants, log: Log) -> None:
    for i in range(len(crowd.x)):
        if np.isnan(log.escape_time[crowd.agent[i]]):
            log.walked[crowd.agent[i]] += np.sqrt(crowd.vx[i] ** 2 + crowd.vy[i] ** 2) * law.time_step


@borrowing
def take_frame(crowd: Crowd, log: Log, frame: int) -> None:
    for i, agent in enumerate(crowd.agent):
        if np.isnan(log.escape_time[agent]):
            log.frames[frame, agent, 0], log.frames[frame, agent, 1] = crowd.x[i], crowd.y[i]
            log.frames[frame, agent, 2] = log.walked[agent] if len(log.walked) else np.nan


@inlined
def first_pressed(contacts: Contacts, law: ForceConstants) -> int:
    for contact in contacts:
        if contact["overlap"] > law.overlap_limit and contact["first"] != contact["second"]:
            return int(np.int64(contact["first"]))
    return NOBODY


@borrowing
def first_thrown(crowd: Crowd, law: ForceConstants) -> int:
    for i in range(len(crowd.x)):
        if too_fast(law, crowd.vx[i], crowd.vy[i]):
            return i
    return NOBODY


@borrowing
def first_through_wall(crowd: Crowd, own: Own, room: Layout, nearby: NeighbourLists) -> int:
    for i in nearby.walls.some:
        if has_routes(room) and own.radius[i] < 0:
            continue  # the step by which they left may also have crossed the back of a thin wall
        if crossed_since_listed(room.walls.grid.segments, nearby.walls, i, nearby, crowd) >= 0:
            return int(np.int64(i))
    return NOBODY
