import shutil
import tracemalloc

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble import derive, open_results, run
from crowdsweep.ensemble.export import export_store
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.ensemble.report import write_report
from crowdsweep.errors import DamagedStoreError, DeclarationError
from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter, simulate


class TrackParameters(Parameters):
    longest: int = parameter(900, "most steps")


TIME = Coordinate("time", "time", "s", lambda point: np.arange(point.longest) / 2, depends_on=("longest",))
STEP = Dimension("step", "step", lambda point: point.longest, coordinate=TIME, ragged=True)
AXIS = Dimension("axis", "axis", labels=("x", "y"))


class Track(Model):
    parameters = TrackParameters
    outputs = (Output("steps", "steps"), Output("place", "place", "m", (AXIS, STEP)), Output("speed", "v", "1", STEP))

    @staticmethod
    def cost(point):
        return 0.2  # so that there are several blocks

    def simulate(self, stream, record):
        random = stream.generator("a")
        steps = random.integers(self.point.longest) * (stream.replicate != 3)
        speed = random.random(steps)
        speed[-1:] = np.nan  # This is a value, and not padding.
        return {"steps": steps, "place": random.random((2, steps)), "speed": speed}


def track(rng, scale=100):
    return xarray.DataArray(rng.random((rng.integers(1, scale), 3)), dims=("step", "walker"))


def here(sweep, store, **options):
    return run(sweep, store, workers=0, progress=False, **options)


SWEEP = {"model": Track, "replicates": 12, "sweep": {"longest": [40, 900]}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("ragged") / "a.zarr"
    here(SWEEP | {"replicates": 7}, path)
    here(SWEEP, path)
    return path


def test_each_replicate_has_its_own_values_and_then_nan(store):
    for results in (open_results(store), xarray.open_zarr(store)):
        for replicate in range(12):
            alone = simulate(Track, replicate=replicate)
            stored = results.sel(longest=900, replicate=replicate)
            np.testing.assert_array_equal(stored.place[:, : int(alone.steps)], alone.place)
            np.testing.assert_array_equal(stored.time[: int(alone.steps)], alone.time)
            assert stored.place[:, int(alone.steps) :].isnull().all()
    results = open_results(store)
    assert results.sizes["step"] == results.steps.max()
    assert (open_results(store, "ledger").step_unpadded == results.steps).all()


def test_the_summary_is_over_the_replicates_that_are_long_enough(store):
    place = open_results(store).place
    summary = open_results(store, "summary").place
    np.testing.assert_array_equal(summary.sel(statistic="count").fillna(0), place.count("replicate"))
    np.testing.assert_allclose(summary.sel(statistic="mean"), place.mean("replicate"), rtol=1e-12)


@pytest.mark.slow
def test_every_command_takes_such_a_store(store, tmp_path):
    write_report(store, str(tmp_path / "a.html"))
    assert "speed: v" in (tmp_path / "a.html").read_text()
    export_store(store, str(tmp_path / "a.nc"), summary=False)
    np.testing.assert_array_equal(xarray.load_dataset(tmp_path / "a.nc").place, open_results(store).place)
    for replicate in ("3", "5"):
        assert replay_replicate(store, replicate, ["longest=900"], model=Track).agrees


def test_a_derived_variable_sees_no_padding_and_may_be_ragged_too(store, tmp_path):
    def measures(results):
        return {"gaps": results.speed.isnull().sum("step"), "double": 2 * results.place.sel(axis="x")}

    results = derive(shutil.copytree(store, tmp_path / "a.zarr"), measures, workers=0, progress=False)
    assert (results.gaps == (results.steps > 0)).all()
    np.testing.assert_array_equal(results.double, 2 * results.place.sel(axis="x"))


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["place/c/0/0", "ledger/step_unpadded/c/0/0"])
def test_a_lost_chunk_is_noticed_and_repaired(store, tmp_path, lost):
    copy = shutil.copytree(store, tmp_path / "a.zarr")
    (shutil.rmtree if (copy / lost).is_dir() else type(copy).unlink)(copy / lost)
    with pytest.raises(DamagedStoreError):
        open_results(copy).load()
    xarray.testing.assert_equal(here(SWEEP, copy, verify=True), open_results(store))


def test_a_variable_is_never_named_like_a_ragged_dimension(store, tmp_path):
    def when(results):
        return results.speed.count("step").rename("step")  # as `idxmax` names its result

    assert "when" in derive(shutil.copytree(store, tmp_path / "a.zarr"), when, workers=0, progress=False)


@pytest.mark.slow
def test_a_generous_maximum_costs_next_to_no_memory_or_disk(tmp_path):
    peaks = []
    sizes = []
    for name, maximum in enumerate([100, 100, 10**7]):  # The first run loads the modules.
        path = tmp_path / f"{name}.zarr"
        tracemalloc.start()
        here({"model": track, "replicates": 40, "max_lengths": {"step": maximum}}, path).load()
        open_results(path, "summary").load()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(sum(file.stat().st_size for file in path.rglob("*") if file.is_file()))
    padded_replicate_bytes = 10**7 * 3 * 8
    assert peaks[2] - peaks[1] < padded_replicate_bytes / 20
    assert sizes[2] < 1.1 * sizes[1]


def test_a_replicate_that_is_too_long_fails_until_the_maximum_is_raised(tmp_path):
    sweep = {"model": track, "replicates": 20, "max_lengths": {"step": 50}}
    with pytest.warns(RuntimeWarning, match="along step, and the maximum is 50"):
        assert 0 < here(sweep, tmp_path / "a.zarr").failed.sum() < 20
    sweep["max_lengths"] = {"step": 5000}
    xarray.testing.assert_equal(here(sweep, tmp_path / "a.zarr", retry_failed=True), here(sweep, tmp_path / "b.zarr"))


def test_a_ragged_output_cannot_be_censored():
    with pytest.raises(DeclarationError, match="padding would count as late"):
        Output("time", "time", "s", STEP, censored=True)
