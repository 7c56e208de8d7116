"""Nobody stands still for good in random plans of rooms, corridors, niches, benches, columns and doors.

To try more plans than the tests do: python test_random_plans.py FIRST_SEED LAST_SEED TIME_STEP
"""

import sys
from collections import Counter

import numpy as np
import pytest
import shapely

from crowdsweep.models import simulate
from crowdsweep.models.escape.presets import PRESETS


def rooms_in_a_row(random, narrowest_door):
    """Return the floor, and its rooms. Each is a hall or a corridor, with a door to the next."""
    rooms = []
    doors = []
    left = 0.0
    for _ in range(random.integers(1, 4)):
        is_corridor = random.random() < 0.4
        length = random.uniform(6, 16) if is_corridor else random.uniform(4, 10)
        width = random.uniform(narrowest_door + 0.2, 3.2) if is_corridor else random.uniform(4, 9)
        bottom = 0.0
        if rooms:
            _, low, right, high = rooms[-1].bounds
            door = min(random.uniform(narrowest_door, 1.3), width, high - low)
            sill = place_of_door(random, low, high - door)
            bottom = sill - place_of_door(random, 0, width - door)
            left = right + random.choice([0.02, 0.1, 0.24, 0.5, 2.0])
            doors.append(shapely.box(right - 0.01, sill, left + 0.01, sill + door))
        rooms.append(shapely.box(left, bottom, left + length, bottom + width))
    return shapely.union_all(rooms + doors), rooms


def place_of_door(random, low, high):
    """In a corner, in the middle, or anywhere."""
    high = max(low, high)  # rounding can make it less
    return random.choice([low, high, (low + high) / 2, random.uniform(low, high), random.uniform(low, high)])


def niches(random, room):
    left, bottom, right, top = room.bounds
    for _ in range(random.integers(0, 4)):
        width = random.uniform(0.45, 1.5)
        depth = random.uniform(0.3, 2)
        x = random.uniform(left, right - width)
        wall = random.choice([bottom, top])
        yield shapely.box(x, wall - depth * (wall == bottom) - 0.01, x + width, wall + depth * (wall == top) + 0.01)


def furniture(random, room, diameter):
    """Rows of benches with gaps of about a body's width, and columns."""
    left, bottom, right, top = room.bounds
    if top - bottom > 4 and random.random() < 0.6:
        length = random.uniform(1, (right - left) / 2)
        pitch = 0.25 + diameter * random.uniform(0.85, 1.3)
        x = random.uniform(left + 1, right - length - 0.8)
        y = random.uniform(bottom + 0.5, bottom + 2)
        turn = random.choice([0, 0, 90, random.uniform(0, 180)])
        for row in range(random.integers(2, 6)):
            bench = shapely.box(x, y + row * pitch, x + length, y + row * pitch + 0.25)
            bench = shapely.affinity.rotate(bench, random.choice([0, 0, random.uniform(-2, 2)]))
            yield shapely.affinity.rotate(bench, turn, origin=(x + length / 2, y + pitch)).intersection(room)
    for _ in range(random.integers(0, 3)):
        centre = shapely.Point(random.uniform(left, right), random.uniform(bottom, top))
        yield centre.buffer(random.uniform(0.1, 0.4), quad_segs=int(random.choice([1, 4])))


def exit_of(random, room, side, narrowest_door):
    """In the room's left or right wall: as a line on it, a line that stands free, or an area."""
    left, bottom, right, top = room.bounds
    width = min(random.uniform(narrowest_door, 1.3), top - bottom)
    low = place_of_door(random, bottom, top - width)
    wall, inwards = (right, -1) if side == "right" else (left, 1)
    kind = random.choice(["on the wall", "free", "area"], p=[0.7, 0.15, 0.15])
    if kind == "area":
        return shapely.box(wall, low, wall + inwards * random.uniform(0.1, 1), low + width)
    x = wall + inwards * random.uniform(0.26, 2) if kind == "free" else wall
    return shapely.LineString([(x, low), (x, low + width)])


