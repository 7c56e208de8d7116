"""The reducers of the standards' sweeps: they turn each replicate's positions into a few numbers.

The places that they name are those of the floor plans in `configs/standards`. Lengths are in metres.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
import xarray

from crowdsweep.analysis.papers.sweep_results import parameter_value
from crowdsweep.array_types import Floats

# In seconds: the start of a run that a fundamental diagram leaves out.
SETTLING_TIME = 10
# A person who is further than this from their starting place has moved.
LEAST_MOVE = 0.001
# In 1/m²: a place is jammed beyond the density at which SFPE's flow is greatest.
JAM_DENSITY = 1.9

# Places as (least x, least y, greatest x, greatest y).
Rectangle = tuple[float, float, float, float]
SQUARES: list[Rectangle] = [(x - 1, 4, x + 1, 6) for x in (450, 500, 550)]
# Neither the last person nor the thinning at the exit reaches this part of the file within the time limit.
MIDDLE_OF_FILE: Rectangle = (105, 0, 135, 0.5)
BEFORE_ROOM_EXIT: Rectangle = (-2, -1, 0, 1)
ALONG_CORRIDOR: Rectangle = (2, -1, 6, 1)
LANDING_AREA = 4
MIDDLE_THIRD: Rectangle = (20, 0, 40, 2)

RunMeasure = Callable[[xarray.Dataset], dict[str, float]]


def for_each_run(measure: RunMeasure, results: xarray.Dataset) -> xarray.Dataset:
    """Return the numbers that `measure` gives for each replicate that is done, over the points and the replicates."""
    done = results.done
    values: dict[str, Floats] = {}
    for index in np.argwhere(done.values):
        run = results.isel(dict(zip(done.dims, index, strict=True)))
        for name, value in measure(run).items():
            values.setdefault(name, np.full(done.shape, np.nan))[tuple(index)] = value
    return xarray.Dataset({name: (done.dims, array) for name, array in values.items()})


def in_squares(run: xarray.Dataset) -> dict[str, float]:
    """Return the mean density, and the mean speed along the corridor, in the three squares of RiMEA's test 4."""
    count, speed = _count_and_speed(run, SQUARES)
    return {"local_density": count / sum(map(_area, SQUARES)), "local_speed": speed}


def in_file(run: xarray.Dataset) -> dict[str, float]:
    """Return the people on each metre, and their mean speed, in the middle of a single file."""
    count, speed = _count_and_speed(run, [MIDDLE_OF_FILE])
    return {"local_density": count / (MIDDLE_OF_FILE[2] - MIDDLE_OF_FILE[0]), "local_speed": speed}


def setting_off(run: xarray.Dataset) -> dict[str, float]:
    """Return the least and the greatest time from the end of a delay to the first frame with a movement."""
    position = run.position.values
    is_still = np.linalg.norm(position - position[0], axis=-1) <= LEAST_MOVE
    first_move = np.where(is_still.all(axis=0), np.inf, run.time.values[is_still.argmin(axis=0)])
    lag = first_move - run.own_reaction_time.values
    return {"least_lag": lag.min(), "greatest_lag": lag.max()}


def round_corner(run: xarray.Dataset) -> dict[str, float]:
    """Return the number of steps that leave the floor plan, and the flows into and out of the corner."""
    position = run.position.values
    plan = shapely.from_wkt(parameter_value(run, "floors")["ground"]["plan"])
    steps = np.stack([position[:-1], position[1:]], axis=2).reshape(-1, 2, 2)
    lines = shapely.linestrings(steps[np.isfinite(steps).all(axis=(1, 2))])
    return {
        "steps_checked": len(lines),
        "steps_through_walls": int(np.count_nonzero(~shapely.covers(plan, lines))),
        "flow_in": _flow(_times_of_reaching(run.time.values, position[..., 0], 10)),
        "flow_out": _flow(_times_of_reaching(run.time.values, position[..., 1], 2)),
    }


