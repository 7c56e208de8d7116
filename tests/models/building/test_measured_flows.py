"""The preset `measured` against experiments. benchmarks/calibration has the whole comparison."""

import numpy as np
import pytest
from shapely import box

from .scenes import joined_halls, run, steady_flow

pytestmark = pytest.mark.slow
SEEDS = range(4)


def flow_through_passage(width, length, people):
    parameters = {
        "exits": {"out": {"area": box(17 + length, 0, 28 + length, 14).wkt}},
        "occupants": {"all": {"area": box(0, 0, 14, 14).wkt, "count": people}},
    }
    results = [run(joined_halls(width, length), preset="measured", seed=seed, **parameters) for seed in SEEDS]
    return np.mean([steady_flow(result.escape_time.values) for result in results])


@pytest.mark.parametrize(("width", "people"), [(1, 60), (1, 400), (2, 400)])
def test_an_exit_in_a_wall_carries_what_a_door_with_floor_behind_it_does(width, people):
    parameters = {"exits": {"out": {"at": [14, 7], "width": width}}, "occupants": {"all": {"count": people}}}
    results = [run(box(0, 0, 14, 14), preset="measured", seed=seed, **parameters) for seed in SEEDS]
    flow = np.mean([steady_flow(result.escape_time.values) for result in results])
    assert flow == pytest.approx(flow_through_passage(width, 0.3, people), rel=0.07)
    assert flow == pytest.approx(2 * width, rel=0.1)


# These are flows of Jülich's series EG, whose passage was 4 m long.
@pytest.mark.parametrize(("width", "measured"), [(1.0, 1.832), (1.4, 2.706), (2.0, 3.549)])
def test_a_long_passage_carries_the_measured_flow(width, measured):
    assert flow_through_passage(width, 4, 176) == pytest.approx(measured, rel=0.1)
