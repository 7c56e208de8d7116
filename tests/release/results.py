"""The pinned results of the built-in models: a file for each setting, with the revision that gave them."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from crowdsweep.models import simulate
from crowdsweep.models.loading.registry import find_model

from .machine import describe_machine

FOLDER = Path(__file__).with_name("results")
SETTINGS = yaml.safe_load(Path(__file__).with_name("settings.yaml").read_text(encoding="utf-8"))


class Result(NamedTuple):
    revision: int
    machine: dict
    arrays: dict


def compute(name):
    """Simulate one of `SETTINGS`, with all of its model's outputs."""
    model = SETTINGS[name]["model"]
    outputs = [output.name for output in find_model(model).outputs]
    dataset = simulate(model, seed=1, replicate=0, record=outputs, **SETTINGS[name]["parameters"])
    arrays = {key: variable.values for key, variable in dataset.variables.items()}
    return Result(dataset.attrs["model_revision"], describe_machine(), arrays)


def read_pin(name, folder=FOLDER):
    with np.load(folder / f"{name}.npz") as file:
        arrays = dict(file)
    return Result(arrays.pop("_revision").item(), json.loads(arrays.pop("_machine").item()), arrays)


def record_result(name, folder=FOLDER):
    """Pin a new setting, or a higher revision of an old one. Raise ValueError for anything else."""
    result = compute(name)
    path = folder / f"{name}.npz"
    if path.exists():
        pinned_revision = read_pin(name, folder).revision
        if result.revision <= pinned_revision:
            raise ValueError(
                f"{name} has revision {result.revision}, and is pinned at revision {pinned_revision}. "
                "A pin is replaced only by a higher revision."
            )
    folder.mkdir(exist_ok=True)
    np.savez_compressed(path, _revision=result.revision, _machine=json.dumps(result.machine), **result.arrays)
    return result.revision
