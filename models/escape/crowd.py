"""The people still inside, and who and what is near each."""

from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.forces import CUTOFF_RANGES, ForceConstants
from crowdsweep.models.escape.population import People
from crowdsweep.models.geometry.routes import Routes
from crowdsweep.models.geometry.segments import NearSegments, SegmentGrid, close_segments
from crowdsweep.models.geometry.sight import Screens, split_by_sight
from crowdsweep.models.geometry.walls import Walls, facing
from crowdsweep.models.numerics.compiling import Indices, Singles, borrowing, compiled, inlined
from crowdsweep.models.numerics.cpu.neighbours import Pairs, close_pairs, sort_into_cells
from crowdsweep.models.numerics.cpu.pair_sums import force_unit

# In metres: that of someone who has left, so that nothing is near enough to push them.
GONE_RADIUS = -100.0


class Layout(NamedTuple):
    walls: Walls
    exits: SegmentGrid  # segments that people leave by
    routes: Routes
    # Where everybody heads in a room that has no routes, and then nothing to walk round or to hide behind.
    goal_x: float
    goal_y: float
    is_door: NDArray[np.bool_]  # as in `Screens`
    has_free_exits: bool  # whether any exit is not a door, and so is reached from several sides


class Crowd(NamedTuple):
    """An entry for each person inside, in no lasting order: `agent` says who it is."""

    agent: Indices
    x: Floats
    y: Floats
    vx: Floats
    vy: Floats
    goal_x: Floats
    goal_y: Floats


class Traits(NamedTuple):
    """Over the entries of a crowd."""

    radius: Singles
    speed: Floats
    reaction_time: Floats


class NeighbourLists(NamedTuple):
    """What each person can push or cross, as long as everybody stays within their `skin` of (x, y)."""

    people: Pairs
    touching: Singles  # the distance at which each pair does
    force_unit: float  # in which the repulsions of those that do not touch are summed
    # Left out of `people`, since they were out of sight. That is judged again only as often as people steer.
    hidden: Pairs
    walls: NearSegments
    pushing: NearSegments  # those of the walls that may
    exits: NearSegments
    x: Floats
    y: Floats
    skin: Floats


@inlined
def has_routes(layout: Layout) -> bool:
    return len(layout.routes.distance) > 0


@compiled
def screens_of(layout: Layout, near_walls: NearSegments, near_exits: NearSegments) -> Screens:
    return Screens(layout.walls.grid.segments, near_walls, layout.exits.segments, near_exits, layout.is_door)


@inlined
def reach_to_walls(constants: ForceConstants, skin: float) -> float:
    return constants.largest_radius + CUTOFF_RANGES * constants.repulsion_range + skin


@compiled
def rebuild_neighbour_lists(
    crowd: Crowd, keep: Indices, people: People, layout: Layout, constants: ForceConstants, step: int
) -> tuple[Crowd, Traits, NeighbourLists]:
    """Keep some of the crowd, put neighbours next to each other in memory, and list what is near each."""
    half_cutoff, fastest = CUTOFF_RANGES * constants.repulsion_range / 2, 0.0
    for i in keep:
        fastest = max(fastest, crowd.vx[i] ** 2 + crowd.vy[i] ** 2)
    most = _leeway(constants, np.sqrt(fastest))
    cells = sort_into_cells(crowd.x, crowd.y, keep, 2 * (constants.largest_radius + half_cutoff + most))
    crowd = _in_order(crowd, cells.order)
    x, y, traits = crowd.x, crowd.y, _own(crowd.agent, people, step)
    skin, reach = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        skin[i] = _leeway(constants, np.sqrt(crowd.vx[i] ** 2 + crowd.vy[i] ** 2))
        reach[i] = traits.radius[i] + half_cutoff + skin[i]
    walls = close_segments(x, y, layout.walls.grid, reach_to_walls(constants, most))
    exits = close_segments(x, y, layout.exits, reach_to_walls(constants, most))
    pushing = facing(layout.walls, walls, x, y, reach_to_walls(constants, 0.0), skin)
    pairs = close_pairs(x, y, reach, cells)
    hidden = Pairs(pairs.first[:0], pairs.second[:0])
    if has_routes(layout):
        pairs, hidden = split_by_sight(pairs, screens_of(layout, walls, exits), x, y)
    touching = np.empty(len(pairs.first), float32)
    set_touching(touching, pairs, traits.radius)
    unit = force_unit(cells, constants.repulsion_strength)
    return crowd, traits, NeighbourLists(pairs, touching, unit, hidden, walls, pushing, exits, x.copy(), y.copy(), skin)


@borrowing
def set_touching(touching: Singles, pairs: Pairs, radius: Singles) -> None:
    for k in range(len(touching)):
        touching[k] = radius[pairs.first[k]] + radius[pairs.second[k]]


@inlined
def _leeway(constants: ForceConstants, speed: float) -> float:
    """The few who are fast get more, so that the lists last, and are still short for all others."""
    return min(constants.least_leeway + speed * constants.list_time, constants.largest_radius)


@compiled
def _in_order(crowd: Crowd, order: Indices) -> Crowd:
    agent, rows = np.empty_like(order), np.empty((6, len(order)))
    x, y, vx, vy, goal_x, goal_y = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    for k, i in enumerate(order):
        agent[k], goal_x[k], goal_y[k] = crowd.agent[i], crowd.goal_x[i], crowd.goal_y[i]
        x[k], y[k], vx[k], vy[k] = crowd.x[i], crowd.y[i], crowd.vx[i], crowd.vy[i]
    return Crowd(agent, x, y, vx, vy, goal_x, goal_y)


@compiled
def _own(agents: NDArray[np.uint32], people: People, step: int) -> Traits:
    traits = Traits(np.empty(len(agents), float32), np.empty(len(agents)), np.empty(len(agents)))
    ungrown = 1 - step / people.grown_step if step < people.grown_step else 0.0
    for i, agent in enumerate(agents):
        traits.radius[i] = people.radius[agent] - ungrown * (people.radius[agent] - people.first_radius[agent])
        traits.speed[i], traits.reaction_time[i] = people.speed[agent], people.reaction_time[agent]
    return traits
