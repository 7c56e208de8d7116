"""Models that take batches, on the CPU."""

import re

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble import open_results, run
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.errors import DeclarationError, InputError, RunError
from crowdsweep.models import Model, Output, Parameters, Stream, parameter, simulate
from crowdsweep.models.lattice.model import Lattice
from tests.docstrings import CHECKOUT


def messages_of(store):
    with pytest.warns(RuntimeWarning, match="Failed"):
        messages = open_results(store, "ledger").message.values
    return [message for message in messages.ravel() if message]


@pytest.mark.parametrize("form", ["a list", "arrays", "one buffer", "rows of one buffer"])
def test_a_batch_spans_blocks_and_points(batched, run_here, form):
    batched.faults({"all": form})
    assert np.prod(load_plan(batched.sweep()).grid.block_shape) == 2
    batched.assert_right(run_here(batched.sweep(), batched.store))
    batches = [call["names"] for call in batched.calls]
    assert [len(names) for names in batches] == [12, 4, 1, 1, 8]  # The three in the middle check the first.
    assert {name[0] for name in batches[0]} == {"3", "5"}


def test_only_what_a_store_lacks_is_in_a_batch(batched, run_here):
    run_here(batched.sweep(replicates=3), batched.store)
    batched.faults({})
    batched.assert_right(run_here(batched.sweep(replicates=6), batched.store))
    assert sorted(batched.calls[0]["names"]) == ["3,3", "3,4", "3,5", "5,3", "5,4", "5,5"]


@pytest.mark.parametrize(("fault", "message"), [("raise", "a stumble"), ("fail", "a fall"), ("skip", "0 results")])
def test_a_fault_fails_only_its_own_replicate(batched, run_here, fault, message):
    batched.faults({"5,7": fault})
    batched.assert_right(run_here(batched.sweep(), batched.store), failed=[(5, 7)])
    (stored_message,) = messages_of(batched.store)
    assert message in stored_message


def test_a_model_that_returns_too_few_results_from_the_start_stops_the_run(batched, run_here):
    batched.faults({"all": "skip"})
    with pytest.raises(RunError, match="given a batch of 1, and returned 0 results"):
        run_here(batched.sweep(), batched.store)


@pytest.mark.parametrize("fault", ["share a stream", "share a point"])
def test_values_that_depend_on_the_batch_are_not_saved(batched, run_here, fault):
    batched.faults({"all": fault})
    with pytest.raises(RunError, match="other values in one batch than in another"):
        run_here(batched.sweep(people=(1, 500)), batched.store)
    assert not xarray.open_zarr(batched.store).done.any()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("rounding", "The rounding of Batched depends on the batch"),
        ("no stream", "other values each time"),
        ("out of memory", "then ran in smaller batches.*too many"),
        ("not alone", "fails in a batch of one.*squeezed"),
    ],
)
def test_a_doubt_about_batches_gets_one_warning_and_loses_no_replicate(batched, run_here, fault, message):
    batched.faults({"all": fault})
    with pytest.warns(RuntimeWarning, match=message) as warnings:
        assert run_here(batched.sweep(), batched.store).done.all()
    assert len(warnings) == 1


@pytest.mark.slow
def test_the_blocks_of_a_checkpoint_are_one_batch(batched, run_here):
    until = {"output": "lead", "statistic": "mean", "within": 0.02}
    results = run_here(batched.sweep(replicates=300, until=until), batched.store)
    done = results.done.sum("replicate").values
    assert 300 > done.min() > 50
    batched.assert_right(results.isel(replicate=slice(done.min() - 5, done.min())))
    assert len(batched.calls) < done.sum() / 6


def test_the_example_of_the_manual_runs(run_here, tmp_path):
    page = (CHECKOUT / "docs" / "batches.md").read_text(encoding="utf-8")
    (tmp_path / "walks.py").write_text(re.search(r"(?s)```python\n(.*?)```", page)[1], encoding="utf-8")
    sweep = {"model": f"{tmp_path}/walks.py:Walks", "replicates": 3, "sweep": {"bias": [0, 0.5]}}
    lead = run_here(sweep, tmp_path / "walks.zarr").lead
    np.testing.assert_allclose(lead.sel(bias=0.5) - lead.sel(bias=0), 100)


