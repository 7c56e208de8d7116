"""The building model beside JuPedSim and itself, in CPU time on one core. Run it with `make bench`.

Ours is timed over whole replicates, with placement and the default outputs. JuPedSim would take too long for that, so
it is timed for a second from each of several evenly spaced moments of one of our runs.
"""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numpy as np
from building_scenes import SCENES, office
from peers import building as peers
from timing import run_parts, show

from crowdsweep.models import Stream, simulate
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.model import Building

MOMENTS = 8
# Replicates are repeated until they have taken this many seconds, since a small one takes only milliseconds.
LEAST_SECONDS = 0.5
DEFAULT_OUTPUTS = [output.name for output in Building.outputs if output.default]


def build(parameters):
    """Return the model, as a worker builds it for one point."""
    return Building(check_parameters(Building, parameters))


def evacuate(model, replicate):
    """Return the CPU seconds of one replicate, and its person-seconds. People count only while they are inside."""
    start = time.process_time()
    result = model.simulate(Stream(0, replicate), DEFAULT_OUTPUTS)
    seconds = time.process_time() - start
    assert result["remaining"] == 0
    return seconds, np.sum(result["escape_time"])


def cost_of(model):
    """Return the nanoseconds for a simulated person-second."""
    runs = []
    while sum(seconds for seconds, _ in runs) < LEAST_SECONDS:
        runs.append(evacuate(model, len(runs)))
    seconds, person_seconds = np.sum(runs, axis=0)
    return 1e9 * seconds / person_seconds


def moments_of(parameters):
    """Return the positions and the free speeds of those who are inside, at each moment of one run."""
    result = simulate("building", record=["position", "own_speed"], **parameters)
    starts = []
    for moment in (np.arange(MOMENTS) + 0.5) / MOMENTS * result.evacuation_time.item():
        positions = result.position.sel(frame=round(moment)).values
        is_inside = np.isfinite(positions[:, 0])
        starts.append((positions[is_inside], result.own_speed.values[is_inside]))
    return starts


def others(rounds):
    """Beside JuPedSim's collision-free speed model, in nanoseconds for a simulated person-second"""
    for name, scene in SCENES.items():
        for preset in ("design", "measured"):
            parameters = scene.parameters | {"preset": preset}
            starts = moments_of(parameters)
            model = build(parameters)
            costs = [(peers.jupedsim_cost(scene.floor, scene.exit_area, starts), cost_of(model)) for _ in range(rounds)]
            theirs_per_step, ours = np.array(costs).T
            theirs = theirs_per_step / peers.TIME_STEP
            print(f" {name}, preset {preset}")
            show("crowdsweep", ours, 0)
            show(f"JuPedSim {version('jupedsim')}", theirs, 0)
            show("JuPedSim / crowdsweep", theirs / ours, 0, "200 or more")
            show("JuPedSim / crowdsweep, per step", theirs_per_step / (ours * model.point.time_step), 1)


def size(rounds):
    """Ten times the storeys and people, in nanoseconds for a simulated person-second"""
    evacuate(build(office(2)), 0)
    for few in (1, 2):
        smaller, larger = (build(office(storeys) | {"time_limit": 7200}) for storeys in (few, 10 * few))
        small_costs, large_costs = np.array([(cost_of(smaller), cost_of(larger)) for _ in range(rounds)]).T
        show(f"{smaller.point.person_count:,} people on {few} of the office's storeys", small_costs, 0)
        show(f"{larger.point.person_count:,} people on {10 * few}", large_costs, 0)
        show("the larger / the smaller", large_costs / small_costs, 2, "1.5 or less")


def large(rounds):
    """5,000 people on ten storeys of 3,000 m², with 300 rooms and six exits, each time in a new process"""
    results = []
    for _ in range(rounds):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
            results.append(worker.submit(_prepare_and_run).result())
    preparing, replicate, peak = np.array(results).T
    show("seconds to prepare", preparing, 2)
    show("seconds for a replicate", replicate, 2)
    show("preparing / a replicate", preparing / replicate, 2, "3 or less")
    show("peak memory, MB", peak / 1e6, 0, "1,000 or less")


def _prepare_and_run():
    """Return the seconds to prepare the office and to run it, and the peak of this process's memory in bytes.

    Imports and the loading of compiled code are not timed. What a first replicate takes over a second one is.
    """
    evacuate(build(next(iter(SCENES.values())).parameters), 0)
    parameters = office(10)
    start = time.process_time()
    model = build(parameters)
    evacuate(model, 0)
    with_first = time.process_time() - start
    replicate, _ = evacuate(model, 0)
    kilobytes = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return with_first - replicate, replicate, 1024 * kilobytes


if __name__ == "__main__":
    run_parts(__doc__, [others, size, large])
