"""The time loop: equations 3, 7 and 9, by the semi-implicit Euler method: the velocity first, then the position."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import GONE_RADIUS, Crowd, Traits
from crowdsweep.models.escape.force_constants import ForceConstants
from crowdsweep.models.escape.force_sums import (
    Forces,
    add_contact_forces,
    add_wall_forces,
    allocate_forces,
    set_distant_repulsions,
)
from crowdsweep.models.escape.forces import cutoff, desire_force, noise_force, normal_force, tendency_force
from crowdsweep.models.escape.friction import Contacts, prepare_contacts, solve_friction
from crowdsweep.models.escape.jams import CHECK_INTERVAL, JamRecords, clear_jams
from crowdsweep.models.escape.layout import Layout, has_routes, sight_barriers_of
from crowdsweep.models.escape.neighbour_lists import NeighbourLists, rebuild_neighbour_lists, set_contact_distances
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.steering import apply_extra_effort, steer
from crowdsweep.models.geometry.segments import (
    NO_SEGMENT,
    NearSegments,
    crossed_segment,
    first_crossed_segment,
    offset_from,
)
from crowdsweep.models.geometry.sight import any_in_sight
from crowdsweep.models.numerics.compiling import Indices, Singles, compiled, fused, inlined, kernel, non_allocating

# This stands in for an entry of the crowd where there is none.
NOBODY = -1
# In seconds: how often the radii are updated while people are still growing to their size.
GROWTH_INTERVAL = 0.01
# People who leave keep their entries until the lists are rebuilt, but exert no force. A rebuild is forced when they are
# this share of the crowd.
MAX_GONE_SHARE = 0.05


class ReplicateState(NamedTuple):
    """The arrays that `advance` writes into. They are indexed by agent, and so outlast any order of the crowd."""

    escape_time: Floats  # (agent): when they left, in seconds. It is NaN while they are inside.
    exit_position: Floats  # (agent, coordinate): where they left
    exit_segment: NDArray[np.int64]  # (agent): the exit segment that they left by. It is -1 while they are inside.
    waiting_spots: Floats  # (agent, 3): x and y of where they wait, and the time from which they do, for `steer`
    jam_records: JamRecords  # (agent): for `clear_jams`
    walked: Floats  # (agent): the length of their path so far, in metres. The array is empty if that is not wanted.
    frames: Singles  # (frame, agent, 3): x, y and the length of the path. Those who have left are not written.
    frame_step: NDArray[np.int64]  # (frame): the time step after which each frame is taken, in rising order


class KernelStatus(NamedTuple):
    """At which time step `advance` stopped, and the faults that it found.

    Each person is given as their entry in the crowd that `advance` returns, or as NOBODY if there is no such fault.
    """

    step: int
    pressed: int  # someone who overlaps another person too much for the time step
    thrown: int  # someone who is above the speed limit
    through_wall: int  # someone whose centre has crossed a wall
    stuck_count: int  # how many heads of queues are stuck for good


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
    """Simulate from `step` until `last_step`, until everybody has left, or until a fault, and write into `state`.

    Return the new crowd, which may still hold some who have left, and why the simulation stopped. The outer loop
    rebuilds the neighbour lists, and the inner loop takes time steps for as long as those lists are valid.
    """
    time_step = constants.time_step
    steering_steps = constants.steering_steps
    jam_check_steps = steering_steps * max(round(CHECK_INTERVAL / (steering_steps * time_step)), 1)
    next_frame = int(np.searchsorted(state.frame_step, step + 1))
    pushing_count = 1 if has_routes(layout) else 0  # until the first check for jams, some may push with extra effort
    stuck_count = 0

    while step < last_step:
        inside = _entries_inside(crowd, state)
        if len(inside) == 0:
            break
        crowd, traits, lists = rebuild_neighbour_lists(crowd, inside, people, layout, constants, step)
        forces = allocate_forces(lists)
        noise_keys = people.key[crowd.agent] if constants.noise_force > 0 else people.key[:0]
        barriers = sight_barriers_of(layout, lists.walls, lists.exits)
        end_step = last_step
        if step < people.grown_step:  # only a rebuild updates the radii
            end_step = min(step + 1 + int(GROWTH_INTERVAL / time_step), last_step)

        alarms = 0  # an alarm says that the lists are out of date, or that there is a fault
        gone_count = 0
        pressed = NOBODY
        while step < end_step and alarms == 0 and gone_count < MAX_GONE_SHARE * len(inside):
            # On a floor plan, choose where everybody heads.
            if has_routes(layout) and step % steering_steps == 0:
                if step % jam_check_steps == 0:
                    pushing_count, stuck_count = clear_jams(
                        crowd, traits, people, layout, lists.pairs, constants, state.jam_records, step
                    )
                steer(crowd, people, layout, constants, state.waiting_spots, state.jam_records, step * time_step)

            # Sum the forces of people (equation 4), walls (equation 5) and noise (equation 8).
            set_distant_repulsions(crowd, lists, constants, forces)
            contact_count = add_contact_forces(crowd, lists, constants, forces)
            contact_count = add_wall_forces(
                crowd, traits, layout, lists, constants, state.jam_records, forces, contact_count
            )
            if constants.noise_force > 0:
                _add_noise(noise_keys, constants, step, forces.x, forces.y)
            pressed = _first_pressed(forces.contacts[:contact_count], constants)

            # Update the velocities, with the friction last, and then the positions.
            prepare_contacts(forces.contacts[:contact_count], crowd.vx, crowd.vy, constants)
            _accelerate(crowd, traits, constants, forces, step * time_step)
            if pushing_count:
                apply_extra_effort(crowd, traits, constants, state.jam_records)
            solve_friction(forces.contacts[:contact_count], crowd.vx, crowd.vy)
            alarms = _move(crowd, lists, constants)
            step += 1

            alarms += (pressed != NOBODY) + stuck_count
            if step % steering_steps == 0:
                alarms += any_in_sight(lists.hidden_pairs, barriers, crowd.x, crowd.y, cutoff(constants))

            # Record the paths, who has left, and the frames that are due.
            if len(state.walked):
                _add_to_paths(crowd, constants, state)
            gone_count += _let_out_crossers(crowd, traits, layout, lists, state, step * time_step)
            if layout.has_free_exits and step % steering_steps == 0:
                gone_count += _let_out_opposed(crowd, traits, layout, lists, constants, state, step * time_step)
            while next_frame < len(state.frame_step) and state.frame_step[next_frame] == step:
                _write_frame(crowd, state, next_frame)
                next_frame += 1

        thrown = _first_too_fast(crowd, constants)
        through_wall = _first_through_wall(crowd, traits, layout, lists)
        if pressed != NOBODY or thrown != NOBODY or through_wall != NOBODY or stuck_count:
            return crowd, KernelStatus(step, pressed, thrown, through_wall, stuck_count)
    return crowd, KernelStatus(step, NOBODY, NOBODY, NOBODY, 0)


@compiled
def _entries_inside(crowd: Crowd, state: ReplicateState) -> Indices:
    """Return the entries of the people who have not left."""
    inside = np.empty(len(crowd.agent), np.uint32)
    count = 0
    for i, agent in enumerate(crowd.agent):
        inside[count] = i  # this is kept only if the count then rises
        count += np.isnan(state.escape_time[agent])
    return inside[:count]


@non_allocating
def _add_noise(
    keys: NDArray[np.uint64], constants: ForceConstants, step: int, force_x: Singles, force_y: Singles
) -> None:
    """Add the random force of equation 8 to the force on each entry. `keys` are those of their random numbers."""
    for i in range(len(keys)):
        fx, fy = noise_force(constants, keys[i], step)
        force_x[i], force_y[i] = force_x[i] + fx, force_y[i] + fy


@fused
def _accelerate(crowd: Crowd, traits: Traits, constants: ForceConstants, forces: Forces, time: float) -> None:
    """Update the velocities from every force except friction: the desire, the tendency and the sums in `forces`.

    Until their reaction time, a person's desired speed is zero.
    """
    for i in range(len(crowd.x)):
        to_x, to_y = crowd.goal_x[i] - crowd.x[i], crowd.goal_y[i] - crowd.y[i]
        vx, vy = crowd.vx[i], crowd.vy[i]
        walking_speed = traits.speed[i]  # read without a condition, so that the loop is vectorised
        desired_speed = walking_speed if time >= traits.reaction_time[i] else 0.0
        fx, fy = desire_force(constants, desired_speed, to_x, to_y, vx, vy)
        fy += tendency_force(constants, -to_y)
        crowd.vx[i] = vx + (fx + forces.x[i]) * constants.velocity_per_newton
        crowd.vy[i] = vy + (fy + forces.y[i]) * constants.velocity_per_newton


@fused
def _move(crowd: Crowd, lists: NeighbourLists, constants: ForceConstants) -> int:
    """Move everybody for one time step. Return how many are then outside their skin, or above the speed limit."""
    count = 0
    for i in range(len(crowd.x)):
        vx, vy = crowd.vx[i], crowd.vy[i]
        x, y = crowd.x[i] + vx * constants.time_step, crowd.y[i] + vy * constants.time_step
        crowd.x[i], crowd.y[i] = x, y
        has_left_skin = (x - lists.built_x[i]) ** 2 + (y - lists.built_y[i]) ** 2 > lists.skin[i] ** 2
        count += has_left_skin | is_too_fast(constants, vx, vy)
    return count


@inlined
def is_too_fast(constants: ForceConstants, vx: float, vy: float) -> bool:
    """Return whether a velocity is above the speed limit, or is NaN."""
    return not vx**2 + vy**2 <= constants.speed_limit**2


@inlined
def _let_out_crossers(
    crowd: Crowd, traits: Traits, layout: Layout, lists: NeighbourLists, state: ReplicateState, time: float
) -> int:
    """Let everybody leave whose centre has crossed an exit, and return how many they are."""
    count = 0
    for i in lists.exits.people:
        segment = _crossed_since_rebuild(layout.exits.segments, lists.exits, i, lists, crowd)
        if segment >= 0 and traits.radius[i] > 0:  # those who left earlier have a negative radius
            _leave(crowd, traits, state, i, segment, time)
            count += 1
    if count:
        set_contact_distances(lists.contact_distance, lists.pairs, traits.radius)
    return count


@non_allocating
def _let_out_opposed(
    crowd: Crowd,
    traits: Traits,
    layout: Layout,
    lists: NeighbourLists,
    constants: ForceConstants,
    state: ReplicateState,
    time: float,
) -> int:
    """Of two people who hold each other off an exit from its two sides, let the nearer leave. Return how many left.

    They hold each other off if they push with more than half the nearer one's drive. The nearer one leaves only if
    they have set off. This is not in the paper.
    """
    exits = layout.exits.segments
    count = 0
    for k, first in enumerate(lists.pairs.first):
        i, j = first, lists.pairs.second[k]
        if lists.exits.free_distance[j] < lists.exits.free_distance[i]:  # make i the one who is nearer to an exit
            i, j = j, i
        segment = first_crossed_segment(exits, lists.exits, i, crowd.x[i], crowd.y[i], crowd.x[j], crowd.y[j])
        if segment < 0:  # no exit is between them
            continue
        overlap = traits.radius[i] + traits.radius[j] - np.hypot(crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j])
        push = normal_force(constants, constants.repulsion_strength, np.float32(overlap))
        drive = constants.mass * traits.speed[i] / constants.relaxation_time
        if push > drive / 2 and time >= traits.reaction_time[i]:
            _leave(crowd, traits, state, i, segment, time)
            # They count as having stepped onto the nearest part of the exit.
            agent = crowd.agent[i]
            dx, dy = offset_from(exits, segment, crowd.x[i], crowd.y[i])
            state.exit_position[agent, 0] -= dx
            state.exit_position[agent, 1] -= dy
            if len(state.walked):
                state.walked[agent] += np.hypot(dx, dy)
            count += 1
    if count:
        set_contact_distances(lists.contact_distance, lists.pairs, traits.radius)
    return count


@inlined
def _leave(crowd: Crowd, traits: Traits, state: ReplicateState, i: int, segment: int, time: float) -> None:
    """Record that entry i leaves by an exit segment, and stop them.

    Nobody feels them any more once the caller has updated the contact distances.
    """
    agent = crowd.agent[i]
    state.escape_time[agent] = time
    state.exit_segment[agent] = segment
    state.jam_records[agent]["unhindered_at"] = time
    state.exit_position[agent, 0], state.exit_position[agent, 1] = crowd.x[i], crowd.y[i]
    traits.radius[i] = GONE_RADIUS
    traits.speed[i] = 0
    crowd.vx[i], crowd.vy[i] = 0, 0


@inlined
def _crossed_since_rebuild(segments: Floats, near: NearSegments, i: int, lists: NeighbourLists, crowd: Crowd) -> int:
    """Return a segment between entry i and where they were when the lists were built, or NO_SEGMENT."""
    from_x, from_y = lists.built_x[i], lists.built_y[i]
    if (crowd.x[i] - from_x) ** 2 + (crowd.y[i] - from_y) ** 2 < near.free_distance[i] ** 2:
        return NO_SEGMENT
    return crossed_segment(segments, near, i, from_x, from_y, crowd.x[i], crowd.y[i])


@non_allocating
def _add_to_paths(crowd: Crowd, constants: ForceConstants, state: ReplicateState) -> None:
    """Add the distance of the last time step to the length of the path of everybody who is inside."""
    for i in range(len(crowd.x)):
        agent = crowd.agent[i]
        if np.isnan(state.escape_time[agent]):
            state.walked[agent] += np.sqrt(crowd.vx[i] ** 2 + crowd.vy[i] ** 2) * constants.time_step


@non_allocating
def _write_frame(crowd: Crowd, state: ReplicateState, frame: int) -> None:
    """Write the position and the length of the path of everybody who is inside into one of the state's frames."""
    for i, agent in enumerate(crowd.agent):
        if np.isnan(state.escape_time[agent]):
            state.frames[frame, agent, 0], state.frames[frame, agent, 1] = crowd.x[i], crowd.y[i]
            state.frames[frame, agent, 2] = state.walked[agent] if len(state.walked) else np.nan