def test_simulate_runs_a_batch_of_one(batched):
    result = simulate(batched.sweep()["model"], replicate=4, people=5)
    assert result.lead == Stream(0, 4).generator("steps").random(5).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "replicates", "sizes", "message"),
    [("crash", 4, [8, 4, 2, 1, 1], "crashed"), ("hang", 2, [4, 2, 1, 1], "timeout of 0.1 s")],
)
def test_a_batch_that_ends_its_process_is_split_until_the_cause_is_alone(batched, fault, replicates, sizes, message):
    batched.faults({"5,1": fault})
    sweep = batched.sweep(replicates, timeout=0.1) if fault == "hang" else batched.sweep(replicates)
    with pytest.warns(RuntimeWarning, match=f"1 of {2 * replicates} .*failed"):
        results = run(sweep, batched.store, workers=1, progress=False)
    batched.assert_right(results.load(), failed=[(5, 1)])
    assert message in messages_of(batched.store)[0]
    assert [len(call["names"]) for call in batched.calls if "5,1" in call["names"]] == sizes


class Looping(Model):
    outputs = (Output("value", "a number"),)
    batch_sizes = {"cpu": 4}  # noqa: RUF012

    def simulate(self, stream, record):
        if stream.replicate == 2:
            raise ValueError("a stumble")
        return {"value": stream.replicate}


def test_the_default_batch_loops_over_simulate():
    results = Looping.simulate_batch([Parameters()] * 3, [Stream(0, k) for k in (1, 2, 3)], {"value"}, "cpu")
    assert (results[0], str(results[1]), results[2]) == ({"value": 1}, "a stumble", {"value": 3})


def test_the_default_batch_copies_what_simulate_will_write_over():
    class Reusing(Looping):
        batch_sizes = {"cpu": 4}  # noqa: RUF012
        buffer = np.zeros(())

        def simulate(self, stream, record):
            self.buffer[...] = stream.replicate
            return {"value": self.buffer}

    results = Reusing.simulate_batch([Parameters()] * 2, [Stream(0, 1), Stream(0, 2)], {"value"}, "cpu")
    assert [result["value"] for result in results] == [1, 2]


@pytest.mark.parametrize("members", [{}, {"batch_sizes": {"GPU": 10}}])
def test_a_model_with_only_batches_is_asked_for_their_sizes(members):
    members = members | {"outputs": Looping.outputs, "simulate_batch": classmethod(lambda *_: [])}
    with pytest.raises(InputError, match="has simulate_batch, so it needs batch_sizes"):
        simulate(type("Forgetful", (Model,), members))


def test_a_subclass_does_not_take_its_parents_batches():
    class Parent(Looping):
        batch_sizes = {"cpu": 4, "gpu": 4}  # noqa: RUF012

        @classmethod
        def simulate_batch(cls, points, streams, record, device):
            return [{"value": 1}] * len(points)

    class Child(Parent):
        def simulate(self, stream, record):
            return {"value": 2}

    assert (simulate(Parent).value, simulate(Child).value) == (1, 2)
    with pytest.raises(InputError, match="runs only on the CPU"):
        simulate(Child, device="gpu")
    with pytest.raises(DeclarationError, match="may not call the newer method simulate of Child"):
        type("Grandchild", (Child,), {"batch_sizes": {"gpu": 4}})


def test_a_model_with_only_batches_may_get_a_film_in_a_subclass():
    class Parent(Model):
        outputs = Looping.outputs
        batch_sizes = {"cpu": 4}  # noqa: RUF012

        @classmethod
        def simulate_batch(cls, points, streams, record, device):
            return [{"value": 1}] * len(points)

    members = {"batch_sizes": {"cpu": 4}, "film": lambda *_: {"value": 1}}
    assert simulate(type("Filmed", (Parent,), members)).value == 1
    with pytest.raises(DeclarationError, match=r"newer method film of Filmed.*or leave out its batch_sizes"):
        type("Filmed", (Lattice,), members)
    with pytest.raises(DeclarationError, match=r"newer method __init__ of Built.*of its own\.$"):
        type("Built", (Parent,), members | {"__init__": lambda *_: None})


def test_a_model_may_have_these_names_with_another_meaning():
    class Settings(Parameters):
        device: str = parameter("turnstile", "what counts people")

    class Older(Model):
        parameters = Settings
        outputs = (Output("letters", "a number"),)
        batch_sizes = (10, 20)

        def simulate_batch(self, size):
            return size * len(self.point.device)

        def simulate(self, stream, record):
            return {"letters": self.simulate_batch(self.batch_sizes[0])}

    assert simulate(Older, device="gpu").letters == 30
    assert simulate(lambda device="door": {"letters": len(device)}, device="gpu").letters == 3
    assert simulate(lambda **keywords: {"letters": len(keywords["device"])}, device="gate").letters == 4


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"batch_sizes": {"cpu": 0}}, "must be like"),
        ({"batch_sizes": {"cpu": 10, "tpu": 10}}, "must be like"),
        ({"batch_sizes": {"cpu": 10}, "simulate_batch": lambda self: None}, "must be a @classmethod"),
    ],
)
def test_a_wrong_declaration_is_refused(members, message):
    with pytest.raises(DeclarationError, match=message):
        type("Wrong", (Looping,), members)
