"""The time loop of the building model on a GPU. Its phases are in the order of the CPU's `advance`."""

import numpy as np

from crowdsweep.models.building.cuda.cells import entry_count, sort_into_cells
from crowdsweep.models.building.cuda.deciding import exchange_routes, review_routes
from crowdsweep.models.building.cuda.entering import let_appear
from crowdsweep.models.building.cuda.moving import move_everybody
from crowdsweep.models.building.cuda.passing import serve_lines
from crowdsweep.models.building.cuda.scenes import Scenes, scene_at
from crowdsweep.models.building.cuda.sight import SEEN_COLUMNS
from crowdsweep.models.building.cuda.state import (
    ABLE,
    COUNTERS,
    FAULT,
    LOGGED,
    MAX_THREADS,
    NO_FAULT,
    NOBODY,
    SCENE,
    STEP,
    TO_APPEAR,
    Crowd,
    Integers,
    Memory,
    View,
    crowd_of,
)
from crowdsweep.models.building.cuda.teamwork import add_to, own_share
from crowdsweep.models.building.gpu_limits import MAX_SEEN_ON_GPU
from crowdsweep.models.building.walking.deciding import replace_closed_route, reroute_if_off_route
from crowdsweep.models.building.walking.moving import face_along_route, is_moving
from crowdsweep.models.building.walking.starting import set_off_if_due
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.numerics.compiling import Indices, Singles, inlined
from crowdsweep.models.numerics.cuda.target import block_number, cuda, launcher

# With this many, a multiprocessor holds MAX_THREADS threads.
REGISTERS = 128
# A step looks at everybody, even at those who have gone. For this many people, that takes as long as moving one.
IDLE_PEOPLE_PER_MOVER = 16


def advance(scenes: Scenes, memory: Memory, work: int) -> None:
    """Take steps in each replicate, until they add up to about `work` steps of one person.

    A replicate stops earlier at its time limit, at a fault, if nobody else can leave, or if its log may overflow.
    """
    counters = cuda.shared.array(COUNTERS, np.int32)
    subtotals = cuda.shared.array(MAX_THREADS, np.int32)
    slots = cuda.local.array(MAX_SEEN_ON_GPU, np.uint32)
    seen = cuda.local.array((MAX_SEEN_ON_GPU, SEEN_COLUMNS), np.float32)
    _advance_replicate(scenes, memory, work, counters, subtotals, slots, seen)


@inlined
def _advance_replicate(
    scenes: Scenes, memory: Memory, work: int, counters: Integers, subtotals: Integers, slots: Indices, seen: Singles
) -> None:
    """Advance the replicate of this block."""
    block = block_number()
    thread = cuda.threadIdx.x
    replicate = memory.replicates[block]
    crowd = crowd_of(memory, replicate, counters)
    boundaries = memory.boundaries[replicate.first_boundary + thread * replicate.boundaries_per_thread :]
    view = View(memory.drafts[block, thread], boundaries, slots, seen)
    _start_launch(crowd, memory.counters[block])

    step = int(np.int64(counters[STEP]))
    scene_number = int(np.int64(counters[SCENE]))
    while work > 0 and step < replicate.last_step and _can_go_on(crowd):
        has_absent_people = counters[TO_APPEAR] > 0
        cuda.syncthreads()  # Every thread has read the counters before any changes them.
        is_new_phase = step == scenes.settings[scene_number].end_step
        scene_number += is_new_phase
        scene = scene_at(scenes, scene_number)  # Keeping it from step to step would spill more registers.
        time = step * scene.time_step

        _choose_routes(scene, crowd, step, is_new_phase)
        present = sort_into_cells(crowd, subtotals, scene.constants.spacing)
        move_everybody(scene, crowd, view, present, time)
        serve_lines(scene, crowd, time)
        step += 1
        if has_absent_people:
            let_appear(crowd, view, step * scene.time_step, scene.time_step)
        work -= present + cuda.blockDim.x + len(crowd.walkers) // IDLE_PEOPLE_PER_MOVER

    if thread == 0:
        for counter in range(COUNTERS):
            memory.counters[block, counter] = counters[counter]
        memory.counters[block, STEP] = step
        memory.counters[block, SCENE] = scene_number


@inlined
def _start_launch(crowd: Crowd, saved_counters: Integers) -> None:
    """Fetch the counters, and clear the work arrays that each step expects to be clear."""
    for counter in own_share(COUNTERS):
        crowd.counters[counter] = saved_counters[counter]
    for entry in own_share(entry_count(crowd)):
        crowd.cell_counts[entry] = 0
    for gate in own_share(len(crowd.line_heads)):
        crowd.line_heads[gate] = NOBODY
    cuda.syncthreads()


@inlined
def _can_go_on(crowd: Crowd) -> bool:
    """Return whether somebody can still leave, nothing has failed, and the log has room for one more step."""
    counters = crowd.counters
    has_room = counters[LOGGED] + counters[ABLE] <= len(crowd.crossings)
    return bool(counters[ABLE] > 0 and counters[FAULT] == NO_FAULT and has_room)


@inlined
def _choose_routes(scene: Scene, crowd: Crowd, step: int, is_new_phase: bool) -> None:
    """Let people set off and choose their routes, and turn them along those."""
    time = step * scene.time_step
    is_review = step % scene.steps_per_review == 0
    for agent in own_share(len(crowd.walkers)):
        walker = crowd.walkers[np.uint64(agent)]
        if (is_new_phase and replace_closed_route(scene, walker)) or set_off_if_due(scene, walker, time):
            add_to(crowd, ABLE, -1)
        if is_review:
            reroute_if_off_route(scene, walker)
    if is_review and scene.weighs_queues:
        review_routes(scene, crowd, time)
        exchange_routes(scene, crowd, time)
    for agent in own_share(len(crowd.walkers)):
        walker = crowd.walkers[np.uint64(agent)]
        if is_moving(walker):
            face_along_route(scene, walker)


# The model compares with infinity, which fast arithmetic does not allow.
launch_advance = launcher(advance, registers=REGISTERS, fastmath=False)
