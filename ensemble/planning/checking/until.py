"""The section `until`: a rule that decides when each point has enough replicates."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from crowdsweep.analysis.statistics.stopping import STOPPING_STATISTICS, StoppingRule
from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.find import Find
from crowdsweep.ensemble.planning.reading.scalars import AmbiguousNumber, as_keyword
from crowdsweep.errors import InputError
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.api.value_checks import check_number, under_key

# A rule has exactly one of these keys.
TARGET_KEYS = ("within", "below", "above")
KEYS = ("output", "statistic", *TARGET_KEYS)
EXAMPLE = "{statistic: q95, within: 1%}"


@dataclass(frozen=True)
class Until:
    """The checked section `until`: a stopping rule, and the name of the output that the rule is applied to."""

    output: str
    rule: StoppingRule

    @classmethod
    def from_resolved(cls, resolved: Mapping[str, Any], max_replicates: int, find: Find | None = None) -> Self:
        """Build the rule from a section that has been checked, in the form that the method `resolved` returns.

        With `find`, the rule's probability of error is divided among the values of the search.
        """
        within = resolved.get("within", 0)
        is_percent = isinstance(within, str)
        if is_percent:
            within = within.removesuffix("%")
        rule = StoppingRule(
            resolved["statistic"],
            max_replicates,
            below=resolved.get("below"),
            above=resolved.get("above"),
            within=float(within),
            is_percent=is_percent,
            searched_values=len(find.values) if find else 1,
        )
        return cls(resolved["output"], rule)

    def resolved(self) -> dict[str, Any]:
        """Return the section `until` with every default written out."""
        rule = self.rule
        section: dict[str, Any] = {"output": self.output, "statistic": rule.statistic}
        if rule.below is not None:
            section["below"] = rule.below
        elif rule.above is not None:
            section["above"] = rule.above
        elif rule.is_percent:
            section["within"] = str(rule.within).removesuffix(".0") + "%"
        else:
            section["within"] = rule.within
        return section

    @property
    def aim(self) -> str:
        """What a point must show to pass a rule with a limit, like "the q95 of time is clearly below 180"."""
        side = "below" if self.rule.above is None else "above"
        return f"the {self.rule.statistic} of {self.output} is clearly {side} {self.rule.limit:.12g}"

    def __str__(self) -> str:
        """Describe the rule in words, like "the q95 of evacuation_time is known within 1 %"."""
        rule = self.rule
        if rule.limit is not None:
            return f"{self.aim}, or clearly not"
        per_cent = " %" if rule.is_percent else ""
        return f"the {rule.statistic} of {self.output} is known within {rule.within:.12g}{per_cent}"


def check_until(
    content: object, model: type[Model], recorded: Sequence[Output], max_replicates: int, find: Find | None
) -> Until | None:
    """Check the section `until`, and return its rule. Return None if the section is absent or empty."""
    given = sections.check_section("until", content, example="within: 1%")
    if not given:
        return None
    sections.refuse_unknown_keys(given, KEYS, "until")
    sections.require_key(given, "statistic", example="q95")
    resolved: dict[str, Any] = {
        "output": _check_output(given.get("output"), model, recorded),
        "statistic": sections.check_choice("statistic", given["statistic"], STOPPING_STATISTICS),
    }

    targets = [key for key in TARGET_KEYS if given.get(key) is not None]
    if len(targets) != 1:
        # If several keys are given, the error is about the second one.
        raise InputError(
            f'until takes either "within" or "below" or "above", and only one of them, like {EXAMPLE}.',
            tuple(targets[1:2]),
        )
    target = targets[0]
    with under_key(target):
        if target == "within":
            resolved[target] = _check_within(given[target])
        else:
            resolved[target] = check_limit(target, given[target])

    until = Until.from_resolved(resolved, max_replicates, find)
    _check_enough_replicates(until.rule)
    return until


def _check_output(given: object, model: type[Model], recorded: Sequence[Output]) -> str:
    """Return the name of the output that the rule is applied to. By default, this is the model's first output.

    The output must be recorded, must be one number for each replicate, and must have a meaningful mean.
    """
    name = model.outputs[0].name if given is None else as_keyword(given)
    suitable = [output.name for output in model.outputs if output.averaged and not output.dimensions]
    problem = f"until needs an output that is one number for a replicate, not {name}."
    if not suitable:
        raise InputError(f"{problem} {model.name} has none.", ("output",))
    if name not in suitable and any(output.name == name for output in model.outputs):
        raise InputError(f"{problem} Name one of these as its output: {', '.join(suitable)}.", ("output",))
    name = sections.check_choice("output", name, suitable)
    if all(output.name != name for output in recorded):
        raise InputError(f'{name} is not recorded. Add it to "record".', ("output",))
    return name


def check_limit(key: str, given: object) -> float:
    """Return the value of a key such as `below`, which is a finite number in the output's unit."""
    if isinstance(given, AmbiguousNumber):
        without_point = given.text.replace(".", "")
        raise InputError(f'"{given.text}" is ambiguous. Write {given:g} or {without_point}.')
    return float(check_number(f"{key}, in the output's unit,", given))


def _check_within(given: object) -> float | str:
    """Return the value of `within`: a number in the output's unit, or a percentage as text like "1.5%"."""
    percentage = re.fullmatch(r"(.*)[%％]", as_keyword(given)) if isinstance(given, str) else None
    if percentage:
        with suppress(ValueError):  # Then the value is still text, and is refused below.
            given = float(percentage[1])
    if isinstance(given, str):
        raise InputError(f'within must be like 1.5%, or a half-width in the output\'s unit like 2.5, not "{given}".')
    half_width = float(check_number("within", given))
    if half_width <= 0:
        raise InputError(f"within must be above 0, not {half_width:g}.")
    return f"{half_width}%" if percentage else half_width


def _check_enough_replicates(rule: StoppingRule) -> None:
    """Refuse a rule whose upper limit on replicates is too low for any checkpoint, and say which limit would do."""
    if rule.checkpoints:
        return
    needed = rule.max_replicates
    while not replace(rule, max_replicates=needed).checkpoints:
        needed += 1
    searching = f" in a search of {rule.searched_values:,} values" if rule.searched_values > 1 else ""
    raise InputError(
        f"an interval for the {rule.statistic}{searching} needs at least {needed} replicates, "
        f"and this sweep allows "
        f'{rule.max_replicates}. Raise "replicates", which is now the upper limit.',
        ("statistic",),
    )
