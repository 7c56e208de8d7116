"""The section `until`: a rule that stops each point."""

import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from crowdsweep.analysis.statistics.stopping import STATISTICS, Rule
from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.sections import at
from crowdsweep.ensemble.planning.scalars import Ambiguous, as_keyword
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks
from crowdsweep.models.api.interface import Model, Output

KEYS = ("output", "statistic", "within", "below")
EXAMPLE = "{statistic: q95, within: 1%}"


@dataclass(frozen=True)
class Until:
    output: str
    rule: Rule

    @classmethod
    def of(cls, resolved: Mapping[str, Any], most: int) -> Self:
        within = resolved.get("within", 0)
        percent = isinstance(within, str)
        rule = Rule(
            resolved["statistic"], most, resolved.get("below"), float(within[:-1] if percent else within), percent
        )
        return cls(resolved["output"], rule)

    def resolved(self) -> dict[str, Any]:
        rule = self.rule
        within = f"{rule.within}".removesuffix(".0") + "%" if rule.percent else rule.within
        aim = {"within": within} if rule.below is None else {"below": rule.below}
        return {"output": self.output, "statistic": rule.statistic, **aim}

    def __str__(self) -> str:
        rule = self.rule
        aim = f"known within {rule.within:.12g}{' %' * rule.percent}"
        if rule.below is not None:
            aim = f"clearly below {rule.below:.12g}, or clearly not"
        return f"the {rule.statistic} of {self.output} is {aim}"


def check_until(content: object, model: type[Model], recorded: Sequence[Output], most: int) -> Until | None:
    if not (given := sections.section("until", content, example="within: 1%")):
        return None
    sections.refuse_unknown(given, KEYS, "until")
    sections.require(given, statistic="q95")
    resolved = {
        "output": _output(given.get("output"), model, recorded),
        "statistic": sections.choice("statistic", given["statistic"], STATISTICS),
    }
    aims = [key for key in ("within", "below") if given.get(key) is not None]
    if len(aims) != 1:
        raise InputError(f'until takes either "within" or "below", like {EXAMPLE}.', tuple(aims[1:]))
    with at(aims[0]):
        aim = {"within": _within(given["within"])} if "within" in aims else {"below": _limit(given["below"])}
    until = Until.of(resolved | aim, most)
    if not until.rule.looks:
        least = next(n for n in itertools.count(most) if replace(until.rule, most=n).looks)
        raise InputError(
            f"an interval for the {until.rule.statistic} needs at least {least} replicates, and this sweep allows "
            f'{most}. Raise "replicates", which is now the upper limit.',
            ("statistic",),
        )
    return until


def _output(given: object, model: type[Model], recorded: Sequence[Output]) -> str:
    """By default, the model's main one."""
    scalars = [output.name for output in model.outputs if output.averaged and not output.dimensions]
    name = model.outputs[0].name if given is None else as_keyword(given)
    if not scalars or (name not in scalars and any(output.name == name for output in model.outputs)):
        others = f"Name one of these as its output: {', '.join(scalars)}." if scalars else f"{model.name} has none."
        raise InputError(f"until needs an output that is one number for a replicate, not {name}. {others}", ("output",))
    name = sections.choice("output", name, scalars)
    if all(output.name != name for output in recorded):
        raise InputError(f'{name} is not recorded. Add it to "record".', ("output",))
    return name


def _limit(given: object) -> float:
    if isinstance(given, Ambiguous):
        raise InputError(f'"{given.text}" is ambiguous. Write {given:g} or {given.text.replace(".", "")}.')
    return float(checks.check_number("below, in the output's unit,", given))


def _within(given: object) -> float | str:
    percent = re.fullmatch(r"(.*)[%％]", as_keyword(given)) if isinstance(given, str) else None
    if percent:
        with suppress(ValueError):
            given = float(percent[1])
    if isinstance(given, str):
        raise InputError(f'within must be like 1.5%, or a half-width in the output\'s unit like 2.5, not "{given}".')
    if (width := float(checks.check_number("within", given))) <= 0:
        raise InputError(f"within must be above 0, not {width:g}.")
    return f"{width}%" if percent else width
