"""Small buildings whose results can be worked out by hand."""

import numpy as np
import shapely
from shapely import box

from crowdsweep.models import simulate

STEADY = {"steady": {"speed": 1.0}}


def run(plan, *, record=(), seed=0, **parameters):
    """Simulate a building with one floor."""
    return simulate("building", seed=seed, record=record, floors={"ground": {"plan": plan.wkt}}, **parameters)


def two_storeys(*, width, people, upward=False, stair=None, profile="adult", record=(), **parameters):
    """Simulate people who take a stair from one hall to another, where they are safe."""
    hall = box(0, 0, 14, 14).wkt
    start, end = ("lower", "upper") if upward else ("upper", "lower")
    openings = [{"floor": "lower", "at": [14, 7]}, {"floor": "upper", "at": [14, 7]}]
    return simulate(
        "building",
        record=record,
        floors={"lower": {"plan": hall}, "upper": {"plan": hall, "elevation": 3.5}},
        stairs={"main": {"width": width, "openings": openings, **(stair or {})}},
        exits={"out": {"floor": end, "area": box(0, 0, 11, 14).wkt}},
        occupants={"all": {"floor": start, "count": people, "profile": profile}},
        **parameters,
    )


def joined_halls(width, length):
    """Return two halls of 14 m by 14 m, with a passage between their middles."""
    return shapely.union_all(
        [box(0, 0, 14, 14), box(14, 7 - width / 2, 14 + length, 7 + width / 2), box(14 + length, 0, 28 + length, 14)]
    )


def steady_flow(times):
    """Return the flow without the first tenth of the people and the last."""
    times = np.sort(times)
    middle = times[len(times) // 10 : len(times) - len(times) // 10]
    return (len(middle) - 1) / (middle[-1] - middle[0])
