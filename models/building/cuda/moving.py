"""The step of each person who walks. It reads the others from the cells alone, so all threads take theirs at once."""

import math

from numpy import uint64

from crowdsweep.models.building.cuda.passing import arrive
from crowdsweep.models.building.cuda.sight import DX, DY, EX, EY, HALF_SPACING, LEG, look_round
from crowdsweep.models.building.cuda.state import NOT_FINITE, Crowd, View
from crowdsweep.models.building.cuda.teamwork import note_fault, own_share
from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.lanes import ZERO
from crowdsweep.models.building.walking.looking import FAR
from crowdsweep.models.building.walking.moving import is_moving, move_within_leg, set_velocity, steer
from crowdsweep.models.building.walking.rules import (
    Neighbour,
    Pair,
    Sums,
    add_neighbour,
    heading_of,
    limit_speeds,
    stance_of,
)
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import cuda

# Once the sums are made, these take the places of three columns of `View.seen`.
INVERSE_DISTANCE = EX
PRIORITY = EY
SPACING = HALF_SPACING


@inlined
def move_everybody(scene: Scene, crowd: Crowd, view: View, present: int, time: float) -> None:
    """Take the step that starts at `time`, as far as the gates.

    The threads take people in the order of their cells. So those of a warp read the same neighbours and walls.
    """
    for slot in own_share(present):
        agent = int(crowd.cells.agent[uint64(slot)])
        walker = crowd.walkers[uint64(agent)]
        if not is_moving(walker):
            continue
        seen_count = look_round(scene, crowd, view, walker)
        _sum_over_people(scene, view, walker, seen_count)
        steer(scene, view, walker, view.draft)
        _find_allowed_speeds(scene, view, seen_count)
        set_velocity(scene, view, walker, view.draft)
        # Positions are used as indices, so they must stay finite.
        if not math.isfinite(walker.vx + walker.vy):
            note_fault(crowd, NOT_FINITE)
        elif move_within_leg(scene, walker, view.draft, time):
            arrive(scene, crowd, agent, time)
    cuda.syncthreads()


@inlined
def _sum_over_people(scene: Scene, view: View, walker: Record, seen_count: int) -> None:
    """Put the sums of equations 2, 3, 6 and 7 into the draft, and each person's priority and spacing into the view."""
    stance = stance_of(scene.constants, walker)
    sums = Sums(ZERO, ZERO, ZERO, ZERO, ZERO)
    seen = view.seen
    for place in range(seen_count):
        k = uint64(place)
        neighbour = Neighbour(seen[k, DX], seen[k, DY], seen[k, EX], seen[k, EY], seen[k, HALF_SPACING], seen[k, LEG])
        sums, pair = add_neighbour(stance, neighbour, sums)
        seen[k, INVERSE_DISTANCE] = pair.inverse_distance
        seen[k, PRIORITY] = pair.priority
        seen[k, SPACING] = pair.spacing
    draft = view.draft
    draft.crowding = sums.crowding
    draft.turn = sums.turn
    draft.sidestep = sums.sidestep
    draft.overlap_x, draft.overlap_y = sums.overlap_x, sums.overlap_y


@inlined
def _find_allowed_speeds(scene: Scene, view: View, seen_count: int) -> None:
    """Put into the draft the speeds that the people in the way allow, by equations 4 and 5 without the free speed."""
    heading = heading_of(scene.constants, view.draft)
    by_all = by_leaders = FAR
    seen = view.seen
    for place in range(seen_count):
        k = uint64(place)
        pair = Pair(seen[k, DX], seen[k, DY], seen[k, INVERSE_DISTANCE], seen[k, PRIORITY], seen[k, SPACING])
        by_all, by_leaders = limit_speeds(heading, pair, by_all, by_leaders)
    view.draft.speed = by_all
    view.draft.speed_behind_leaders = by_leaders
