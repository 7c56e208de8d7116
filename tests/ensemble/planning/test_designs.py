"""Cases and samples."""

import json

import numpy as np
import pytest
import xarray
from scipy.stats import qmc

from crowdsweep.ensemble.cli.results_text import describe_results
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models import Model, Output, Parameters, parameter, simulate


class Inputs(Parameters):
    x: float = parameter(0.0, "first", unit="m")
    y: float = parameter(0.0, "second")
    z: float = parameter(0.0, "third")
    a: float = parameter(7.0, "weight of the second")
    n: int = parameter(1, "a whole number", ge=0)
    kind: str = parameter("plain", "a word")
    extra: tuple[float, ...] = parameter((0.0,), "a list")


class Ishigami(Model):
    parameters = Inputs
    outputs = (Output("f", "Ishigami's function"), Output("noisy", "with noise"))

    @staticmethod
    def cost(point):
        return 0

    def simulate(self, stream, record):
        p = self.point
        f = np.sin(p.x) + p.a * np.sin(p.y) ** 2 + 0.1 * p.z**4 * np.sin(p.x) + sum(p.extra)
        return {"f": f if p.a or p.x < 3 else np.nan, "noisy": f + stream.generator("noise").normal()}


def sweep(**more):
    return {"model": Ishigami, "replicates": 2} | more


def sample(points, design="sobol", **ranges):
    return {"design": design, "points": points, "ranges": ranges or {"x": [0, 1], "y": [0, 1]}}


def columns(**content):
    return {name: np.array(values) for name, values in load_plan(sweep(**content)).sweep.axes[-1].columns.items()}


def test_cases_combine_with_swept_values_and_override_what_is_fixed(run_here, tmp_path):
    cases = {"wide": {"x": 2, "extra": [1, 2]}, "=as it is": None, "other": {"y": 1, "kind": "odd"}}
    results = run_here(sweep(parameters={"x": 1}, cases=cases, sweep={"z": [1, 2]}), tmp_path / "s")
    assert results.noisy.dims == ("case", "z", "replicate")
    assert results.case.values.tolist() == list(cases)
    assert results.x.values.tolist() == [2, 1, 1]
    assert results.x.units == "m"
    assert results.extra.values.tolist() == ["[1.0, 2.0]", "[0.0]", "[0.0]"]
    for name, settings in cases.items():
        alone = simulate(Ishigami, replicate=1, z=2, **{"x": 1} | (settings or {}))
        assert results.noisy.sel(case=name, z=2, replicate=1) == alone.noisy
    assert xarray.open_zarr(tmp_path / "s", group="summary").y.values.tolist() == [0, 0, 1]
    again = json.loads(results.attrs["sweep"]) | {"model": Ishigami}
    xarray.testing.assert_identical(run_here(again, tmp_path / "t"), results)


@pytest.mark.slow
def test_a_store_gains_cases_but_keeps_the_meaning_of_its_own(run_here, tmp_path):
    first, second = {"one": {"x": 1}}, {"two": {"y": 2}}
    run_here(sweep(cases=first), tmp_path / "s")
    grown = run_here(sweep(cases=second | first), tmp_path / "s")
    xarray.testing.assert_equal(grown, run_here(sweep(cases=second | first), tmp_path / "t"))
    with pytest.raises(ValueError, match=r"its case one has x 1\.0, not 3\.0"):
        run_here(sweep(cases={"one": {"x": 3}}), tmp_path / "s")
    with pytest.raises(ValueError, match="it has cases, and this sweep does not"):
        run_here(sweep(), tmp_path / "s")


