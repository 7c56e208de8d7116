"""The compiled time loop of the building model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.cells import TRAITS, Cells, sort_into_cells
from crowdsweep.models.building.walking.deciding import (
    REVIEW_INTERVAL,
    reroute_if_off_route,
    review_routes,
    take_nearest_route,
)
from crowdsweep.models.building.walking.exchanging import exchange_routes
from crowdsweep.models.building.walking.moving import (
    choose_velocities,
    face_along_route,
    is_held_by_leader,
    take_step,
    update_patience,
)
from crowdsweep.models.building.walking.passing import pass_in_turn, share_of_step_to_end
from crowdsweep.models.building.walking.sight import BATCH, View, find_candidates
from crowdsweep.models.building.walking.state import ABSENT, GONE, OUTSIDE, WAITING, WALKING, Crowd, Scene
from crowdsweep.models.numerics.compiling import inlined, kernel, non_allocating

# In seconds: a time that is this little after the start of a step counts as that start, despite rounding.
TIME_TOLERANCE = 1e-9
# A person appears only when nobody who walks is nearer to the spot than this share of their size.
ENTRY_CLEARANCE = 0.8


class Workspace(NamedTuple):
    """The work arrays of one replicate, and a number that follows from its people."""

    cells: Cells
    sight: View
    arrivals: NDArray[np.int64]  # the people who reach the end of their leg in one step, or who appear in it
    largest_size: float


@kernel
def advance(scene: Scene, crowd: Crowd, workspace: Workspace, stop: int, is_new_phase: bool) -> None:
    """Take steps up to the step `stop`. Stop earlier if nobody else can leave, or if the log of crossings is full.

    At the start of a new phase, everybody whose way has closed chooses again.
    """
    progress = crowd.progress[0]
    steps_per_review = round(REVIEW_INTERVAL / scene.time_step)
    if is_new_phase:
        _replace_closed_routes(scene, crowd)
    while progress.step < stop and progress.able > 0 and progress.logged + progress.listed <= len(crowd.crossings):
        time = progress.step * scene.time_step
        _set_off(scene, crowd, time)
        if progress.step % steps_per_review == 0:
            reroute_if_off_route(scene, crowd)
            if scene.weighs_queues:
                review_routes(scene, crowd, time)
                exchange_routes(scene, crowd, time)
        _move_everybody(scene, crowd, workspace, time)
        progress.step += 1
        _let_appear(crowd, workspace, progress.step * scene.time_step, scene.time_step)


@non_allocating
def _replace_closed_routes(scene: Scene, crowd: Crowd) -> None:
    """Give the nearest route to each person whose own no longer leads out. Without queues to weigh, give it to all."""
    for k in range(crowd.progress[0].listed):
        walker = crowd.walkers[crowd.agents[k]]
        if walker.stage != WALKING:
            continue
        if not scene.weighs_queues or scene.tables.distance_after[walker.exit, walker.leg] == np.inf:
            take_nearest_route(scene, crowd, walker)
            walker.chosen_time = -np.inf


@non_allocating
def _set_off(scene: Scene, crowd: Crowd, time: float) -> None:
    """Let those set off whose time has come, and take those off the list who are gone."""
    progress = crowd.progress[0]
    listed = 0
    for k in range(progress.listed):
        walker = crowd.walkers[np.uint64(crowd.agents[k])]
        if walker.stage == WAITING and walker.due_time <= time + TIME_TOLERANCE:
            walker.stage = WALKING
            walker.start_time = time
            take_nearest_route(scene, crowd, walker)
        if walker.stage != GONE:
            crowd.agents[listed] = crowd.agents[k]
            listed += 1
    progress.listed = listed


@non_allocating
def _move_everybody(scene: Scene, crowd: Crowd, workspace: Workspace, time: float) -> None:
    """Take the step that starts at `time`."""
    listed = crowd.progress[0].listed
    for k in range(listed):
        walker = crowd.walkers[np.uint64(crowd.agents[k])]
        if _is_moving(walker):
            face_along_route(scene, walker)
    present = sort_into_cells(workspace.cells, crowd.walkers, crowd.agents, listed, scene.constants.spacing)

    drafts = workspace.sight.drafts
    drafted = 0
    arrival_count = 0
    for slot in range(present):
        drafts[drafted].agent = workspace.cells.agent[slot]
        drafted += _is_moving(crowd.walkers[workspace.cells.agent[slot]])
        if drafted < BATCH and slot < present - 1:
            continue
        choose_velocities(scene, crowd.walkers, workspace.cells, workspace.sight, drafted, workspace.largest_size)
        for k in range(drafted):
            workspace.arrivals[arrival_count] = drafts[k].agent
            arrival_count += _move_within_leg(scene, crowd.walkers[np.uint64(drafts[k].agent)], drafts[k], time)
        drafted = 0
    pass_in_turn(scene, crowd, workspace.arrivals, arrival_count, time)


@inlined
def _move_within_leg(scene: Scene, walker: Record, draft: Record, time: float) -> bool:
    """Move a person by their velocity, unless that takes them to the end of their leg. Return whether it does."""
    speed_along_route = walker.vx * walker.ex + walker.vy * walker.ey
    is_held = is_held_by_leader(walker, draft)
    share = share_of_step_to_end(scene, walker)
    if share > 1:
        take_step(scene, walker)
    elif walker.held_since < time:
        is_held = True
        speed_along_route = 0.0
    else:
        walker.held_since = time + share * scene.time_step
    update_patience(walker, speed_along_route, is_held, scene.time_step)
    return share <= 1


@inlined
def _is_moving(walker: Record) -> bool:
    return bool(walker.stage == WALKING or walker.stage == OUTSIDE)


@non_allocating
def _let_appear(crowd: Crowd, workspace: Workspace, time: float, time_step: float) -> None:
    """Let those appear whose time has come, if their spot is free. So a queue can back up beyond an entrance."""
    appeared = 0
    for k in range(crowd.progress[0].listed):
        walker = crowd.walkers[np.uint64(crowd.agents[k])]
        is_due = walker.stage == ABSENT and walker.entry_time <= time + TIME_TOLERANCE
        if is_due and _is_spot_free(crowd, workspace, walker, appeared):
            walker.stage = WAITING
            walker.due_time = time + walker.reaction_time
            workspace.arrivals[appeared] = crowd.agents[k]
            appeared += 1
        elif is_due:
            walker.queueing_time += time_step


@inlined
def _is_spot_free(crowd: Crowd, workspace: Workspace, walker: Record, appeared: int) -> bool:
    """Return whether a person's spot is clear of those who walk, and of the first `appeared` of the arrivals."""
    clearance = ENTRY_CLEARANCE * walker.size
    slots = workspace.sight.slots
    for k in range(find_candidates(workspace.cells, slots, walker.x, walker.y, 0.0, 0.0, clearance)):
        other = crowd.walkers[workspace.cells.agent[slots[k] // TRAITS]]
        if other.stage == WALKING and other.room == walker.room:
            return False
    for k in range(appeared):
        other = crowd.walkers[workspace.arrivals[k]]
        if (other.x - walker.x) ** 2 + (other.y - walker.y) ** 2 < clearance**2:
            return False
    return True
