"""The compiled time loop of the building model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.cells import TRAITS, Cells, sort_into_cells
from crowdsweep.models.building.walking.deciding import (
    replace_closed_route,
    reroute_if_off_route,
    review_routes,
)
from crowdsweep.models.building.walking.exchanging import exchange_routes
from crowdsweep.models.building.walking.moving import choose_velocities, face_along_route, is_moving, move_within_leg
from crowdsweep.models.building.walking.passing import pass_in_turn
from crowdsweep.models.building.walking.sight import BATCH, View, find_candidates
from crowdsweep.models.building.walking.starting import (
    appear,
    appears_on_spot,
    is_due_to_appear,
    set_off_if_due,
    spot_of,
    takes_spot,
)
from crowdsweep.models.building.walking.state import GONE, Crowd, Scene
from crowdsweep.models.numerics.compiling import inlined, kernel, non_allocating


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
    if is_new_phase:
        _replace_closed_routes(scene, crowd)
    while progress.step < stop and progress.able > 0 and progress.logged + progress.listed <= len(crowd.crossings):
        time = progress.step * scene.time_step
        _set_off(scene, crowd, time)
        if progress.step % scene.steps_per_review == 0:
            _reroute_strays(scene, crowd)
            if scene.weighs_queues:
                review_routes(scene, crowd, time)
                exchange_routes(scene, crowd, time)
        _move_everybody(scene, crowd, workspace, time)
        progress.step += 1
        _let_appear(crowd, workspace, progress.step * scene.time_step, scene.time_step)


@non_allocating
def _replace_closed_routes(scene: Scene, crowd: Crowd) -> None:
    """Let everybody choose again whose way has closed."""
    progress = crowd.progress[0]
    for k in range(progress.listed):
        progress.able -= replace_closed_route(scene, crowd.walkers[crowd.agents[k]])


@non_allocating
def _reroute_strays(scene: Scene, crowd: Crowd) -> None:
    """Let everybody choose again who has strayed from their route."""
    for k in range(crowd.progress[0].listed):
        reroute_if_off_route(scene, crowd.walkers[crowd.agents[k]])


@non_allocating
def _set_off(scene: Scene, crowd: Crowd, time: float) -> None:
    """Let those set off whose time has come, and take those off the list who are gone."""
    progress = crowd.progress[0]
    listed = 0
    for k in range(progress.listed):
        walker = crowd.walkers[np.uint64(crowd.agents[k])]
        if set_off_if_due(scene, walker, time):
            progress.able -= 1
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
        if is_moving(walker):
            face_along_route(scene, walker)
    present = sort_into_cells(workspace.cells, crowd.walkers, crowd.agents, listed, scene.constants.spacing)

    drafts = workspace.sight.drafts
    drafted = 0
    arrival_count = 0
    for slot in range(present):
        drafts[drafted].agent = workspace.cells.agent[slot]
        drafted += is_moving(crowd.walkers[workspace.cells.agent[slot]])
        if drafted < BATCH and slot < present - 1:
            continue
        choose_velocities(scene, crowd.walkers, workspace.cells, workspace.sight, drafted, workspace.largest_size)
        for k in range(drafted):
            workspace.arrivals[arrival_count] = drafts[k].agent
            arrival_count += move_within_leg(scene, crowd.walkers[np.uint64(drafts[k].agent)], drafts[k], time)
        drafted = 0
    pass_in_turn(scene, crowd, workspace.arrivals, arrival_count, time)


@non_allocating
def _let_appear(crowd: Crowd, workspace: Workspace, time: float, time_step: float) -> None:
    """Let those appear whose time has come, if their spot is free. So a queue can back up beyond an entrance."""
    appeared = 0
    for k in range(crowd.progress[0].listed):
        walker = crowd.walkers[np.uint64(crowd.agents[k])]
        is_due = is_due_to_appear(walker, time)
        if is_due and _is_spot_free(crowd, workspace, walker, appeared):
            appear(walker, time)
            workspace.arrivals[appeared] = crowd.agents[k]
            appeared += 1
        elif is_due:
            walker.queueing_time += time_step


@inlined
def _is_spot_free(crowd: Crowd, workspace: Workspace, walker: Record, appeared: int) -> bool:
    """Return whether a person's spot is clear of those who walk, and of the first `appeared` of the arrivals."""
    slots = workspace.sight.slots
    for k in range(find_candidates(workspace.cells, slots, spot_of(walker))):
        if takes_spot(crowd.walkers[workspace.cells.agent[slots[k] // TRAITS]], walker):
            return False
    for k in range(appeared):  # noqa: SIM110, since numba compiles no generator
        if appears_on_spot(crowd.walkers[workspace.arrivals[k]], walker):
            return False
    return True