def jam_times(run: xarray.Dataset) -> dict[str, float]:
    """Return for how many seconds there is a jam at the room's exit, along the corridor, and at the stair's foot."""
    position = run.position.values
    is_below = run.position_elevation.values == 0
    is_on_stair = np.isfinite(run.position_stair.values)
    densities = {
        "jam_at_exit": (_is_in(position, BEFORE_ROOM_EXIT) & is_below).sum(axis=1) / _area(BEFORE_ROOM_EXIT),
        "jam_between": (_is_in(position, ALONG_CORRIDOR) & is_below).sum(axis=1) / _area(ALONG_CORRIDOR),
        "jam_at_stair": (is_on_stair & is_below).sum(axis=1) / LANDING_AREA,
    }
    interval = float(run.time[1] - run.time[0])
    return {name: interval * np.count_nonzero(density > JAM_DENSITY) for name, density in densities.items()}


def across_middle_third(run: xarray.Dataset) -> dict[str, float]:
    """Return the speed, the density and the specific flow of ISO's test 13, which follows the hindmost person."""
    position = run.position.values
    times = run.time.values
    x = position[..., 0]
    start, low, end, high = MIDDLE_THIRD
    hindmost = np.where(x[0] >= start, x[0], np.inf).argmin()
    at_end = _times_of_reaching(times, x, end)
    duration = at_end[hindmost]
    halfway_frame = np.argmax(x[:, hindmost] >= (start + end) / 2)
    passed = np.count_nonzero((x[0] < end) & (at_end <= duration))
    return {
        "local_speed": (end - x[0, hindmost]) / duration,
        "local_density": _is_in(position[halfway_frame], MIDDLE_THIRD).sum() / _area(MIDDLE_THIRD),
        "specific_flow": passed / duration / (high - low),
    }


def _count_and_speed(run: xarray.Dataset, places: list[Rectangle]) -> tuple[float, float]:
    """Return the mean number of people in some places after `SETTLING_TIME`, and their mean speed along x."""
    is_settled = run.time.values >= SETTLING_TIME
    position = run.position.values[is_settled]
    speed = np.diff(position[..., 0], axis=0) / np.diff(run.time.values[is_settled])[:, None]
    halfway = (position[:-1] + position[1:]) / 2
    is_inside = np.any([_is_in(halfway, place) for place in places], axis=0)
    return is_inside.sum(axis=1).mean(), speed[is_inside].mean() if is_inside.any() else np.nan


def _times_of_reaching(times: Floats, values: Floats, level: float) -> Floats:
    """Return when each person's value, over (frame, agent), first rises to a level. It is NaN if it never does."""
    is_crossing = (values[:-1] < level) & (values[1:] >= level)
    agents = np.flatnonzero(is_crossing.any(axis=0))
    frames = is_crossing.argmax(axis=0)[agents]
    before = values[frames, agents]
    share = (level - before) / (values[frames + 1, agents] - before)
    reached = np.full(values.shape[1], np.nan)
    reached[agents] = times[frames] + share * np.diff(times)[frames]
    return reached


def _flow(times: Floats) -> float:
    """Return the people a second between the first and the last of some passages."""
    return float((len(times) - 1) / np.ptp(times))


def _is_in(position: Floats, place: Rectangle) -> np.typing.NDArray[np.bool_]:
    return np.asarray(((position >= place[:2]) & (position < place[2:])).all(axis=-1))


def _area(place: Rectangle) -> float:
    return (place[2] - place[0]) * (place[3] - place[1])


# The reducer of each sweep that has one, by the name of the sweep.
REDUCERS = {
    "corner": partial(for_each_run, round_corner),
    "corridor_flow": partial(for_each_run, across_middle_third),
    "delays": partial(for_each_run, setting_off),
    "fundamental_diagram": partial(for_each_run, in_squares),
    "single_file": partial(for_each_run, in_file),
    "stair_queue": partial(for_each_run, jam_times),
}
