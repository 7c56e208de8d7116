"""The stores of every release open whole, and go on from their own sweep files."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray
import yaml
from typer.testing import CliRunner

from crowdsweep.ensemble import derive, open_results, run
from crowdsweep.ensemble.cli.commands import app
from crowdsweep.models import simulate

from ..ensemble.conftest import run_here  # noqa: F401
from .interface import find_breaks
from .machine import differing_outputs, tolerance_for
from .stores import FIRST_RELEASE, RELEASES, describe_contents, unpack

pytestmark = pytest.mark.filterwarnings("ignore:.* is not sorted")

# What is replaced in each sweep file to make its store grow. Every sweep also gets one more replicate.
# The floor plan is not here, because a correction may change its results. It only has to open.
GROWTH = {
    "cases": ("cases:", "cases:\n  wide_door: {door_width: 3}"),
    "escape": ("[1.5, 2.5]", "[1.5, 2, 2.5]"),
    "failed": ("[0.005, ", "[0.005, 0.01, "),
    "gathering": ("[0.5, 1]", "[0.5, 1, 1.5]"),
    "grown": ("[0, ", "[0, 1, "),
    "latin_hypercube": None,
    "lattice": ("[3, 5]", "[3, 5, 7]"),
    "own_model": ("[2, 4]", "[2, 4, 6]"),
    "queue": ("num: 2", "num: 3"),
    "renamed_case": ("cases:", "cases:\n  large: {threshold: 10}"),
    "saltelli": ("points: 64", "points: 128"),
    "sobol": ("points: 4", "points: 8"),
    "unrounded": ("[0.1, ", "[0.1, 0.4, "),
    "until_below": ("[5, 200]", "[5, 200, 300]"),
    "until_within": ("[5, 200]", "[5, 200, 300]"),
}
ONLY_OPENED = {"floor_plan"}
ALL = {file.stem for file in RELEASES.glob("*/*.zip")}


def with_stores(names, quick=()):
    """Run a test with each release's stores of these names. Those not named in `quick` are marked slow."""
    stores = [
        pytest.param(file, id=f"{file.parent.name}-{file.stem}", marks=() if file.stem in quick else pytest.mark.slow)
        for file in sorted(RELEASES.glob("*/*.zip"))
        if file.stem in names
    ]
    return pytest.mark.parametrize("released", stores, indirect=True)


