"""One time step: the velocity first, then the position. It reads one half of the block's state, and fills the other.

Whoever touches nobody and is far from the walls is moved at once. The others are put on a short list, so that whole
warps work on their contacts, and are moved after the last sweep of the friction.
"""

import numpy as np
from numpy import float32, int32, int64, uint32

from crowdsweep.models.escape.cuda.contacts import set_up_equation, solve_equation
from crowdsweep.models.escape.cuda.lists import offset_between, square_length
from crowdsweep.models.escape.cuda.memory import (
    GONE,
    INSIDE,
    THROUGH_WALL,
    THROWN,
    TOUCHING,
    Block,
    first_index,
    next_index,
    other_half,
    report,
)
from crowdsweep.models.escape.cuda.pairs import sum_repulsions
from crowdsweep.models.escape.cuda.walls import is_within, passes_door
from crowdsweep.models.escape.forces import desire_force, noise_force, tendency_force
from crowdsweep.models.escape.kernel import is_too_fast
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.arithmetic import (
    nearest_integer,
    pack_floats,
    pack_integers,
    unpack_floats,
    unpack_integers,
)
from crowdsweep.models.numerics.cuda.target import cuda


@inlined
def take_step(block: Block, half: uint32, count: uint32, step: int32, alarm: bool) -> bool:
    """Take a time step with all threads, and return to each of them whether any has an alarm.

    An alarm says that the lists are out of date, that the room is empty, or that there is a fault.
    """
    alarm |= _move_free_people(block, half, count, step)
    cuda.syncthreads()
    # The steps take turns with two counters, so that one can be cleared while the other is read.
    touching_count = uint32(block.counters[TOUCHING + (step & 1)])
    if first_index() == 0:
        block.counters[TOUCHING + 1 - (step & 1)] = 0
    if touching_count:
        alarm |= _move_touching_people(block, half, touching_count, step)
    return bool(cuda.syncthreads_or(int32(alarm)))


@inlined
def _move_free_people(block: Block, half: uint32, count: uint32, step: int32) -> bool:
    """Accelerate this thread's entries. Move those who are free, and list the others. Return this thread's alarm."""
    nearby = block.nearby
    new_half = other_half(block, half)
    alarm = False
    i = first_index()
    while i < count:
        if nearby.place[uint32(half + i)] == GONE:
            nearby.place[uint32(new_half + i)] = GONE
        else:
            velocity, is_free = _accelerate(block, half, i, step)
            nearby.velocity[uint32(new_half + i)] = velocity
            if is_free:
                alarm |= _move(block, half, i, velocity, step)
            else:
                row = uint32(cuda.atomic.add(block.counters, TOUCHING + (step & 1), 1))
                nearby.touching[row] = i
        i = next_index(i)
    return alarm


@inlined
def _move_touching_people(block: Block, half: uint32, touching_count: uint32, step: int32) -> bool:
    """Add the forces of contacts and walls for the listed people, and move them. Return this thread's alarm.

    Each sweep reads the velocities in one half, and writes those in the other. An odd number ends in the new half.
    """
    nearby = block.nearby
    alarm = False
    row = first_index()
    while row < touching_count:
        alarm |= set_up_equation(block, half, uint32(nearby.touching[row]), row)
        row = next_index(row)

    source_half = half
    sweeps_left = block.constants.friction_sweeps
    while True:
        sweeps_left = int32(sweeps_left - 1)
        target_half = other_half(block, source_half)
        row = first_index()
        while row < touching_count:
            i = uint32(nearby.touching[row])
            velocity = solve_equation(block, source_half, row)
            nearby.velocity[uint32(target_half + i)] = velocity
            if sweeps_left == 0:
                alarm |= _move(block, half, i, velocity, step)
            row = next_index(row)
        if sweeps_left == 0:
            return alarm
        cuda.syncthreads()
        source_half = target_half


@inlined
def _accelerate(block: Block, half: uint32, i: uint32, step: int32) -> tuple[int64, bool]:
    """Return the new velocity of entry i without contacts and walls, and whether the person is free of both."""
    constants = block.constants
    load = block.load
    # With a constant as its last argument, each call is compiled into a loop of its own.
    if constants.radii_differ:
        fx, fy, touches = sum_repulsions(block, half, i, True)
    else:
        fx, fy, touches = sum_repulsions(block, half, i, False)
    if constants.noise_force > float32(0):
        key = load.key[block.replicate, block.scratch.agent[i]]
        noise_x, noise_y = noise_force(constants, key, step)  # type: ignore[arg-type]
        fx, fy = fx + noise_x, fy + noise_y
    speed = constants.desired_speed
    if constants.paces_differ:
        agent = block.scratch.agent[i]
        has_set_off = step >= load.first_step[block.replicate, agent]
        speed = load.speed[block.replicate, agent] if has_set_off else float32(0)

    x, y = unpack_integers(block.nearby.place[uint32(half + i)])
    vx, vy = unpack_floats(block.nearby.velocity[uint32(half + i)])
    to_x, to_y = float32(x) * -constants.tick, float32(y) * -constants.tick
    desire_x, desire_y = desire_force(constants, speed, to_x, to_y, vx, vy)  # type: ignore[arg-type]
    fx, fy = fx + desire_x, fy + desire_y + tendency_force(constants, -to_y)
    velocity = pack_floats(vx + fx * constants.velocity_per_newton, vy + fy * constants.velocity_per_newton)
    return velocity, is_within(constants, x, y, constants.wall_reach) and not touches


@inlined
def _move(block: Block, half: uint32, i: uint32, velocity: int64, step: int32) -> bool:
    """Move entry i into the other half, or out of the door. Return whether that raises an alarm."""
    constants = block.constants
    load = block.load
    old_place = block.nearby.place[uint32(half + i)]
    new_index = uint32(other_half(block, half) + i)
    vx, vy = unpack_floats(velocity)
    if is_too_fast(constants, vx, vy):  # type: ignore[arg-type]
        block.nearby.place[new_index] = old_place
        return report(block, THROWN)

    old_x, old_y = unpack_integers(old_place)
    x = int32(old_x + nearest_integer(vx * constants.stride))
    y = int32(old_y + nearest_integer(vy * constants.stride))
    place = pack_integers(x, y)
    block.nearby.place[new_index] = place
    if constants.measures_paths:
        ticks = nearest_integer(np.sqrt(square_length(vx * constants.stride, vy * constants.stride)))
        load.walked[block.replicate, block.scratch.agent[i]] += ticks

    if is_within(constants, x, y, int32(0)):
        dx, dy = offset_between(place, block.scratch.built_place[i])
        return bool(square_length(dx, dy) > block.nearby.skin[i] * block.nearby.skin[i])
    if not passes_door(constants, old_place, x, y):
        return report(block, THROUGH_WALL)
    agent = block.scratch.agent[i]
    load.escape_step[block.replicate, agent] = step + 1
    load.place[block.replicate, agent] = place
    block.nearby.place[new_index] = GONE
    was_last = cuda.atomic.add(block.counters, INSIDE, -1) == 1
    return bool(was_last)
