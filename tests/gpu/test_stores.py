"""What a store and its readers know about devices. numba's simulator stands in for a card."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

from crowdsweep.ensemble import derive, run
from crowdsweep.ensemble.cli.plan_text import describe_plan
from crowdsweep.ensemble.export import export_store
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.ensemble.report import write_report
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.reading.status_text import describe_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError, InputError
from crowdsweep.models import Model, Output, Parameters, gpu_checks, parameter
from crowdsweep.models.numerics.cuda.card import SIMULATOR, Card

pytestmark = pytest.mark.gpu("simulator")

ON_GPU = f"a GPU ({SIMULATOR})"


class Study:
    """A folder with the model, and the place of its store."""

    def __init__(self, folder):
        self.folder = folder
        self.store = folder / "sweep.zarr"
        self.model = f"{folder}/rounding.py:Rounding"
        shutil.copy(Path(__file__).with_name("rounding.py"), folder)

    def sweep(self, **changes):
        return {"model": self.model, "replicates": 3, "sweep": {"people": [2, 4]}} | changes

    def run(self, device, changes=None, **options):
        (self.folder / "calls").write_text("")
        return run(self.sweep(**changes or {}), self.store, workers=0, device=device, **options)

    def derive(self, function, **options):
        (self.folder / "calls").write_text("")
        return derive(self.store, function, **{"model": self.model, "workers": 0} | options)

    def replay(self, replicate=0, **options):
        return replay_replicate(self.store, str(replicate), ["people=2"], model=self.model, **options)

    def refuses(self, message, action):
        """The action is refused, and no byte of the store changes."""
        before = self.files()
        with pytest.raises(InputError, match=message) as refusal:
            action()
        assert self.files() == before
        return str(refusal.value)

    def files(self):
        return {path: path.read_bytes() for path in self.store.rglob("*") if path.is_file()}

    @property
    def attributes(self):
        return xarray.open_zarr(self.store).attrs

    @property
    def calls(self):
        return [json.loads(line) for line in (self.folder / "calls").read_text().splitlines()]


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture
def on_gpu(study):
    study.run("gpu")
    return study


@pytest.fixture
def mixed(on_gpu):
    """Replicates 0 to 2 are of the GPU, and replicate 3 is of the CPU."""
    with pytest.warns(RuntimeWarning, match="Mixed: .* the device was a GPU .*, and is now the CPU"):
        on_gpu.run("cpu", {"replicates": 4}, allow_mixed=True)
    return on_gpu


@pytest.fixture
def use_card(monkeypatch):
    def use(name, rounding="1"):
        monkeypatch.setattr(gpu_checks, "find_card", lambda: Card(name, 1, free_bytes=2**30))
        monkeypatch.setenv("ROUNDING_OF_CARD", rounding)

    return use


def total(results):
    return results.steps.sum("step")


def twice(results):
    return 2 * results.lead


def test_a_store_and_its_readers_name_the_card(on_gpu):
    assert (on_gpu.attributes["device"], on_gpu.attributes["card"]) == ("gpu", SIMULATOR)
    status = read_status(Store(on_gpu.store))
    assert (status.device, status.cards) == ("gpu", [SIMULATOR])
    assert f"Computed on {ON_GPU}." in describe_status(status)

    for is_summary in (False, True):
        assert ON_GPU in export_store(on_gpu.store, str(on_gpu.folder / "table.csv"), summary=is_summary)
        with (on_gpu.folder / "table.csv").open(encoding="utf-8-sig") as table:
            rows = list(csv.DictReader(table))
        assert {(row["replicate.device"], row["replicate.card"]) for row in rows} == {("gpu", SIMULATOR)}
    export_store(on_gpu.store, str(on_gpu.folder / "all.nc"), summary=False)
    with xarray.open_dataset(on_gpu.folder / "all.nc", engine="h5netcdf") as exported:
        assert exported.attrs["card"] == SIMULATOR

    write_report(on_gpu.store, str(on_gpu.folder / "page.html"))
    page = (on_gpu.folder / "page.html").read_text()
    assert "It ran on a GPU (numba" in page
    assert "crowdsweep run sweep.yaml --device gpu --out again.zarr" in page


def test_the_card_survives_growth_a_new_axis_and_a_new_output(on_gpu):
    changes = {"replicates": 4}
    for change in ({}, {"sweep": {"people": [2, 4], "pace": [1, 2]}}, {"record": ["steps"]}):
        changes |= change
        results = on_gpu.run("gpu", changes)
        assert (results.attrs["device"], results.attrs["card"]) == ("gpu", SIMULATOR)
        assert {call["device"] for call in on_gpu.calls} == {"gpu"}
    assert on_gpu.calls[0]["size"] == 16
    np.testing.assert_allclose(results.steps.sum("step"), results.lead, rtol=1e-12)


@pytest.mark.parametrize(("first", "second"), [("gpu", "cpu"), ("cpu", "gpu")])
def test_devices_do_not_mix_unasked_even_if_they_agree(study, first, second):
    same_values = {"parameters": {"gpu_error": 0.0}}
    study.run(first, same_values)
    advice = f"(?s)--device {first} .*--out.*--overwrite"
    for change in ({"replicates": 4}, {"sweep": {"people": [2, 4], "pace": [1, 2]}}):
        changes = same_values | change
        study.refuses(advice + ".*--allow-mixed", lambda changes=changes: study.run(second, changes))
        plan = load_plan(study.sweep(**changes), device=second)
        assert "would be refused" in describe_plan(plan, Store(study.store).backend, 1, retrying=False)

    added_output = same_values | {"record": ["steps"]}
    message = study.refuses(advice, lambda: study.run(second, added_output, allow_mixed=True))
    assert "--allow-mixed" not in message
    study.refuses(f"only on its own device.*--device {first}", lambda: study.run(second, same_values, verify=True))
    assert study.calls == []

    study.run(second, overwrite=True)
    assert study.attributes["device"] == second
    assert ("card" in study.attributes) == (second == "gpu")


def test_a_finished_store_says_what_made_it(on_gpu, capsys):
    before = on_gpu.files()
    on_gpu.run("cpu")
    assert f"of this sweep already.\nThey were computed on {ON_GPU}." in capsys.readouterr().err
    assert on_gpu.files() == before

    # Each of these writes the metadata again.
    on_gpu.run("cpu", {"report": {"title": "Steps"}})
    (on_gpu.store / "summary/done/current").unlink()
    on_gpu.run("cpu")
    assert (on_gpu.attributes["device"], on_gpu.attributes["card"]) == ("gpu", SIMULATOR)
    assert on_gpu.calls == []


def test_changed_code_is_checked_on_the_stores_own_device(on_gpu):
    model_file = on_gpu.folder / "rounding.py"
    model_file.write_text(model_file.read_text() + "# a comment\n")
    on_gpu.refuses("(?s)rounding.py has changed.*checked only with --device gpu", lambda: on_gpu.run("cpu"))
    on_gpu.run("gpu")
    assert [(call["device"], call["size"] >= 4) for call in on_gpu.calls] == [("gpu", True)]

    model_file.write_text(model_file.read_text().replace(".max()", ".min()"))
    on_gpu.refuses("now gives other values. Another kind of GPU", lambda: on_gpu.run("gpu"))


def test_a_store_without_replicates_may_change_its_device(study):
    backwards = {"parameters": {"pace": -1.0}, "replicates": 1}
    with pytest.warns(RuntimeWarning, match=r"(?s)device='gpu'\).*--retry-failed --device gpu"):
        study.run("gpu", backwards)
    study.refuses("--device gpu", lambda: study.run("cpu", backwards | {"replicates": 2}))
    with pytest.warns(RuntimeWarning, match="2 of 2 simulations failed"):
        study.run("cpu", backwards, retry_failed=True)
    assert study.attributes["device"] == "cpu"
    assert not {"card", "mixed"} & study.attributes.keys()


def test_a_mixture_of_devices_is_recorded_for_each_replicate(mixed):
    assert mixed.attributes["device"] == "cpu"
    assert json.loads(mixed.attributes["earlier_devices"]) == [{"device": "gpu", "card": SIMULATOR}]
    assert f"Computed on {ON_GPU} and the CPU." in export_store(mixed.store, f"{mixed.folder}/t.csv", summary=False)
    with (mixed.folder / "t.csv").open(encoding="utf-8-sig") as table:
        assert [row["replicate.device"] for row in csv.DictReader(table)] == ["gpu", "gpu", "gpu", "cpu"] * 2

    assert "agrees with the store in every value" in mixed.replay(2, device="gpu").text
    assert "agrees with the store in every value" in mixed.replay(3).text
    assert "This is not the stored run" in mixed.replay(2).text
    mixed.refuses("mixes replicates of a GPU", lambda: mixed.derive(total, needs=["steps"], device="gpu"))

    with pytest.warns(RuntimeWarning, match="Mixed"):
        mixed.run("cpu", {"replicates": 4, "sweep": {"people": [2, 4], "pace": [1, 2]}})
    mixed.refuses("--allow-mixed", lambda: mixed.run("gpu", {"replicates": 5, "sweep": {"people": [2], "pace": [1]}}))
    with pytest.warns(RuntimeWarning, match="3 versions"):
        mixed.run("gpu", {"replicates": 5, "sweep": {"people": [2], "pace": [1]}}, allow_mixed=True)
    assert [hardware.device for hardware in Store(mixed.store).hardware_by_version] == ["gpu", "cpu", "gpu"]


def test_another_card_is_checked_before_it_adds_anything(on_gpu, use_card):
    use_card("Rougher", rounding="2")
    before = on_gpu.files()
    on_gpu.run("gpu")
    assert on_gpu.files() == before
    on_gpu.refuses("the card was the numba.*, and is now the Rougher", lambda: on_gpu.run("gpu", {"replicates": 4}))
    replay = on_gpu.replay(device="gpu")
    assert not replay.agrees
    assert "promised only on one kind of card" in replay.text

    use_card("Alike")
    on_gpu.run("gpu", {"replicates": 4})
    assert on_gpu.attributes["card"].splitlines() == [SIMULATOR, "Alike"]
    assert "mixed" not in on_gpu.attributes


def test_damage_is_named_and_repaired_on_the_gpu(on_gpu):
    expected = on_gpu.run("gpu").lead.load()
    zarr.open_array(on_gpu.store / "lead")[0, 0] = 7
    with pytest.raises(DamagedStoreError, match="--verify --device gpu"):
        on_gpu.run("cpu")
    replay = on_gpu.replay()
    assert not replay.agrees
    assert "`crowdsweep run --verify --device gpu` mends that" in replay.text
    xarray.testing.assert_equal(on_gpu.run("gpu", verify=True).lead, expected)


@pytest.mark.parametrize("made_on", ["cpu", "gpu"])
def test_derive_simulates_a_block_at_once_on_the_stores_device(study, made_on):
    study.run(made_on)
    if made_on == "gpu":
        study.refuses("Give --device gpu", lambda: study.derive(total, needs=["steps"]))
    results = study.derive(total, needs=["steps"], device="gpu")
    np.testing.assert_allclose(results.total, results.lead, rtol=1e-12)
    assert {call["device"] for call in study.calls} == {made_on}
    assert [call["size"] for call in study.calls[-4:]] == [6, 4, 1, 1]  # The last three check the first.
    assert results.attrs["device"] == made_on

    study.derive(total, needs=["steps"])  # There is nothing to add, so no GPU is needed.
    assert study.calls == []


def test_derive_needs_a_gpu_only_to_simulate_or_for_its_function(on_gpu, tmp_path):
    results = on_gpu.derive(twice)
    np.testing.assert_equal(results.twice.values, 2 * results.lead.values)

    run({"model": lambda rng: {"lead": rng.random()}, "replicates": 2}, tmp_path / "plain.zarr", workers=0)
    results = derive(tmp_path / "plain.zarr", twice, workers=0, device="gpu")
    np.testing.assert_equal(results.twice.values, 2 * results.lead.values)
    assert results.attrs["device"] == "cpu"


def test_on_ray_the_driver_of_derive_leaves_the_gpu_alone(on_gpu):
    def where(results):
        assert os.environ["CUDA_VISIBLE_DEVICES"] == "0"
        return total(results)

    with pytest.raises(InputError, match=r"(?s)failed on people=2, replicate=0.*--needs"):
        on_gpu.derive(where, device="gpu", workers=1)
    results = on_gpu.derive(where, needs=["steps"], device="gpu", workers=1)
    np.testing.assert_allclose(results["where"], results.lead, rtol=1e-12)
    assert os.getpid() not in {call["pid"] for call in on_gpu.calls}


def test_an_output_that_the_gpu_lacks_is_refused_with_a_way_out(on_gpu):
    for device in ("cpu", "gpu"):
        message = on_gpu.refuses(
            '(?s)cannot record "position".*on the CPU into another store',
            lambda device=device: on_gpu.derive(twice, needs=["position"], device=device),
        )
        assert "leave out" not in message
    message = on_gpu.refuses('(?s)cannot record "position".*--out', lambda: on_gpu.run("cpu", {"record": ["position"]}))
    assert "--device gpu" not in message


def test_a_replay_on_the_cpu_says_that_it_is_another_run(on_gpu):
    replay = on_gpu.replay(out=str(on_gpu.folder / "walk.txt"))
    assert replay.agrees
    for words in ("stored (GPU)", "this run (CPU)", "differs by 1e-09", "This is not the stored run."):
        assert words in replay.text
    trajectories = (on_gpu.folder / "walk.txt").read_text()
    assert "Not the stored GPU run" in trajectories
    assert "differs from the store" not in trajectories + replay.text

    assert "agrees with the store in every value" in on_gpu.replay(device="gpu").text
    with pytest.raises(InputError, match="only on the CPU"):
        on_gpu.replay(device="gpu", out=str(on_gpu.folder / "walk.gif"))


class Gadgets(Parameters):
    device: str = parameter("torch", "what people carry")


class Carrying(Model):
    parameters = Gadgets
    outputs = (Output("card", "length of its name"),)
    batch_sizes = {"gpu": 10}  # noqa: RUF012

    @classmethod
    def simulate_batch(cls, points, streams, record, device):
        return {"card": [len(point.device) for point in points]}


def test_a_model_may_use_the_names_of_the_attributes(tmp_path):
    sweep = {"model": Carrying, "replicates": 2, "sweep": {"device": ["map", "phone"]}}
    results = run(sweep, tmp_path / "out.zarr", workers=0, device="gpu")
    assert results.card.sel(device="phone").values.tolist() == [5, 5]
    assert (results.attrs["device"], results.attrs["card"]) == ("gpu", SIMULATOR)
