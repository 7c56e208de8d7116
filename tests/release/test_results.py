"""A built-in model gives the pinned results for as long as its revision stays the same."""

import shutil

import numpy as np
import pytest

from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.loading.registry import MODELS

from .machine import describe_machine, differing_outputs, tolerance_for
from .results import FOLDER, SETTINGS, compute, read_pin, record_result


@pytest.mark.parametrize("name", SETTINGS)
def test_results_change_only_with_the_revision(name):
    pin = read_pin(name)
    found = compute(name)
    assert found.revision >= pin.revision, "A revision must never fall."
    assert found.revision == pin.revision, (
        f"The revision of {name} rose from {pin.revision} to {found.revision}. If you meant that, pin its results:\n"
        f"    .venv/bin/python -m tests.release.record results {name}"
    )
    tolerance = tolerance_for(SETTINGS[name]["model"], pin.machine)
    differing = differing_outputs(found.arrays, pin.arrays, tolerance)
    assert not differing, (
        f"The results of {name} changed (the tolerance here is {tolerance:g}), and its revision is still "
        f"{pin.revision}. Undo the change, or raise the revision: see docs/releases.md."
    )


def test_every_built_in_model_is_pinned():
    assert {setting["model"] for setting in SETTINGS.values()} == set(MODELS)


def test_a_pin_is_replaced_only_by_a_higher_revision(tmp_path, monkeypatch):
    name = "lattice-defaults"
    shutil.copy(FOLDER / f"{name}.npz", tmp_path)
    revision = read_pin(name).revision
    with pytest.raises(ValueError, match="replaced only by a higher revision"):
        record_result(name, tmp_path)
    monkeypatch.setattr(Lattice, "revision", revision + 1)
    record_result(name, tmp_path)
    assert read_pin(name, tmp_path).revision == revision + 1


def test_one_bit_counts_on_the_same_machine_and_a_small_change_on_any():
    pinned = {"time": np.array([1.0, 2.0, np.nan])}
    here = tolerance_for("escape", describe_machine())
    elsewhere = tolerance_for("escape", describe_machine() | {"cpu": "another"})
    rounded = {"time": np.nextafter(pinned["time"], 3)}
    assert differing_outputs(pinned, pinned, here) == []
    assert differing_outputs(rounded, pinned, here) == ["time"]
    assert differing_outputs(rounded, pinned, elsewhere) == []
    for changed in ([1.001, 2.0, np.nan], [1.0, 2.0, 3.0], [1.0, 2.0]):
        assert differing_outputs({"time": changed}, pinned, elsewhere) == ["time"]