@pytest.fixture
def released(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return unpack(request.param.stem, tmp_path, request.param.parent.name)


def command(*arguments, allowed=(0,)):
    """Run a command in this process, and return its result."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code in allowed, result.output
    return result


def open_group(path, group=None):
    return xarray.open_zarr(path, group=group, chunks=None).load()


def assert_contents_kept(released):
    found = json.loads(json.dumps(describe_contents(released.path)))
    assert list(find_breaks(released.expected["contents"], found)) == []


@with_stores(ALL, quick=ALL)
def test_it_opens_whole_in_xarray_and_with_status(released):
    status = json.loads(command("status", released.path.name, "--json").stdout)
    expected = dict(released.expected["status"])
    for old, new in zip(expected.pop("failures"), status["failures"], strict=True):
        assert list(find_breaks(old, new)) == []
    assert list(find_breaks(expected, status)) == []
    assert f"{expected['done']} done, {expected['failed']} failed" in command("status", released.path).stdout
    assert_contents_kept(released)


@with_stores(ALL, quick={"failed"})
def test_it_is_exported_and_summarised_as_it_was(released):
    for table, options in (("replicates", []), ("summary", ["--summary"])):
        command("export", released.path, "--out", f"{table}.csv", *options)
        expected = pd.read_csv(released.path.with_suffix(f".{table}.csv"), dtype=str)
        pd.testing.assert_frame_equal(pd.read_csv(f"{table}.csv", dtype=str)[expected.columns], expected)
    before = {group: open_group(released.path, group) for group in ("summary", "effects")}
    # Without these chunks, a command that computes nothing cannot pass.
    main_output = json.loads(open_group(released.path).attrs["sweep"])["record"][0]
    chunks = [file for file in (released.path / "summary" / main_output / "c").rglob("*") if file.is_file()]
    assert chunks
    for chunk in chunks:
        chunk.unlink()
    command("summarize", released.path)
    for group, expected in before.items():
        found = open_group(released.path, group)
        for name in expected.data_vars:
            xarray.testing.assert_allclose(found[name].variable, expected[name].variable, rtol=1e-9, atol=1e-12)


@with_stores({"floor_plan", "own_model"})
def test_it_has_a_report(released):
    command("report", released.path, "--out", "report.html")
    page = (released.path.parent / "report.html").read_text(encoding="utf-8")
    assert released.expected["status"]["model"] in page
    assert "<img" in page
    assert_contents_kept(released)


@pytest.mark.slow
@with_stores(ALL - ONLY_OPENED, quick=ALL - {"own_model"})
def test_its_sweep_file_finds_nothing_to_do(released):
    before = open_group(released.path)
    failed = released.expected["status"]["failed"]
    result = command("run", released.sweep, "--workers", 1, allowed=[1 if failed else 0])
    assert "has all" in result.stderr
    after = open_group(released.path)
    for name in before.variables:
        xarray.testing.assert_equal(after[name].variable, before[name].variable)


@with_stores(ALL, quick={"failed", "saltelli"})
@pytest.mark.filterwarnings("ignore:(Failed|Unfinished):RuntimeWarning")
def test_it_takes_a_derived_variable(released):
    name = json.loads(open_group(released.path).attrs["sweep"])["record"][0]
    results = derive(released.path, lambda part: {"twice": 2 * part[name]}, workers=0, progress=False)
    np.testing.assert_array_equal(results.twice, 2 * results[name])
    summary = open_results(released.path, "summary")
    if name in summary:
        np.testing.assert_allclose(summary.twice.sel(statistic="mean"), 2 * summary[name].sel(statistic="mean"))
    assert "twice" in command("status", released.path).stdout


def enlarge(sweep):
    text = sweep.read_text(encoding="utf-8")
    replicates = yaml.safe_load(text)["replicates"]
    text = text.replace(f"replicates: {replicates}", f"replicates: {replicates + 1}")
    if GROWTH[sweep.stem]:
        old, new = GROWTH[sweep.stem]
        assert old in text
        text = text.replace(old, new)
    sweep.write_text(text, encoding="utf-8")


@with_stores(ALL - ONLY_OPENED, quick={"escape"})
def test_it_grows_and_keeps_its_values(released, run_here):  # noqa: F811
    before = open_group(released.path)
    enlarge(released.sweep)
    if released.sweep.stem == "own_model":
        with pytest.warns(RuntimeWarning, match="a stumble"):
            run(released.sweep, released.path, workers=1, progress=False)
    else:
        run_here(released.sweep, released.path)
    after = open_group(released.path)
    kept = after.sel(before.indexes)
    was_run = before.done | before.failed
    for name in before.data_vars:
        xarray.testing.assert_equal(kept[name].where(was_run).variable, before[name].where(was_run).variable)
    status = json.loads(command("status", released.path, "--json").stdout)
    assert status["pending"] == 0
    assert status["done"] > released.expected["status"]["done"]
    assert (status["points"] > released.expected["status"]["points"]) == bool(GROWTH[released.sweep.stem])


@with_stores(ALL - ONLY_OPENED, quick={"escape"})
def test_it_replays(released):
    stored = open_group(released.path)
    sweep = json.loads(stored.attrs["sweep"])
    *point, replicate = np.argwhere(stored.done.values)[-1]
    one = stored.isel(dict(zip(stored.done.dims, [*point, replicate], strict=True)))
    arguments = ["replay", released.path, "--replicate", replicate]
    for dimension in stored.done.dims[:-1]:
        arguments += ["--at", f"{dimension}={one[dimension].item()}"]
    tolerance = 0
    if released.sweep.stem == "own_model":
        arguments += ["--model", sweep["model"]]
    else:
        tolerance = tolerance_for(sweep["model"], released.expected["machine"])

    result = command(*arguments, allowed=(0, 1) if tolerance else (0,))
    if result.exit_code == 0:
        assert "agrees with the store in every value" in result.stdout
        return
    # `replay` has no tolerance. On another machine, only rounding may be the cause of its complaint.
    assert "Another kind of CPU can cause that" in result.stdout
    varied = [*sweep["sweep"], *sweep.get("sample", {}).get("ranges", ())]
    parameters = sweep["parameters"] | {name: one[name].item() for name in varied}
    if "cases" in sweep:
        parameters |= sweep["cases"][one["case"].item()]
    found = simulate(sweep["model"], seed=sweep["seed"], replicate=replicate, record=sweep["record"], **parameters)
    unpadded = one.isel({dimension: slice(length) for dimension, length in found.sizes.items()})
    assert differing_outputs(found, unpadded[sweep["record"]], tolerance) == []


def keys_in(content):
    for key, value in content.items():
        yield key
        if isinstance(value, dict):
            yield from keys_in(value)


def test_the_released_sweep_files_use_every_key_of_that_release(tmp_path):
    """So the test that they find nothing to do fails if a key is lost, or takes another meaning."""
    used = set()
    for file in (RELEASES / FIRST_RELEASE).glob("*.zip"):
        if file.stem not in ONLY_OPENED:
            sweep = unpack(file.stem, tmp_path).sweep
            used.update(keys_in(yaml.safe_load(sweep.read_text(encoding="utf-8"))))
    sections = "model seed replicates parameters cases sweep sample until record timeout"
    within_sections = "start stop num scale design points ranges output statistic within below"
    assert set(f"{sections} {within_sections}".split()) - used == set()