def random_setting(seed):
    random = np.random.default_rng(seed)
    preset = str(random.choice(["paper", "paper", "bottleneck"]))
    radius = PRESETS[preset]["radius"]
    people = {"preset": preset, "desired_speed": PRESETS[preset]["desired_speed"] * random.choice([0.6, 1, 1, 1.5, 2])}
    if random.random() < 0.3:
        people["speed_spread"] = 0.2 * people["desired_speed"]
    if random.random() < 0.25:
        people["radius_spread"] = 0.08 * radius
    if random.random() < 0.25:
        people |= {"reaction_time": 20, "reaction_spread": 20}
    if random.random() < 0.15:
        people["noise"] = 1
    narrowest_door = 2.2 * (radius + 3**0.5 * people.get("radius_spread", 0))

    floor, rooms = rooms_in_a_row(random, narrowest_door)
    floor = shapely.union_all([floor, *(niche for room in rooms for niche in niches(random, room))])
    floor = floor.difference(shapely.union_all([it for room in rooms for it in furniture(random, room, 2 * radius)]))
    exits = [exit_of(random, rooms[-1], "right", narrowest_door)]
    if random.random() < 0.25:
        exits.append(exit_of(random, rooms[0], "left", narrowest_door))
    start = shapely.union_all(rooms[: random.integers(1, len(rooms) + 1)])
    free_area = floor.buffer(-radius).intersection(start).area
    agents = int(np.clip(random.uniform(0.15, 0.45) * free_area / (np.pi * radius**2), 2, 120))

    angle = random.choice([0, random.uniform(0, 360)])
    floor, start, *exits = (shapely.affinity.rotate(it, angle, origin=(0, 0)) for it in (floor, start, *exits))
    return people | {"floor_plan": floor, "exits": exits, "start_area": start, "agents": agents}


def tight_corridor(seed):
    """It is almost three people wide, so two stand in the corners by its door, and a third is wedged behind."""
    random = np.random.default_rng(seed)
    preset = str(random.choice(["paper", "bottleneck"]))
    radius, speed = PRESETS[preset]["radius"], PRESETS[preset]["desired_speed"]
    people = {"preset": preset, "speed_spread": random.uniform(0.1, 0.25) * speed}
    people["radius_spread"] = random.choice([0, 0.1]) * radius
    width = 2 * radius * random.uniform(2.5, 3)
    door = 2 * radius * random.uniform(1.3, 1.5)
    exits = shapely.LineString([(100 * radius, (width - door) / 2), (100 * radius, (width + door) / 2)])
    return people | {"floor_plan": shapely.box(0, 0, 100 * radius, width), "exits": exits, "agents": 50}


def outcome(setting, seed, time_step):
    """Return "all out", or what went wrong. A plan is "refused" if furniture shuts somebody in, or covers an exit."""
    try:
        result = simulate("escape", seed=seed, time_step=time_step, time_limit=3000, **setting(seed))
    except ValueError as error:
        if any(cause in str(error) for cause in ("no way out", "nobody can reach", "off the floor plan")):
            return "refused"
        raise
    except RuntimeError as error:
        return f"seed {seed}: {error}"
    return "all out" if result.remaining == 0 else f"seed {seed}: {result.remaining.item():.0f} are late"


@pytest.mark.parametrize(
    ("setting", "seeds", "time_step"),
    [
        (random_setting, range(20), 0.01),
        (tight_corridor, range(20), 0.01),
        pytest.param(random_setting, range(20, 150), 0.01, marks=pytest.mark.slow),
        pytest.param(tight_corridor, range(20, 150), 0.01, marks=pytest.mark.slow),
        pytest.param(random_setting, range(150, 170), 0.001, marks=pytest.mark.slow),
    ],
)
def test_everybody_leaves_a_random_plan(setting, seeds, time_step):
    outcomes = Counter(outcome(setting, seed, time_step) for seed in seeds)
    assert set(outcomes) <= {"all out", "refused"}
    assert outcomes["all out"] > len(seeds) / 2


if __name__ == "__main__":
    first, last, step = sys.argv[1:]
    for setting in (random_setting, tight_corridor):
        outcomes = Counter(outcome(setting, seed, float(step)) for seed in range(int(first), int(last) + 1))
        for text, count in outcomes.items():
            print(setting.__name__, count, text, flush=True)
