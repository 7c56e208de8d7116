"""The CPU's loops over the people in sight, which apply the `rules` to a vector of them at a time."""

from crowdsweep.models.building.presets import WalkingConstants
from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.looking import FAR
from crowdsweep.models.building.walking.rules import (
    Neighbour,
    Pair,
    Sums,
    add_neighbour,
    heading_of,
    limit_speeds,
    stance_of,
)
from crowdsweep.models.building.walking.sight import View
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu.vectors import WIDTH, filled, least_of_lanes, load, store, sum_of_lanes


@inlined
def sum_over_people(constants: WalkingConstants, view: View, walker: Record, draft: Record) -> None:
    """Put the sums of equations 2, 3, 6 and 7 into a draft, and each person's priority and spacing into the view."""
    stance = stance_of(constants, walker)
    zeros = filled(0.0)
    sums = Sums(zeros, zeros, zeros, zeros, zeros)
    for k in range(draft.first, draft.end, WIDTH):
        neighbour = Neighbour(
            dx=load(view.dx, k),
            dy=load(view.dy, k),
            ex=load(view.ex, k),
            ey=load(view.ey, k),
            half_spacing=load(view.half_spacing, k),
            leg=load(view.leg, k),
        )
        sums, pair = add_neighbour(stance, neighbour, sums)
        store(view.inverse_distance, k, pair.inverse_distance)
        store(view.priority, k, pair.priority)
        store(view.spacing, k, pair.spacing)
    draft.crowding = sum_of_lanes(sums.crowding)
    draft.turn = sum_of_lanes(sums.turn)
    draft.sidestep = sum_of_lanes(sums.sidestep)
    draft.overlap_x, draft.overlap_y = sum_of_lanes(sums.overlap_x), sum_of_lanes(sums.overlap_y)


@inlined
def find_allowed_speeds(constants: WalkingConstants, view: View, draft: Record) -> None:
    """Put into a draft the speeds that the people in the way allow, by equations 4 and 5 without the free speed."""
    heading = heading_of(constants, draft)
    by_all = by_leaders = filled(float(FAR))
    for k in range(draft.first, draft.end, WIDTH):
        pair = Pair(
            dx=load(view.dx, k),
            dy=load(view.dy, k),
            inverse_distance=load(view.inverse_distance, k),
            priority=load(view.priority, k),
            spacing=load(view.spacing, k),
        )
        by_all, by_leaders = limit_speeds(heading, pair, by_all, by_leaders)
    draft.speed = least_of_lanes(by_all)
    draft.speed_behind_leaders = least_of_lanes(by_leaders)