@pytest.mark.parametrize("design", ["sobol", "latin_hypercube"])
def test_a_design_has_one_point_in_each_slice_of_each_range(design):
    drawn = columns(sample=sample(64, design, x=[2, 6], y={"start": 1, "stop": 100, "scale": "log"}, n=[3, 10]))
    assert sorted((drawn["x"] - 2) / 4 * 64 // 1) == sorted(np.log10(drawn["y"]) / 2 * 64 // 1) == list(range(64))
    assert np.bincount(drawn["n"]).tolist() == [0] * 3 + [8] * 8


def test_the_points_follow_the_seed_and_not_the_order_of_the_file():
    drawn = columns(sample=sample(8))
    np.testing.assert_equal(columns(sample=sample(8, y=[1, 0], x=[0, 1])), drawn)
    assert not np.isin(columns(seed=1, sample=sample(8))["x"], drawn["x"]).any()
    np.testing.assert_allclose(np.column_stack([*drawn.values()]), qmc.Sobol(2, rng=0).random(8), rtol=1e-11)


@pytest.mark.parametrize(("design", "few", "many"), [("sobol", 5, 12), ("saltelli", 64, 128)])
@pytest.mark.slow
def test_a_sobol_design_grows(run_here, tmp_path, design, few, many):
    small = run_here(sweep(sample=sample(few, design), sweep={"z": [1, 2]}), tmp_path / "s")
    large = sweep(sample=sample(many, design), sweep={"z": [1, 2]})
    grown = run_here(large, tmp_path / "s")
    assert grown.f.dims == ("z", "sample", "replicate")
    xarray.testing.assert_equal(grown, run_here(large, tmp_path / "t"))
    xarray.testing.assert_equal(grown.isel(sample=slice(small.sizes["sample"])), small)
    at = grown.sel(z=2, sample=many - 1, replicate=1)
    assert at.noisy == simulate(Ishigami, replicate=1, z=2, x=float(at.x), y=float(at.y)).noisy


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (sample(9, "latin_hypercube"), "its Latin hypercube has 8 points, and cannot have 9"),
        (sample(8), "its design is latin_hypercube, not sobol"),
        (sample(8, "latin_hypercube", x=[0, 2], y=[0, 1]), "its x is sampled from 0.0 to 1.0"),
    ],
)
def test_a_latin_hypercube_does_not(run_here, tmp_path, change, message):
    run_here(sweep(sample=sample(8, "latin_hypercube")), tmp_path / "s")
    with pytest.raises(ValueError, match=message):
        run_here(sweep(sample=change), tmp_path / "s")


@pytest.mark.slow
def test_sobol_indices_are_those_known_for_the_ishigami_function(run_here, tmp_path):
    ranges = dict.fromkeys("xyz", (-np.pi, np.pi))
    run_here(sweep(replicates=1, sample=sample(512, "saltelli", **ranges), sweep={"a": [0, 1, 7]}), tmp_path / "s")
    effects = xarray.open_zarr(tmp_path / "s", group="effects", chunks=None)
    assert effects.sampled_parameter.values.tolist() == ["x", "y", "z"]
    assert effects.f_first_order.sel(a=0).isnull().all()  # where some samples have no value
    for a in (1, 7):
        # Sobol and Levitan (1999), with b = 0.1.
        x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
        for name, parts in (("f_first_order", [x, y, 0]), ("f_total_order", [x + xz, y, xz])):
            known, (_, low, high) = np.divide(parts, x + y + xz), effects[name].sel(a=a).values.T
            assert ((low <= known) & (known <= high) & (high - low < 0.45)).all()
    assert "Sobol indices, with 95 % intervals" in describe_results(Store(tmp_path / "s"), tmp_path / "s", max_rows=3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"cases": {"x": 1}}, "x is a parameter. Indent it"),
        ({"cases": {"a\nb": {"x": 1}}}, "one line of text"),
        ({"cases": {"one": {"x": [1, 2]}}}, "x has several values"),
        ({"cases": {"one": {"n": -1}}}, "n must be"),
        ({"cases": {"one": {"x": 1}}, "sweep": {"x": [1, 2]}}, "x is both set by a case and swept"),
        ({"parameters": {"x": 1}, "sample": sample(4)}, "x is both fixed and sampled"),
        ({"sample": {"points": 4, "x": [0, 1]}}, 'Parameters go under "ranges:"'),
        ({"sample": sample(4, "sobel")}, 'Did you mean "sobol"'),
        ({"sample": sample(100, "saltelli")}, "a power of two from 64, like 128"),
        ({"sample": sample(64, "saltelli", x=[0, 1])}, "from 2 to 50 ranges"),
        ({"sample": sample(2**16, "saltelli")}, "262,144 samples, and the limit"),
        ({"sample": sample(4, x=[0, 1, 2])}, "must give its two ends"),
        ({"sample": sample(4, x=[1, 1])}, "both ends"),
        ({"sample": sample(4, kind=[0, 1])}, "kind is not a number"),
        ({"sample": sample(4, x={"start": 0, "stop": 1, "scale": "log"})}, "above zero"),
    ],
)
def test_a_mistake_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        load_plan(sweep(**content))


def test_a_case_that_cannot_run_is_blamed_at_its_line(tmp_path):
    text = "model: escape\nreplicates: 1\ncases:\n  fine: {door_width: 2}\n  gaping:\n    door_width: 50\n"
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(ValueError, match="line 6: in case gaping, "):
        load_plan(tmp_path / "s.yaml")
