"""Mistakes that users make in `simulate_batch`, and sound models that must not be taken for them."""

import gc
import weakref

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.workers import batch_check
from crowdsweep.errors import RunError
from crowdsweep.models import Model, Output, Parameters, parameter

PEOPLE = [10, 100, 1000]


class Settings(Parameters):
    people: int = parameter(10, "number of people")
    speed: float = parameter(1.0, "walking speed")


def model_of(results_of, batch_size=500, outputs=("distance",)):
    """Return a model whose batches are the results of a function of the points and the streams."""
    members = {
        "parameters": Settings,
        "outputs": tuple(Output(name, "a number") for name in outputs),
        "batch_sizes": {"cpu": batch_size},
        "cost": staticmethod(lambda point: 1e-5),  # so that one block has all points
        "simulate_batch": classmethod(lambda cls, points, streams, record, device: results_of(points, streams)),
    }
    return type("Walks", (Model,), members)


def walk(people, speed, stream):
    return {"distance": stream.generator("steps").normal(speed, 1, people).sum()}


def with_one_size(choose):
    """Return a function for `model_of` that gives all replicates of a batch the same number of people."""

    def results_of(points, streams):
        people = choose([point.people for point in points])
        return [walk(people, point.speed, stream) for point, stream in zip(points, streams, strict=True)]

    return results_of


def first(values):
    return values[0]


def assert_stopped(run_here, store, sweep):
    with pytest.raises(RunError, match="other values in a batch than alone"):
        run_here({"replicates": 5} | sweep, store)
    assert not xarray.open_zarr(store).done.any()


@pytest.mark.parametrize("choose", [first, max, min])
@pytest.mark.parametrize(
    "points",
    [
        {"sweep": {"people": PEOPLE}},
        {"sweep": {"people": PEOPLE[::-1], "speed": [1, 2]}},
        {"cases": {"few": {"people": 10}, "many": {"people": 100}, "fast": {"people": 10, "speed": 2}}},
    ],
    ids=["one axis", "two axes", "cases"],
)
def test_one_size_for_a_whole_batch_stops_the_run(run_here, tmp_path, choose, points):
    assert_stopped(run_here, tmp_path / "store.zarr", {"model": model_of(with_one_size(choose))} | points)


def test_a_parameter_is_checked_although_it_first_varies_in_a_later_call(run_here, tmp_path):
    model = model_of(with_one_size(first), batch_size=2)  # The first call has two speeds, and one number of people.
    sweep = {"model": model, "sweep": {"people": PEOPLE, "speed": [1, 2, 3]}}
    assert_stopped(run_here, tmp_path / "store.zarr", sweep)


def test_each_part_of_a_parameter_in_which_cases_differ_is_checked_by_itself():
    cases = {"plain": {}, "wide": {"exits.example.width": 2}, "shut": {"exits.example.closes_at": 9}}
    sweep = load_plan({"model": "building", "replicates": 2, "cases": cases}).sweep
    indices = [(0, 0), (1, 0), (2, 0)]
    _, *parts = batch_check._swept_values(sweep)
    assert sorted(part.two_that_differ(indices) for part in parts) == [[(2, 0), (0, 0)], [(2, 0), (1, 0)]]


def test_failed_replicates_do_not_hide_a_mistake(run_here, tmp_path):
    def results_of(points, streams):
        pairs = zip(points, with_one_size(first)(points, streams), strict=True)
        return [ValueError("too many") if point.people > 100 else result for point, result in pairs]

    assert_stopped(run_here, tmp_path / "store.zarr", {"model": model_of(results_of), "sweep": {"people": PEOPLE}})


@pytest.mark.parametrize(("error", "is_rounding"), [(1e-15, True), (1e-6, False)])
def test_an_output_near_zero_may_differ_only_by_the_rounding_of_the_others(run_here, tmp_path, error, is_rounding):
    def results_of(points, streams):
        return [{"distance": 1 + stream.replicate, "drift": error * len(points)} for stream in streams]

    sweep = {"model": model_of(results_of, outputs=("distance", "drift")), "replicates": 5}
    if is_rounding:
        with pytest.warns(RuntimeWarning, match="The rounding of Walks depends on the batch"):
            assert run_here(sweep, tmp_path / "store.zarr").done.all()
    else:
        assert_stopped(run_here, tmp_path / "store.zarr", sweep)


@pytest.fixture
def allocate():
    """Gives arrays from a memory for 100 numbers. No garbage is collected, since a full card does not cause that."""
    arrays = weakref.WeakValueDictionary()

    def call(length):
        if length + sum(map(len, arrays.values())) > 100:
            raise MemoryError("the card is full")
        array = np.zeros(length)
        arrays[id(array)] = array
        return array

    gc.disable()
    yield call
    gc.enable()


@pytest.mark.parametrize("batch_size", [1, 500])
def test_a_call_that_runs_out_of_memory_leaves_all_of_it_to_the_next(run_here, tmp_path, allocate, batch_size):
    def results_of(points, streams):
        people = sum(point.people for point in points)
        position = allocate(people)
        velocity = allocate(people)
        return [{"distance": position[0] + velocity[0] + point.people} for point in points]

    sweep = {"model": model_of(results_of, batch_size), "replicates": 3, "sweep": {"people": [10, 90, 15]}}
    results = run_here(sweep, tmp_path / "store.zarr")
    np.testing.assert_array_equal(results.distance.sel(people=[10, 15]), [[10] * 3, [15] * 3])
    assert results.failed.sel(people=90).all()
