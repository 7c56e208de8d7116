"""What the GPU's kernel needs for a point, and the points that it refuses. Everything follows from the point alone.

This module loads neither numba nor CUDA, since a sweep uses it to check each of its points.
"""

import math
from collections.abc import Collection

from crowdsweep.errors import InputError
from crowdsweep.models.escape.faults import shorter_time_step
from crowdsweep.models.escape.force_constants import CUTOFF_RANGES, force_constants_of
from crowdsweep.models.escape.frame_outputs import BY_MOMENT, FRAME_OUTPUTS
from crowdsweep.models.escape.parameters import UNIFORM_HALF_WIDTH, EscapeParameters
from crowdsweep.models.escape.pressing import MAX_SOUND_DAMPING, friction_damping_of

# Crowds of up to these sizes are held in shared memory, each size by a kernel of its own.
SHARED_CAPACITIES = (256, 1024)
MAX_AGENTS = 16_384
MAX_STEPS = 2**31 - 2
MAX_MOMENTS = 32
# A neighbour list has the first of these lengths that is enough for people who are packed `DENSE_SPACING` radii apart.
LIST_LENGTHS = (128, 512)
DENSE_SPACING = 1.4
HEXAGONAL_COVERAGE = 0.907
# The most people whom one person can touch.
MAX_CONTACTS = 16
# The room and the reach of the forces together are at most this many ticks long.
TICKS_ACROSS = 2**30
# Each move is rounded to whole ticks. So a step at the desired speed must be at least this many.
MIN_TICKS_PER_STEP = 500
# In single precision, the drag would be lost in the rounding of a velocity if a step were a smaller share of τ.
MIN_STEP_OVER_RELAXATION = 1e-4
# Each sweep of the friction spreads it by one contact, so heavier friction needs more of them.
SWEEPS_PER_DAMPING = 1.5
# Upper bounds of the card's memory for each person, apart from their neighbour list.
BYTES_PER_PERSON = 320
BYTES_PER_MOMENT = 16


def capacity_of(point: EscapeParameters) -> int:
    """Return the number of people for whom a replicate's block has memory."""
    for capacity in SHARED_CAPACITIES:
        if point.agents <= capacity:
            return capacity
    return 1 << (point.agents - 1).bit_length()


def list_length_of(point: EscapeParameters) -> int | None:
    """Return the number of neighbours that a person's list can hold, or None if no list is long enough."""
    largest_radius = point.size_class_radii[-1]
    smallest_radius = point.radius - UNIFORM_HALF_WIDTH * point.radius_spread
    # Each of two people adds a skin of at most one radius.
    reach = 4 * largest_radius + CUTOFF_RANGES * point.repulsion_range
    half_spacing = DENSE_SPACING * smallest_radius / 2
    neighbours = min(HEXAGONAL_COVERAGE * (reach / half_spacing + 1) ** 2, point.agents - 1)
    return next((length for length in LIST_LENGTHS if neighbours <= length), None)


def tick_of(point: EscapeParameters) -> float:
    """Return the unit of positions, in metres. It is a power of two."""
    length = point.room_side + 4 * point.size_class_radii[-1] + CUTOFF_RANGES * point.repulsion_range
    return 2.0 ** math.ceil(math.log2(length / TICKS_ACROSS))


def friction_sweeps_of(point: EscapeParameters) -> int:
    """Return the number of sweeps that solve for the friction in each time step. It is odd.

    It grows with κ g Δt / m at the hardest contact that is to be expected.
    """
    if not point.sliding_friction:
        return 1
    damping = friction_damping_of(point)
    return 1 + 2 * max(math.ceil(SWEEPS_PER_DAMPING * damping / 2), 1)


def card_bytes_of(point: EscapeParameters, *, with_moments: bool) -> int:
    """Return an upper bound of the card's memory for one replicate."""
    list_bytes = 2 * (list_length_of(point) or LIST_LENGTHS[-1])
    moment_bytes = BYTES_PER_MOMENT * MAX_MOMENTS if with_moments else 0
    return capacity_of(point) * (BYTES_PER_PERSON + list_bytes + moment_bytes)


def records_moments(record: Collection[str]) -> bool:
    """Return whether any output by moment is wanted."""
    return any(output.name in record for output in BY_MOMENT)


def check_settings(point: EscapeParameters, record: Collection[str]) -> None:
    """Raise InputError if the kernel cannot run a point, or cannot give these outputs."""
    _check_features(point, record)
    _check_sizes(point)
    _check_time_step(point)


def _check_features(point: EscapeParameters, record: Collection[str]) -> None:
    """Refuse the drawings and the outputs that only the CPU has."""
    for name in ("floor_plan", "start_from"):
        if getattr(point, name):
            raise InputError(f"on a GPU, the escape model takes no {name}.", (name,))
    for output in FRAME_OUTPUTS:
        if output.name in record and output not in BY_MOMENT:
            raise InputError(
                f"on a GPU, the escape model cannot record {output.name}, which needs frames. "
                "It can record moment_position, which has the positions at chosen moments."
            )
    if records_moments(record) and len(point.moments) > MAX_MOMENTS:
        raise InputError(
            f"on a GPU, there may be at most {MAX_MOMENTS} moments, and there are {len(point.moments):,}.", ("moments",)
        )


def _check_sizes(point: EscapeParameters) -> None:
    """Refuse a crowd, a neighbour list or a number of steps that the kernel cannot hold."""
    if point.agents > MAX_AGENTS:
        raise InputError(
            f"on a GPU, the escape model takes at most {MAX_AGENTS:,} agents, and there are {point.agents:,}.",
            ("agents",),
        )
    if list_length_of(point) is None:
        raise InputError(
            f"on a GPU, a person can have {LIST_LENGTHS[-1]} neighbours, and more could be in reach here. "
            "Lower repulsion_range or radius_spread.",
            ("repulsion_range", "radius_spread", "radius"),
        )
    if point.steps > MAX_STEPS:
        raise InputError(
            f"on a GPU, a replicate can have {MAX_STEPS:,} time steps, and this has {point.steps:,}. Lower time_limit.",
            ("time_limit", "time_step"),
        )


def _check_time_step(point: EscapeParameters) -> None:
    """Refuse a step that is too short for the kernel's precision, or too long for its forces or its friction."""
    time_step = point.time_step
    shortest = max(
        MIN_TICKS_PER_STEP * tick_of(point) / point.desired_speed, MIN_STEP_OVER_RELAXATION * point.relaxation_time
    )
    if time_step < shortest:
        raise InputError(
            f"a time_step of {time_step:g} s is too short for a GPU's precision. With this room_side, desired_speed "
            f"and relaxation_time, it must be above {shortest:.3g} s.",
            ("time_step", "room_side", "desired_speed", "relaxation_time"),
        )
    if force_constants_of(point).overlap_limit < 0:
        raise InputError(
            f"a time_step of {time_step:g} s is unstable even for people who do not touch, which a GPU does not take. "
            f"Try {shorter_time_step(time_step):g} s.",
            ("time_step", "repulsion_strength", "repulsion_range", "mass"),
        )
    if friction_damping_of(point) > MAX_SOUND_DAMPING:  # The two devices would then disagree.
        raise InputError(
            f"on a GPU, a time_step of {time_step:g} s is too long for a sliding_friction of "
            f"{point.sliding_friction:g} in this crowd. Lower one of them.",
            ("sliding_friction", "time_step"),
        )
