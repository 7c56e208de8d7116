"""The escape model beside JuPedSim, LAMMPS and itself, in CPU time on one core. Run it with `make bench`.

Ours is timed over whole evacuations, placement included. Where those would take too long, as with the peers and with
100,000 people, a run is timed for some steps from each of several evenly spaced moments of one of ours.
"""

import math
import time
from importlib.metadata import version

import numpy as np
import shapely
from peers import escape as peers
from timing import run_parts, show

from crowdsweep.models import Stream, simulate
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.population import draw_people
from crowdsweep.models.escape.prepared import PreparedPoint

LONG_STEP, MOMENTS = 0.015, 8
HURRIED = {"agents": 200, "room_side": 15, "door_width": 1.2, "desired_speed": 5}


def evacuate(replicate, **parameters):
    """Seconds for a replicate, and nanoseconds per agent-step. People count only while they are inside."""
    start = time.process_time()
    result = simulate("escape", replicate=replicate, **parameters)
    seconds = time.process_time() - start
    assert result.remaining == 0
    return seconds, 1e9 * seconds * parameters.get("time_step", 0.001) / result.escape_time.sum().item()


def per_step(replicate, **parameters):
    return evacuate(replicate, **parameters)[1]


def moments_of(replicate, **parameters):
    """Where people are. This also compiles the kernel, before anything is timed."""
    result = simulate("escape", replicate=replicate, record=["position"], time_step=0.005, **parameters)
    times = (np.arange(MOMENTS) + 0.5) / MOMENTS * result.evacuation_time.item()
    return [result.position.sel(frame=round(moment)).dropna("agent").values for moment in times]


def from_places(starts, **parameters):
    """Nanoseconds per agent-step, over a second from each."""
    seconds = agent_steps = 0
    for places in starts:
        prepared = PreparedPoint(point := EscapeParameters(agents=len(places), time_limit=1, **parameters))
        start = time.process_time()
        state = prepared.evacuate(draw_people(point, Stream(0, 0)), places, [], paths=False)
        seconds += time.process_time() - start
        agent_steps += np.nan_to_num(state.escape_time, nan=1).sum() / point.time_step
    return 1e9 * seconds / agent_steps


def others(rounds):
    """The paper's room at 1 ms, in nanoseconds per agent-step"""
    times = []
    for k in range(rounds):
        moments = moments_of(k)
        times.append((peers.jupedsim_cost(moments), per_step(k), *peers.lammps_costs(moments)))
    jupedsim, ours, lammps, pairs_alone = np.array(times).T
    show("crowdsweep", ours, 1)
    show(f"JuPedSim {version('jupedsim')}", jupedsim, 0)
    show(f"LAMMPS of {peers.lammps_version()}", lammps, 0)
    show("JuPedSim / crowdsweep", jupedsim / ours, 0, "400 or more")
    show("LAMMPS / crowdsweep", lammps / ours, 1, "8 or more")
    show("LAMMPS's pairs and lists alone / crowdsweep", pairs_alone / ours, 1)


def long_step(rounds):
    """Time to the same statistics: a replicate at 1 ms, over one at the longest safe step"""
    evacuate(0, time_step=LONG_STEP)
    for name, setting, step, aim in (
        ("the paper's room", {}, LONG_STEP, "8 or more"),
        ("200 people at 5 m/s", HURRIED, 0.01, None),
    ):
        times = []
        for k in range(rounds):
            long = [evacuate(4 * k + more, time_step=step, **setting)[0] for more in range(4)]
            times.append((evacuate(k, **setting)[0], np.mean(long)))
        short, long = np.array(times).T
        show(f"{name}, seconds at {1000 * step:g} ms", long, 3)
        show(f"{name}, 1 ms / {1000 * step:g} ms", short / long, 1, aim)


def plan(rounds):
    """The paper's room with 30 round columns and 4 partitions, which make 501 wall segments"""
    columns = [shapely.Point(x, y).buffer(0.4, quad_segs=4) for x in np.linspace(3, 27, 6) for y in range(3, 28, 6)]
    partitions = [shapely.box(x, y, x + 0.2, y + 3) for x in (10, 20) for y in (4.5, 22.5)]
    floor = shapely.box(0, 0, 30, 30).difference(shapely.union_all(columns + partitions))
    drawn = {"floor_plan": floor.wkt, "exits": "LINESTRING (30 14, 30 16)"}
    simulate("escape", time_limit=1, **drawn)  # compiles, and finds the routes, which a sweep does once
    assert len(PreparedPoint(EscapeParameters(**drawn)).layout.walls.grid.segments) == 501
    theirs, ours = np.array([(per_step(k), per_step(k, **drawn)) for k in range(rounds)]).T
    show("nanoseconds per agent-step", ours, 1)
    show("over the bare room", ours / theirs, 2, "1.5 or less")


def size(rounds):
    """Larger crowds at 1 ms, per agent-step, over the paper's room at the same moments"""
    corners = 31.0 * np.argwhere(np.ones((10, 10)))
    rooms = {
        "floor_plan": shapely.MultiPolygon([shapely.box(x, y, x + 30, y + 30) for x, y in corners]).wkt,
        "exits": shapely.MultiLineString([[(x + 30, y + 14), (x + 30, y + 16)] for x, y in corners]).wkt,
    }
    hall, crush = ({"room_side": 30 * math.sqrt(n), "door_width": 2 * math.sqrt(n)} for n in (100, 10))
    # Ten evacuations, so that the doors do not let people out in step.
    evacuations, crushed = [moments_of(k) for k in range(10)], moments_of(0, agents=10_000, **crush)
    in_rooms = [np.vstack([evacuations[k % 10][m] + at for k, at in enumerate(corners)]) for m in range(MOMENTS)]
    at_random = [
        PreparedPoint(EscapeParameters(**p)).populate(Stream(0, 0))[1] for p in (hall | {"agents": 100_000}, {})
    ]
    paper = [places for moments in evacuations[:4] for places in moments]
    for label, large, setting, small, aim in (
        ("100,000 who leave 100 such rooms, on one plan", in_rooms, rooms, paper, "1.5 or less"),
        ("100,000 in one hall, in their first second", at_random[:1], hall, 20 * at_random[1:], "1.5 or less"),
        ("10,000 who press on one door", crushed, crush, paper, None),
    ):
        show(label, [from_places(large, **setting) / from_places(small) for _ in range(rounds)], 2, aim)


if __name__ == "__main__":
    run_parts(__doc__, [others, long_step, plan, size])
