"""The section `sample`: points that fill a box of ranges."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.axes import SAMPLE, Axis, check_scale, rounded
from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.sections import at
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks
from crowdsweep.models.api.interface import Model

DESIGNS = ("sobol", "latin_hypercube", "saltelli")
MAX_SAMPLES, MAX_RANGES = 200_000, 50
# With fewer, the intervals cover too seldom.
LEAST_SALTELLI = 64


class Range(NamedTuple):
    start: float  # whole numbers, if the parameter's are
    stop: float
    scale: str

    def at(self, shares: NDArray[np.float64]) -> tuple[Any, ...]:
        """From numbers between 0 and 1. A whole number k takes all from k − ½ to k + ½, so the ends get their due."""
        whole = isinstance(self.start, int)
        ends = np.array([self.start - whole / 2, self.stop + whole / 2])
        log = self.scale == "log"
        values = np.exp(np.interp(shares, (0, 1), np.log(ends))) if log else np.interp(shares, (0, 1), ends)
        return tuple(min(max(round(v) if whole else rounded(v), self.start), self.stop) for v in values.tolist())


@dataclass(frozen=True)
class Design:
    design: str
    points: int
    ranges: dict[str, Range]  # in the model's order, so that the file's does not alter the points

    def __len__(self) -> int:
        return self.points * (len(self.ranges) + 2 if self.design == "saltelli" else 1)

    def resolved(self) -> dict[str, Any]:
        return vars(self) | {"ranges": {name: ends._asdict() for name, ends in self.ranges.items()}}

    def axis(self, seed: int) -> Axis:
        shares = self._draw(np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed))))
        columns = {name: ends.at(share) for (name, ends), share in zip(self.ranges.items(), shares.T, strict=True)}
        return Axis(SAMPLE, tuple(range(len(self))), columns)

    def _draw(self, generator: np.random.Generator) -> NDArray[np.float64]:
        from scipy.stats import qmc  # slow to import

        from crowdsweep.analysis.statistics.sensitivity import saltelli_points

        width = len(self.ranges)
        if self.design == "latin_hypercube":
            return np.asarray(qmc.LatinHypercube(width, rng=generator).random(self.points))
        sequence = qmc.Sobol(2 * width if self.design == "saltelli" else width, rng=generator)
        shares = np.asarray(sequence.random_base2((self.points - 1).bit_length()))[: self.points]
        return saltelli_points(shares) if self.design == "saltelli" else shares


def check_sample(model: type[Model], content: object) -> Design | None:
    if not (given := sections.section("sample", content, example="points: 64")):
        return None
    sections.refuse_unknown(given, ("design", "points", "ranges"), "sample", ' Parameters go under "ranges:".')
    sections.require(given, points=64, ranges="{desired_speed: [0.5, 2]}")
    kind = sections.choice("design", given.get("design") or "sobol", DESIGNS)
    points = sections.count("points", given["points"], 1, MAX_SAMPLES)
    with at("ranges"):
        ranges = {}
        for name, ends in sections.section("ranges", given["ranges"], example="name: [0.5, 2]").items():
            with at(name):
                ranges[name] = _range(checks.check_name(model, name), ends)
        if not (least := 2 if kind == "saltelli" else 1) <= len(ranges) <= MAX_RANGES:
            raise InputError(f"a {kind} design takes from {least} to {MAX_RANGES} ranges, not {len(ranges)}.")
    design = Design(kind, points, {name: ranges[name] for name in checks.declarations(model) if name in ranges})
    if kind == "saltelli" and (points < LEAST_SALTELLI or points.bit_count() > 1):
        near = max(LEAST_SALTELLI, 2 ** (points - 1).bit_length())
        needed = f"a power of two from {LEAST_SALTELLI}, like {near}"
        raise InputError(f"a saltelli design needs {needed}, not {points}.", ("points",))
    if len(design) > MAX_SAMPLES:
        raise InputError(f"this design has {len(design):,} samples, and the limit is {MAX_SAMPLES:,}.", ("points",))
    return design


def _range(declared: checks.Declaration, given: Any) -> Range:
    name = declared.name
    if declared.is_list or declared.kind not in (int, float):
        raise InputError(f'{name} is not a number, and cannot be sampled. Move it under "sweep:" or "cases:".')
    if checks.is_list(given) and len(ends := list(islice(given, 3))) == 2:
        given = dict(zip(("start", "stop"), ends, strict=True))
    if not (isinstance(given, Mapping) and "start" in given and "stop" in given):
        raise InputError(f"the range of {name} must give its two ends, like [1, 5] or {{start: 1, stop: 5}}.")
    sections.refuse_unknown(given, Range._fields, "a sampled range")
    start, stop = sorted(sections.value(declared, given[end]) for end in ("start", "stop"))
    if start == stop:
        raise InputError(f'both ends of the range of {name} are {start}. To fix it, move it under "parameters:".')
    return Range(start, stop, check_scale(given, start, stop))