@inlined
def _first_pressed(contacts: Contacts, constants: ForceConstants) -> int:
    """Return the entry of someone who overlaps another person by more than the time step can bear, or NOBODY.

    Such an overlap means that the simulation is becoming unstable. Contacts with walls do not count.
    """
    for contact in contacts:
        if contact["overlap"] > constants.overlap_limit and contact["first"] != contact["second"]:
            return int(np.int64(contact["first"]))
    return NOBODY


@non_allocating
def _first_too_fast(crowd: Crowd, constants: ForceConstants) -> int:
    """Return the entry of someone who moves so fast that the simulation must have become unstable, or NOBODY."""
    for i in range(len(crowd.x)):
        if is_too_fast(constants, crowd.vx[i], crowd.vy[i]):
            return i
    return NOBODY


@non_allocating
def _first_through_wall(crowd: Crowd, traits: Traits, layout: Layout, lists: NeighbourLists) -> int:
    """Return the entry of someone whose centre has crossed a wall since the lists were built, or NOBODY."""
    for i in lists.walls.people:
        if has_routes(layout) and traits.radius[i] < 0:
            continue  # the step by which they left may also have crossed the back of a thin wall
        if _crossed_since_rebuild(layout.walls.grid.segments, lists.walls, i, lists, crowd) >= 0:
            return int(np.int64(i))
    return NOBODY
