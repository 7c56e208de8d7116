"""Buildings for the tests of the GPU's kernel, and ways to run them on both devices."""

import numpy as np
from shapely import box

from crowdsweep.models import Stream
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.cuda import state
from crowdsweep.models.building.cuda.stages import BuildingStages, load_of
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.outputs.outcome_outputs import OUTCOME_OUTPUTS
from crowdsweep.models.building.replicate import BuildingReplicate
from crowdsweep.models.building.walking.state import ABSENT, CROSSING, WAITING, WALKING
from crowdsweep.models.observers.protocol import NO_STEPS
from tests.models.building.house import HOUSE

RECORD = {output.name for output in OUTCOME_OUTPUTS}

# Its exits are side by side and of different widths, so people change their routes and exchange them.
HALL = {
    "floors": {"ground": {"plan": (box(0, 0, 16, 12) - box(6, 5, 9, 5.2)).wkt}},
    "exits": {
        "narrow": {"at": [6, 12], "width": 0.8},
        "wide": {"at": [9, 12], "width": 1.6},
        "side": {"at": [16, 2], "width": 1},
    },
    "occupants": {"all": {"count": 200}},
}
# An exit and then a door close, which cuts some people off. Others appear late, and many of those on one spot.
EVENTFUL_HOUSE = HOUSE | {
    "exits": {
        "west": {"floor": "ground", "at": [100, 52], "width": 1, "closes_at": 9},
        "east": {"floor": "ground", "at": [112, 52], "width": 1.2},
        "refuge": {"floor": "upper", "area": box(106, 50, 107, 51).wkt},
    },
    "doors": {"hatch": {"floor": "ground", "at": [102, 54.1], "width": 0.9, "closes_at": 6}},
    "profiles": {"slow": {"reaction_time": {"uniform": [0, 8]}}},
    "occupants": {
        "porters": {"floor": "ground", "count": 50, "profile": "slow"},
        "clerks": {"floor": "upper", "count": 30, "exits": ["west", "east"]},
        "guests": {"floor": "upper", "count": 10},
        "late": {"floor": "ground", "positions": [[110, 52]] * 8 + [[105, 51]] * 4, "entry_times": [1, 3] * 6},
    },
}


def point_of(building, **changes):
    return check_parameters(Building, building | changes)


def on_gpu(points, replicates, record=RECORD):
    return list(Building.simulate_batch(points, [Stream(0, k) for k in replicates], record, "gpu"))


def assert_same_bits(one, other):
    for name in RECORD:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def steps_on_both(point, replicate=0):
    """Yield the people and the new crossings of the CPU and of the GPU after each step, both from the CPU's state."""
    stages = BuildingStages(RECORD)
    start = stages.start(stages.prepare(point), Stream(0, replicate))
    building = start.prepared.building
    on_cpu = BuildingReplicate(start.people, building.phase_starts, building.scene_of, building.survey.room_offsets)
    load = load_of([start])
    while not on_cpu.has_ended and on_cpu.step < point.steps:
        load.memory.walkers.copy_to_device(on_cpu.walkers)
        load.memory.gate_free_time.copy_to_device(np.append(on_cpu._crowd.gate_free_time, 0))
        load.counters[0, state.ABLE] = on_cpu._crowd.progress["able"][0]
        load.counters[0, state.TO_APPEAR] = np.count_nonzero(on_cpu.walkers["stage"] == ABSENT)
        load.memory.counters.copy_to_device(load.counters)
        load.launch(1)
        on_cpu.advance(on_cpu.step + 1, NO_STEPS)
        (end,) = load.ends()
        assert load.counters[0, state.STEP] == on_cpu.step
        assert load.counters[0, state.ABLE] == np.isin(end.walkers["stage"], (ABSENT, WAITING, WALKING)).sum()
        assert load.counters[0, state.TO_APPEAR] == np.count_nonzero(end.walkers["stage"] == ABSENT)
        yield (on_cpu.walkers, on_cpu._logs[-1]), (end.walkers, end.logs[-1])


def people_who_differ(on_cpu, on_card):
    """Return who has another state or another crossing. The sums over neighbours may differ by their rounding."""

    def tables(walkers, log):
        crossings = np.zeros(len(walkers), CROSSING)
        crossings[log["agent"]] = log
        return walkers, crossings

    differs = np.zeros(len(on_cpu[0]), bool)
    for expected, found in zip(tables(*on_cpu), tables(*on_card), strict=True):
        for name in expected.dtype.names:
            differs |= ~np.isclose(found[name], expected[name], rtol=0, atol=1e-4, equal_nan=True)
    return np.flatnonzero(differs)
