"""Mistakes that users make in `simulate_batch`, and sound models that must not be taken for them."""

import contextlib
import gc
import weakref
from dataclasses import dataclass

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble import derive, open_results
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.workers import batch_check
from crowdsweep.errors import RunError, SimulationError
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
    with pytest.raises(RunError, match="other values in one batch than in another"):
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


@pytest.mark.parametrize(("limit", "replicates"), [(4, 3), (2, 5), (8, 20)])
def test_a_batch_that_is_split_does_not_hide_a_mistake(run_here, tmp_path, limit, replicates):
    def results_of(points, streams):
        if len(points) > limit:
            raise MemoryError("the card is full")
        return with_one_size(first)(points, streams)

    # The first and the last replicate each begin a part with their own number of people.
    sweep = {"model": model_of(results_of), "replicates": replicates, "sweep": {"people": PEOPLE}}
    with pytest.raises(RunError, match="other values in one batch"):
        run_here(sweep, tmp_path / "store.zarr")


def test_results_in_another_order_stop_the_run(run_here, tmp_path):
    def results_of(points, streams):
        pairs = sorted(zip(points, streams, strict=True), key=lambda pair: pair[0].people)
        return [walk(point.people, point.speed, stream) for point, stream in pairs]

    # The batch is in the order of the speeds, so only replicates between its ends change places.
    sweep = {"model": model_of(results_of), "sweep": {"speed": [1, 2], "people": PEOPLE}}
    assert_stopped(run_here, tmp_path / "store.zarr", sweep)


def test_a_huge_output_does_not_hide_a_mistake_in_a_small_one(run_here, tmp_path):
    def results_of(points, streams):
        return [{"pairs": 1e10, "share": points[0].speed}] * len(points)

    sweep = {"model": model_of(results_of, outputs=("pairs", "share")), "sweep": {"speed": [0.1, 0.5]}}
    with pytest.raises(RunError, match=r'"share" is 0\.1, and then 0\.5'):
        run_here(sweep | {"replicates": 2}, tmp_path / "store.zarr")


@pytest.mark.parametrize("is_sound", [True, False])
def test_derive_checks_the_outputs_that_were_not_recorded(run_here, tmp_path, is_sound):
    def results_of(points, streams):
        return [{"distance": 1, "pace": (point if is_sound else points[0]).speed} for point in points]

    def double(results):
        return 2 * results.pace

    model = model_of(results_of)
    model.outputs += (Output("pace", "a number", default=False),)
    store = tmp_path / "store.zarr"
    run_here({"model": model, "replicates": 2, "sweep": {"speed": [1, 3]}}, store)
    with contextlib.nullcontext() if is_sound else pytest.raises(RunError, match='"pace" is'):
        results = derive(store, double, needs=["pace"], model=model, workers=0)
        assert results.double.values.tolist() == [[2, 2], [6, 6]]


def test_cases_that_each_set_a_part_of_their_own_get_a_bounded_check(run_here, tmp_path):
    class Gate(Parameters):
        width: float = parameter(1.0, "width")

    class Venue(Settings):
        gates: dict[str, Gate] = parameter({}, "the gates")

    sizes = []

    def results_of(points, streams):
        sizes.append(len(points))
        return [{"distance": point.speed} for point in points]

    model = model_of(results_of)
    model.parameters = Venue
    cases = {f"case {k}": {"gates": {f"gate {k}": {"width": 2}}} for k in range(200)}
    assert run_here({"model": model, "replicates": 2, "cases": cases}, tmp_path / "store.zarr").done.all()
    assert 2 <= sizes.count(1) <= batch_check.MAX_SETTINGS_OF_CASES + 2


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


# The large case is in the middle, so that a sound one runs after it.
SIZES = {"few": {"people": 10}, "many": {"people": 90}, "some": {"people": 15}}


def assert_only_many_fail(results):
    np.testing.assert_array_equal(results.distance.sel(case=["few", "some"]), [[10] * 3, [15] * 3])
    assert results.failed.sel(case="many").all()


@pytest.mark.parametrize("batch_size", [1, 500])
def test_a_call_that_runs_out_of_memory_leaves_all_of_it_to_the_next(run_here, tmp_path, allocate, batch_size):
    failed_sizes = []

    def results_of(points, streams):
        people = sum(point.people for point in points)
        failed_sizes.append(people)
        position = allocate(people)
        velocity = allocate(people)
        failed_sizes.pop()
        return [{"distance": position[0] + velocity[0] + point.people} for point in points]

    sweep = {"model": model_of(results_of, batch_size), "replicates": 3, "cases": SIZES}
    assert_only_many_fail(run_here(sweep, tmp_path / "store.zarr"))
    assert min(failed_sizes) > 50  # No call has failed that fits by itself.


@dataclass(frozen=True)
class FrozenError(Exception):
    text: str


@pytest.mark.parametrize("error_class", [SimulationError, ValueError, FrozenError])  # The first is not tried again.
@pytest.mark.parametrize("batch_size", [1, 500])
def test_a_failure_in_the_default_loop_keeps_no_memory(run_here, tmp_path, allocate, batch_size, error_class):
    class Looping(Model):
        parameters = Settings
        outputs = (Output("distance", "a number"),)
        batch_sizes = {"cpu": batch_size}  # noqa: RUF012
        cost = staticmethod(lambda point: 1e-5)

        def simulate(self, stream, record):
            try:
                return self.walk()
            except MemoryError as error:
                raise error_class("too many people") from error

        def walk(self):
            position = allocate(self.point.people)
            velocity = allocate(self.point.people)
            return {"distance": position[0] + velocity[0] + self.point.people}

    assert_only_many_fail(run_here({"model": Looping, "replicates": 3, "cases": SIZES}, tmp_path / "store.zarr"))


def test_a_failure_in_a_batch_of_one_keeps_what_the_model_printed(run_here, tmp_path):
    def results_of(points, streams):
        print("replicate", streams[0].replicate)
        return [SimulationError("a jam") if streams[0].replicate == 1 else {"distance": 1}]

    run_here({"model": model_of(results_of, batch_size=1), "replicates": 3}, tmp_path / "store.zarr")
    with pytest.warns(RuntimeWarning, match="Failed"):
        messages = open_results(tmp_path / "store.zarr", "ledger").message.values
    assert messages.tolist() == ["", "a jam\nIt printed:\nreplicate 1", ""]
