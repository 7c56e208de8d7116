"""A sweep, and the checks that turn a user's dict into one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crowdsweep.ensemble.planning.axes import CASE, MAX_POINTS, Axis, case_axis, check_cases, check_swept
from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.samples import Design, check_sample
from crowdsweep.ensemble.planning.checking.sections import at
from crowdsweep.ensemble.planning.scalars import as_keyword
from crowdsweep.ensemble.planning.until import Until, check_until
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks, recording
from crowdsweep.models.api.interface import Model, Output, Parameters
from crowdsweep.models.loading.registry import find_model, reference_to

MAX_REPLICATES = 10_000_000
MAX_SIMULATIONS = 100_000_000
MAX_TIMEOUT = 10_000_000
# Of the values of all cases together. The store's metadata holds them.
MAX_CHARACTERS = 2**25

KEYS = ("model", "seed", "replicates", "parameters", "cases", "sweep", "sample", "until", "record", "timeout")
ROLES = {"parameters": "fixed", "cases": "set by a case", "sweep": "swept", "sample": "sampled"}


@dataclass(frozen=True)
class Sweep:
    model: type[Model]
    seed: int
    replicates: int
    fixed: dict[str, Any]
    axes: tuple[Axis, ...]
    record: tuple[str, ...]
    timeout: float | None = None  # for a replicate, in seconds. It alters no value, so a store does not keep it.
    design: Design | None = None  # of the axis `sample`
    until: Until | None = None

    @property
    def outputs(self) -> tuple[Output, ...]:
        return tuple(output for output in self.model.outputs if output.name in self.record)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def swept(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {k: v for axis, i in zip(self.axes, index, strict=True) for k, v in axis.settings(i).items()}

    def point(self, index: tuple[int, ...]) -> Parameters:
        try:
            return checks.check_point(self.model, self.fixed | self.swept(index))
        except InputError as error:
            # Of the parameters that clash, blame one that the user gave.
            along = list(zip(self.axes, index, strict=True))
            places = [axis.place_of(n, i) for n in error.location for axis, i in along if n in axis.parameters]
            places += [("parameters", name) for name in error.location if name in self.fixed]
            where = "".join(f"in {axis.name} {axis.values[i]}, " for axis, i in along if axis.columns is not None)
            raise InputError(where + str(error), places[0] if places else ()) from None

    def resolved(self) -> dict[str, Any]:
        """The sweep with every default and swept value written out. Running it gives the same results."""
        first = (0,) * len(self.axes)
        cases = {name: a.settings(i) for a in self.axes if a.name == CASE for i, name in enumerate(a.values)}
        return {
            "model": reference_to(self.model),
            "seed": self.seed,
            "replicates": self.until.rule.most if self.until else self.replicates,
            "parameters": self.point(first).model_dump(exclude=set(self.swept(first))),
            **({"cases": cases} if cases else {}),
            "sweep": {axis.name: list(axis.values) for axis in self.axes if axis.columns is None},
            **({"sample": self.design.resolved()} if self.design else {}),
            **({"until": self.until.resolved()} if self.until else {}),
            "record": list(self.record),
        }


def check_sweep(content: object, folder: Path = Path()) -> Sweep:
    """Check each value by itself, with paths relative to `folder`. `plan_sweep` goes on to check each point."""
    given = sections.section("a sweep", content, example="model: escape")
    hint = ' A model\'s parameters go under "parameters:" or "sweep:", indented.'
    sections.refuse_unknown(given, KEYS, "a sweep", hint)
    sections.require(given, model="escape", replicates=100)
    with at("model"):
        model = find_model(_model_reference(given["model"], folder), folder)
    seed = sections.count("seed", given.get("seed", 0), 0, checks.MAX_SEED)
    replicates = sections.count("replicates", given["replicates"], 1, MAX_REPLICATES)
    with at("parameters"):
        fixed = sections.settings(model, "parameters", given.get("parameters"), folder)
    with at("cases"):
        cases = check_cases(model, given.get("cases"), folder)
    with at("sweep"):
        axes = check_swept(model, given.get("sweep"))
    with at("sample"):
        design = check_sample(model, given.get("sample"))
    axes += [design.axis(seed)] if design else []
    varied = {name for axis in axes for name in axis.parameters}
    cases = {name: checks.with_implied(model, case, varied | fixed.keys()) for name, case in cases.items()}
    fixed = checks.with_implied(model, fixed, varied)
    axes = [case_axis(model, cases, fixed), *axes] if cases else axes
    _check_axes(model, axes, fixed, replicates)
    with at("record"):
        outputs = recording.check_record(model, _recorded_names(given.get("record")))
    with at("timeout"):
        timeout = _timeout(given.get("timeout"))
    with at("until"):
        until = check_until(given.get("until"), model, outputs, replicates)
    return Sweep(model, seed, replicates, fixed, tuple(axes), tuple(o.name for o in outputs), timeout, design, until)


def _model_reference(given: object, folder: Path) -> object:
    """In FILE.py:CLASS, the file has a name of the user's. All else is a keyword."""
    if not isinstance(given, str) or ".py:" not in given.lower():
        return as_keyword(given)
    file, _, class_name = given.rpartition(":")
    class_name = as_keyword(class_name)
    return f"{sections.file_name(file, folder)}:{class_name}"


def _recorded_names(given: object) -> object:
    if given is None:
        return ()
    return [as_keyword(name) for name in given] if isinstance(given, list) else as_keyword(given)


def _check_axes(model: type[Model], axes: Sequence[Axis], fixed: Mapping[str, Any], replicates: int) -> None:
    sections_of = dict.fromkeys(fixed, "parameters")
    for axis in axes:
        for name, values in axis.parameters.items():
            place = axis.place_of(name, 0)
            if name in sections_of and axis.name != CASE:  # a case may differ from what is fixed
                ours, other = str(place[0]), sections_of[name]
                both = f"both {ROLES[other]} and {ROLES[ours]}"
                raise InputError(f'{name} is {both}. Remove it from "{other}" or from "{ours}".', place)
            declared = checks.declarations(model)[name]
            if declared.kind is int and not declared.is_list and max(map(abs, values)) >= 2**63:
                raise InputError(f"{name} is too large to be swept: a store holds whole numbers in 64 bits.", place)
            sections_of[name] = str(place[0])
    texts = (
        value for axis in axes for column in (axis.columns or {}).values() for value in column if isinstance(value, str)
    )
    if sum(map(len, texts)) > MAX_CHARACTERS:
        raise InputError(
            f"the cases and their files have over {MAX_CHARACTERS:,} characters. Split the sweep.", ("cases",)
        )
    if (points := math.prod(len(axis.values) for axis in axes)) > MAX_POINTS:
        raise InputError(f"the sweep has {points:,} points, and the limit is {MAX_POINTS:,}. Use fewer values.")
    if points * replicates > MAX_SIMULATIONS:
        raise InputError(
            f"{points:,} points × {replicates:,} replicates is more than the limit of {MAX_SIMULATIONS:,} "
            "simulations. Split the sweep.",
            ("replicates",),
        )


def _timeout(value: object) -> float | None:
    if value is None:
        return None
    seconds = checks.check_number("timeout, in seconds,", value)
    if not 0.01 <= seconds <= MAX_TIMEOUT:
        raise InputError(f"timeout must be from 0.01 to {MAX_TIMEOUT:,} seconds, not {seconds}.")
    return float(seconds)
