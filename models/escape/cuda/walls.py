"""The walls and the door of the paper's room. The door's middle is at (0, 0), and the room lies at negative x."""

from numpy import float32, int32, int64

from crowdsweep.models.escape.cuda.constants import Constants
from crowdsweep.models.escape.cuda.memory import Block
from crowdsweep.models.escape.force_constants import CUTOFF_RANGES
from crowdsweep.models.geometry.walls import set_weights
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.arithmetic import unpack_integers

BOTTOM = 0
TOP = 1
LEFT = 2
BELOW_DOOR = 3
ABOVE_DOOR = 4
WALL_COUNT = 5
# This is a little beyond the cutoff, so that only `social_repulsion` decides where the force ends.
SOURCE_RANGES = float32(CUTOFF_RANGES + 0.001)


@inlined
def is_within(constants: Constants, x: int32, y: int32, margin: int32) -> bool:
    """Return whether (x, y) is in the room, and at least `margin` from its four sides."""
    limit = int32(constants.half_side - margin)
    return bool((int32(abs(int32(x + constants.half_side))) <= limit) & (int32(abs(y)) <= limit))


@inlined
def passes_door(constants: Constants, old_place: int64, x: int32, y: int32) -> bool:
    """Return whether a straight move from a place in the room to (x, y) leads out through the door."""
    if x <= 0:
        return False
    old_x, old_y = unpack_integers(old_place)
    share_outside = float32(x) / float32(int32(x - old_x))
    crossing_y = float32(y) - share_outside * float32(int32(y - old_y))
    return bool(abs(crossing_y) <= float32(constants.half_door))


@inlined
def find_wall_sources(block: Block, place: int64, radius: float32) -> int:
    """Write into `block.wall_sources` from where the walls push a person, in metres, and return how many places do."""
    constants = block.constants
    x, y = unpack_integers(place)
    if is_within(constants, x, y, constants.wall_reach):
        return 0
    source_dx, source_dy, weight = block.wall_sources
    reach = radius + SOURCE_RANGES * constants.repulsion_range
    has_posts = constants.half_door < constants.half_side
    count = 0
    for wall in range(WALL_COUNT):
        ticks_x, ticks_y = _offset_from_wall(constants, wall, x, y)
        dx, dy = float32(ticks_x) * constants.tick, float32(ticks_y) * constants.tick
        if dx * dx + dy * dy < reach * reach and (wall < BELOW_DOOR or has_posts):
            source_dx[count], source_dy[count] = dx, dy
            weight[count] = 1
            count += 1
    if count > 1:
        set_weights(source_dx[:count], source_dy[:count], weight[:count], constants.repulsion_range)
    return count


@inlined
def _offset_from_wall(constants: Constants, wall: int, x: int32, y: int32) -> tuple[int32, int32]:
    """Return the vector to (x, y) from the nearest position on a wall."""
    if wall == BOTTOM:
        return int32(0), int32(y + constants.half_side)
    if wall == TOP:
        return int32(0), int32(y - constants.half_side)
    if wall == LEFT:
        return int32(x + 2 * constants.half_side), int32(0)
    if wall == BELOW_DOOR:
        return x, max(int32(y + constants.half_door), int32(0))
    return x, min(int32(y - constants.half_door), int32(0))
