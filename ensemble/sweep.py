"""A sweep, and the checks that turn a user's dict into one."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from crowdsweep.ensemble.sweep_file import Ambiguous
from crowdsweep.models import checks
from crowdsweep.models.catalogue import find_model, reference_to
from crowdsweep.models.errors import InputError, did_you_mean
from crowdsweep.models.interface import Model, Output, Parameters

MAX_AXES = 16
MAX_POINTS = 1_000_000
MAX_REPLICATES = 10_000_000
MAX_SIMULATIONS = 100_000_000
MAX_TIMEOUT = 10_000_000

KEYS = ("model", "seed", "replicates", "parameters", "sweep", "record", "timeout")
RANGE_KEYS = ("start", "stop", "num", "scale")


@dataclass(frozen=True)
class Axis:
    """A dimension of the sweep."""

    name: str
    values: tuple[Any, ...]

    def settings(self, index: int) -> dict[str, Any]:
        """The parameters that it sets at an index."""
        return {self.name: self.values[index]}


@dataclass(frozen=True)
class Sweep:
    model: type[Model]
    seed: int
    replicates: int
    fixed: dict[str, Any]
    axes: tuple[Axis, ...]
    record: tuple[str, ...]
    timeout: float | None = None  # for a replicate, in seconds. It alters no value, so a store does not keep it.

    @property
    def outputs(self) -> tuple[Output, ...]:
        return tuple(output for output in self.model.outputs if output.name in self.record)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def swept(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {k: v for axis, i in zip(self.axes, index, strict=True) for k, v in axis.settings(i).items()}

    def point(self, index: tuple[int, ...]) -> Parameters:
        swept = self.swept(index)
        try:
            return checks.check_point(self.model, self.fixed | swept)
        except InputError as error:
            # Of the parameters that clash, blame one that the user gave.
            places = [("sweep", name) for name in error.location if name in swept]
            places += [("parameters", name) for name in error.location if name in self.fixed]
            raise InputError(str(error), places[0] if places else ()) from None

    def resolved(self) -> dict[str, Any]:
        """The sweep with every default and range written out. Running it gives the same results."""
        first = (0,) * len(self.axes)
        return {
            "model": reference_to(self.model),
            "seed": self.seed,
            "replicates": self.replicates,
            "parameters": self.point(first).model_dump(exclude=set(self.swept(first))),
            "sweep": {axis.name: list(axis.values) for axis in self.axes},
            "record": list(self.record),
        }


def check_sweep(content: object, folder: Path = Path()) -> Sweep:
    """Check each value by itself, with paths relative to `folder`. `plan_sweep` goes on to check each point."""
    given = _section("a sweep", content, example="model: escape")
    _refuse_unknown(given, KEYS, "a sweep")
    for key, example in (("model", "escape"), ("replicates", 100)):
        if given.get(key) is None:
            raise InputError(f'"{key}" is not given. Add a line such as "{key}: {example}".', (key,))
    with _at("model"):
        model = find_model(given["model"], folder)
    with _at("seed"):
        seed = _count("seed", given.get("seed", 0), 0, checks.MAX_SEED)
    with _at("replicates"):
        replicates = _count("replicates", given["replicates"], 1, MAX_REPLICATES)
    with _at("parameters"):
        fixed = _fixed(model, given.get("parameters"))
    with _at("sweep"):
        axes = _axes(model, given.get("sweep"), fixed)
    with _at("record"):
        outputs = checks.check_record(model, () if given.get("record") is None else given["record"])
    with _at("timeout"):
        timeout = _timeout(given.get("timeout"))
    sweep = Sweep(model, seed, replicates, fixed, axes, tuple(output.name for output in outputs), timeout)
    if (points := math.prod(sweep.shape)) * replicates > MAX_SIMULATIONS:
        raise InputError(
            f"{points:,} points × {replicates:,} replicates is more than the limit of {MAX_SIMULATIONS:,} "
            "simulations. Split the sweep.",
            ("replicates",),
        )
    return sweep


@contextmanager
def _at(key: str | int) -> Iterator[None]:
    """Errors raised inside are about something under this key."""
    try:
        yield
    except InputError as error:
        error.location = (key, *error.location)
        raise


def _section(what: str, content: object, example: str) -> Mapping[str, Any]:
    if content is None or (isinstance(content, list) and not content):
        return {}
    if not isinstance(content, Mapping):
        raise InputError(f'{what} must consist of lines like "{example}", with a space after the colon.')
    return content


def _refuse_unknown(given: Iterable[str], known: tuple[str, ...], what: str) -> None:
    for key in given:
        if key not in known:
            hint = did_you_mean(key, known) or (
                ' A model\'s parameters go under "parameters:" or "sweep:", indented.' if known is KEYS else ""
            )
            raise InputError(f'{what} has no key "{key}".{hint}\nIts keys are: {", ".join(known)}.', (key,))


def _refuse_ambiguous(name: str, value: object) -> None:
    if isinstance(value, Ambiguous):
        raise InputError(f'{name} is a whole number, and "{value.text}" is ambiguous. Write it without a point.')


def _count(name: str, value: object, low: int, high: int) -> int:
    _refuse_ambiguous(name, value)
    return checks.check_count(name, value, low, high)


def _timeout(value: object) -> float | None:
    if value is None:
        return None
    seconds = checks.check_number("timeout, in seconds,", value)
    if not 0.01 <= seconds <= MAX_TIMEOUT:
        raise InputError(f"timeout must be from 0.01 to {MAX_TIMEOUT:,} seconds, not {seconds}.")
    return float(seconds)


def _value(declared: checks.Declaration, value: object) -> Any:
    if declared.kind is int:
        for item in value if isinstance(value, list) else [value]:
            _refuse_ambiguous(declared.name, item)
    return checks.check_value(declared, value)


def _fixed(model: type[Model], content: object) -> dict[str, Any]:
    fixed = {}
    for name, value in _section("parameters", content, example="name: 1.5").items():
        with _at(name):
            declared = checks.check_name(model, name)
            if not declared.is_list and (checks.is_list(value) or isinstance(value, Mapping)):
                raise InputError(f'{name} has several values. To sweep over them, move it under "sweep:".')
            fixed[name] = _value(declared, value)
    return fixed


def _axes(model: type[Model], content: object, fixed: Mapping[str, Any]) -> tuple[Axis, ...]:
    axes: list[Axis] = []
    for name, values in _section("sweep", content, example="name: [1, 2, 3]").items():
        with _at(name):
            declared = checks.check_name(model, name)
            if name in fixed:
                raise InputError(f'{name} is both fixed and swept. Remove it from "parameters" or from "sweep".')
            if declared.is_list:
                raise InputError(f'{name} is a list, and cannot be swept. Move it under "parameters:".')
            if len(axes) == MAX_AXES:
                raise InputError(f"a sweep may have at most {MAX_AXES} swept parameters.")
            room = MAX_POINTS // math.prod(len(axis.values) for axis in axes)
            axes.append(Axis(name, _axis_values(declared, values, room)))
    return tuple(axes)


def _axis_values(declared: checks.Declaration, given: Any, room: int) -> tuple[Any, ...]:
    """The distinct values of an axis, at most `room` of them. Numbers are sorted."""
    name = declared.name
    numeric = declared.kind in (int, float)
    if isinstance(given, Mapping) and numeric:
        given = _range(declared, given)
    elif isinstance(given, str) and numeric:
        raise InputError(f'{name} must be a list in brackets, like [1, 2, 3], or a range, not "{given}".')
    elif not checks.is_list(given):
        given = [] if given is None else [given]
    given = list(itertools.islice(given, room + 1))
    if len(given) > room:
        raise InputError(f"the sweep has more than the limit of {MAX_POINTS:,} points. Use fewer values.")
    if not given:
        raise InputError(f"{name} is swept, but its list of values is empty.")
    values: dict[Any, None] = {}
    for index, item in enumerate(given):
        with _at(index):
            value = _value(declared, item)
            if declared.kind is int and abs(value) >= 2**63:
                raise InputError(f"{name} is too large to be swept: a store holds whole numbers in 64 bits.")
            if value in values:
                raise InputError(f"the value {value} of {name} is repeated.")
            values[value] = None
    return tuple(sorted(values) if numeric else values)


def _range(declared: checks.Declaration, given: Mapping[str, Any]) -> list[float]:
    if "step" in given:
        raise InputError('a range has no key "step". Give "num", the number of values with both ends.', ("step",))
    _refuse_unknown(given, RANGE_KEYS, "a range")
    if missing := [key for key in RANGE_KEYS[:3] if key not in given]:
        raise InputError(f'the range has no "{missing[0]}". Write it like {{start: 1, stop: 5, num: 9}}.')
    with _at("start"):
        start = _value(declared, given["start"])
    with _at("stop"):
        stop = _value(declared, given["stop"])
    with _at("num"):
        count = _count("num", given["num"], 1 if start == stop else 2, MAX_POINTS)
    scale = given.get("scale", "linear")
    if scale == "linear":
        values = np.linspace(start, stop, count)
        values[np.abs(values) < 1e-13 * abs(stop - start)] = 0
    elif scale != "log":
        raise InputError(f'scale must be "linear" or "log", not "{scale}".', ("scale",))
    elif min(start, stop) <= 0:
        raise InputError("a range on a log scale must start and stop above zero.", ("scale",))
    else:
        values = np.geomspace(start, stop, count)
    # Rounded, so that a longer range finds the same points again.
    rounded = [float(f"{value:.12g}") for value in values]
    if declared.kind is int and (odd := [value for value in rounded if value % 1]):
        raise InputError(
            f"{declared.name} must be a whole number, but this range gives {odd[0]}. Change num, or list the values."
        )
    return rounded
