import numpy as np
import pytest
from shapely import affinity, box

from .scenes import joined_halls, run, steady_flow, two_storeys

# Aims of the preset: never more than 5 % above SFPE's flow, and at most 10 % below it.
LEAST, MOST = 0.9, 1.05
slow = pytest.mark.slow


def sfpe(width, specific_flow=1.3):
    return specific_flow * (width - 0.3)


@pytest.mark.parametrize(
    ("width", "people"),
    [(0.8, 30), (4, 200), *(pytest.param(w, n, marks=slow) for w in (0.8, 1.2, 2, 3, 4) for n in (100, 600))],
)
def test_an_exit_passes_the_design_flow(width, people):
    side = np.sqrt(people / 2) + 2
    exits = {"out": {"at": [side, side / 2], "width": width}}
    result = run(box(0, 0, side, side), exits=exits, occupants={"all": {"count": people}})
    assert LEAST < steady_flow(result.escape_time.values) / sfpe(width) < MOST


@pytest.mark.parametrize(
    ("width", "length", "angle"),
    [(2, 0.2, 30), *(pytest.param(w, n, 0, marks=slow) for w in (0.8, 1.5, 4) for n in (0.1, 6))],
)
def test_a_drawn_gap_passes_the_design_flow(width, length, angle):
    def turned(shape):
        return affinity.rotate(shape, angle, (0, 0))

    exits = {"out": {"area": turned(box(17 + length, 0, 28 + length, 14)).wkt}}
    occupants = {"all": {"area": turned(box(4, 0, 14, 14)).wkt, "count": round(100 * width)}}
    result = run(turned(joined_halls(width, length)), exits=exits, occupants=occupants)
    assert LEAST < steady_flow(result.escape_time.values) / sfpe(width) < MOST


@pytest.mark.parametrize("width", [1, pytest.param(3, marks=slow)])
def test_a_declared_door_passes_the_design_flow(width):
    plan = box(0, 0, 10, 10) | box(10.2, 0, 20, 10)
    result = run(
        plan,
        doors={"inner": {"at": [10.1, 5], "width": width}},
        exits={"out": {"area": box(13, 0, 20, 10).wkt}},
        occupants={"all": {"area": box(0, 0, 10, 10).wkt, "count": 80 * width}},
    )
    assert LEAST < steady_flow(result.escape_time.values) / sfpe(width) < MOST


# The specific flows are those of SFPE's table for these steps.
@pytest.mark.parametrize(
    ("width", "upward", "riser", "tread", "specific_flow"),
    [
        (1.2, False, 0.178, 0.279, 1.01),
        *(
            pytest.param(width, upward, *steps, marks=slow)
            for width in (0.8, 2, 4)
            for upward in (False, True)
            for steps in ((0.191, 0.254, 0.94), (0.165, 0.33, 1.16))
        ),
    ],
)
def test_a_stair_passes_the_design_flow_of_its_steps(width, upward, riser, tread, specific_flow):
    result = two_storeys(width=width, people=round(120 * width), upward=upward, stair={"riser": riser, "tread": tread})
    assert LEAST < float(result.stair_flow[0]) / sfpe(width, specific_flow) < MOST


def test_not_even_two_people_pass_a_door_faster_than_its_flow():
    occupants = {"pair": {"positions": [[9, 4.4], [9, 5.6]]}}
    result = run(box(0, 0, 10, 10), exits={"out": {"at": [10, 5], "width": 2}}, occupants=occupants)
    assert np.ptp(result.escape_time.values) >= 1 / sfpe(2) - 1e-9


def test_both_directions_share_a_door():
    result = run(
        joined_halls(1.5, 0.2),
        exits={"west": {"area": box(0, 0, 8, 14).wkt}, "east": {"area": box(20, 0, 28, 14).wkt}},
        occupants={
            "eastward": {"area": box(9, 3, 14, 11).wkt, "count": 40, "exits": ["east"]},
            "westward": {"area": box(14.2, 3, 19, 11).wkt, "count": 40, "exits": ["west"]},
        },
        record=["door_time"],
    )
    assert np.diff(np.sort(result.door_time.values.ravel())).min() >= 1 / sfpe(1.5) - 1e-6
    assert result.remaining == 0


@slow
@pytest.mark.parametrize("density", [1, 1.5, 2, 2.5, 3])
def test_speeds_in_a_corridor_follow_the_design_line(density):
    result = run(
        box(0, 0, 90, 3),
        exits={"out": {"area": box(88, 0, 90, 3).wkt}},
        occupants={"all": {"area": box(0, 0, 80, 3).wkt, "density": density}},
        time_limit=20,
        frame_interval=10,
        record=["position"],
    )
    _, before, after = result.position.sel(axis="x").values
    in_middle = (before > 28) & (before < 52)
    assert (after - before)[in_middle].mean() / 10 == pytest.approx(1.4 * (1 - 0.266 * density), abs=0.1)


@slow
def test_a_stalled_queue_is_little_denser_than_the_end_of_the_design_line():
    result = run(
        box(0, 0, 60, 2.4),
        exits={"out": {"at": [60, 1.2], "width": 0.5}},
        occupants={"all": {"density": 2.5}},
        time_limit=200,
        frame_interval=200,
        record=["position"],
    )
    x = result.position.sel(axis="x").values[-1]
    density = ((x > 44) & (x < 59)).sum() / (15 * 2.4)
    assert density == pytest.approx(1 / 0.266, rel=0.2)
