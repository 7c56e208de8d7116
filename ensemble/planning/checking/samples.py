"""The section `sample`: points that evenly fill the ranges of several parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.axes import SAMPLE, Axis, check_scale, find_varied
from crowdsweep.ensemble.planning.checking.rounding import round_generated_value
from crowdsweep.ensemble.planning.checking.values import check_parameter_value
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks
from crowdsweep.models.api.declarations import Declaration
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.value_checks import is_list, under_key

KEYS = ("design", "points", "ranges")
DESIGNS = ("sobol", "latin_hypercube", "saltelli")
MAX_SAMPLES = 200_000
MAX_RANGES = 50
# With fewer points, the confidence intervals of the Sobol indices miss the true value too often.
MIN_SALTELLI_POINTS = 64


class SampledRange(NamedTuple):
    """The range from which one parameter is sampled. The ends are integers if the parameter is an integer."""

    start: float
    stop: float  # above `start`
    scale: str  # "linear" or "log"

    def values_at(self, fractions: NDArray[np.float64]) -> tuple[float, ...]:
        """Map numbers between 0 and 1 to values of the parameter, from `start` to `stop`.

        An integer k stands for everything from k − ½ to k + ½, so that the two ends get their full share.
        """
        is_integer = isinstance(self.start, int)
        margin = 0.5 if is_integer else 0.0
        ends = np.array([self.start - margin, self.stop + margin])
        if self.scale == "log":
            unrounded = np.exp(np.interp(fractions, (0, 1), np.log(ends)))
        else:
            unrounded = np.interp(fractions, (0, 1), ends)
        values = []
        for value in unrounded.tolist():
            rounded = round(value) if is_integer else round_generated_value(value)
            values.append(min(max(rounded, self.start), self.stop))
        return tuple(values)


@dataclass(frozen=True)
class SampleDesign:
    """The checked section `sample`, which says how the points of the axis `sample` are drawn."""

    kind: str  # one of `DESIGNS`
    points: int  # as the user gave it. A Saltelli design makes several samples from each.
    ranges: dict[str, SampledRange]  # in the model's order, so that the order in the file does not alter the points

    def __len__(self) -> int:
        """Return the number of samples, which is the length of the axis."""
        if self.kind == "saltelli":
            return self.points * (len(self.ranges) + 2)
        return self.points

    def resolved(self) -> dict[str, Any]:
        """Return the section `sample` with every default written out."""
        ranges = {name: sampled_range._asdict() for name, sampled_range in self.ranges.items()}
        return {"design": self.kind, "points": self.points, "ranges": ranges}

    def axis(self, seed: int) -> Axis:
        """Draw the samples from the sweep's seed, and return them as the axis `sample`."""
        generator = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed)))
        fractions = self._draw_unit_cube(generator)
        columns = {}
        for i, (name, sampled_range) in enumerate(self.ranges.items()):
            columns[name] = sampled_range.values_at(fractions[:, i])
        return Axis(SAMPLE, tuple(range(len(self))), columns)

    def _draw_unit_cube(self, generator: np.random.Generator) -> NDArray[np.float64]:
        """Return the samples as numbers between 0 and 1, in an array of the shape (samples, ranges)."""
        from scipy.stats import qmc  # slow to import

        from crowdsweep.analysis.statistics.sensitivity import saltelli_points

        width = len(self.ranges)
        if self.kind == "latin_hypercube":
            return np.asarray(qmc.LatinHypercube(width, rng=generator).random(self.points))
        is_saltelli = self.kind == "saltelli"
        # Saltelli's design needs two independent points in each row.
        sequence = qmc.Sobol(2 * width if is_saltelli else width, rng=generator)
        # scipy warns unless it draws a power of two, so draw the next power of two and keep the first points.
        exponent = (self.points - 1).bit_length()
        fractions = np.asarray(sequence.random_base2(exponent))[: self.points]
        return saltelli_points(fractions) if is_saltelli else fractions


def check_sample(model: type[Model], content: object) -> SampleDesign | None:
    """Check the section `sample`, and return its design. Return None if the section is absent or empty."""
    given = sections.check_section("sample", content, example="points: 64")
    if not given:
        return None
    sections.refuse_unknown_keys(given, KEYS, "sample", ' Parameters go under "ranges:".')
    sections.require_key(given, "points", example="64")
    sections.require_key(given, "ranges", example="{desired_speed: [0.5, 2]}")
    kind = sections.check_choice("design", given.get("design") or "sobol", DESIGNS)
    points = sections.check_integer("points", given["points"], 1, MAX_SAMPLES)
    with under_key("ranges"):
        ranges = _check_ranges(model, given["ranges"], kind)
    design = SampleDesign(kind, points, ranges)
    with under_key("points"):
        if kind == "saltelli":
            _check_saltelli_points(points)
        if len(design) > MAX_SAMPLES:
            raise InputError(f"this design has {len(design):,} samples, and the limit is {MAX_SAMPLES:,}.")
    return design


def _check_ranges(model: type[Model], content: object, kind: str) -> dict[str, SampledRange]:
    """Check the section `ranges` for a kind of design. Return the ranges in the order of the model's parameters."""
    ranges = {}
    for name, given in sections.check_section("ranges", content, example="name: [0.5, 2]").items():
        with under_key(name):
            ranges[name] = _check_range(find_varied(model, name), given)
    min_ranges = 2 if kind == "saltelli" else 1
    if not min_ranges <= len(ranges) <= MAX_RANGES:
        raise InputError(f"a {kind} design takes from {min_ranges} to {MAX_RANGES} ranges, not {len(ranges)}.")
    return {name: ranges[name] for name in sorted(ranges, key=lambda name: _rank_of(model, name))}


def _rank_of(model: type[Model], name: str) -> list[int | str]:
    """Return a key that sorts names and dotted paths as the model declares them, and users' names by the alphabet."""
    rank = []
    parent = checks.root_of(model)
    for key in checks.path_of(model, name):
        fields = list((parent.long_form or parent).fields)
        rank.append(fields.index(str(key)) if fields else key)
        parent = parent.child(key) or parent
    return rank


def _check_range(declared: Declaration, given: Any) -> SampledRange:
    """Check one parameter's range, like [1, 5] or {start: 1, stop: 5, scale: log}. The ends may be in either order."""
    name = declared.name
    if declared.is_list or declared.item_type not in (int, float):
        raise InputError(f'{name} is not a number, and cannot be sampled. Move it under "sweep:" or "cases:".')
    if is_list(given):
        items = list(islice(given, 3))  # Three items show that there are too many.
        if len(items) == 2:
            given = {"start": items[0], "stop": items[1]}
    if not (isinstance(given, Mapping) and "start" in given and "stop" in given):
        raise InputError(f"the range of {name} must give its two ends, like [1, 5] or {{start: 1, stop: 5}}.")
    sections.refuse_unknown_keys(given, SampledRange._fields, "a sampled range")
    start, stop = sorted(check_parameter_value(declared, given[key]) for key in ("start", "stop"))
    if start == stop:
        raise InputError(f'both ends of the range of {name} are {start}. To fix it, move it under "parameters:".')
    return SampledRange(start, stop, check_scale(given, start, stop))


def _check_saltelli_points(points: int) -> None:
    """Refuse a number of points that is too small for a Saltelli design, or is not a power of two."""
    next_power_of_two = 2 ** (points - 1).bit_length()
    suggestion = max(MIN_SALTELLI_POINTS, next_power_of_two)
    if points != suggestion:
        raise InputError(
            f"a saltelli design needs a power of two from {MIN_SALTELLI_POINTS}, like {suggestion}, not {points}."
        )
