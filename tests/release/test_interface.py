"""The public names, the commands and the models' declarations of every release are still there."""

import copy
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass

import pytest

from .interface import describe_class, describe_function, describe_interface, find_breaks
from .stores import FIRST_RELEASE, RELEASES


def read_interface(release):
    return json.loads((RELEASES / release / "interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("part", ["names", "commands", "models"])
@pytest.mark.parametrize("release", sorted(folder.name for folder in RELEASES.iterdir()))
def test_nothing_of_a_release_is_lost_or_changed(release, part):
    found = json.loads(json.dumps(describe_interface()))
    assert list(find_breaks(read_interface(release)[part], found[part])) == []


@pytest.mark.parametrize(
    ("later", "is_break"),
    [
        (lambda a, b=1, *, c=2, d=3: None, False),
        (lambda a, b=1, new=0, *, c=2, other=0, d=3: None, False),
        (lambda a, *, c=2, d=3: None, True),
        (lambda renamed, b=1, *, c=2, d=3: None, True),
        (lambda a, new=0, b=1, *, c=2, d=3: None, True),
        (lambda a, b=1, *, d=3, c=2: None, True),
        (lambda a, b=5, *, c=2, d=3: None, True),
        (lambda a, *, b=1, c=2, d=3: None, True),
        (lambda a, /, b=1, *, c=2, d=3: None, True),
        (lambda a, b=1, *, c=2, d=3, new: None, True),
    ],
)
def test_only_optional_arguments_may_be_added(later, is_break):
    pinned = describe_function(lambda a, b=1, *, c=2, d=3: None)
    assert any(find_breaks(pinned, describe_function(later))) == is_break


def test_a_class_may_only_gain_what_is_optional():
    @dataclass
    class Released(ABC):
        size: int
        revision = 1

        @abstractmethod
        def run(self, seed=0): ...

    @dataclass
    class Extended(Released):
        colour: str = ""

        def film(self): ...

    class Changed(Released):
        revision = 2

        @abstractmethod
        def run(self, seed=1): ...

        @abstractmethod
        def film(self): ...

    pinned = describe_class(Released)
    assert list(find_breaks(pinned, describe_class(Extended))) == []
    breaks = [sentence.split()[:2] for sentence in find_breaks(pinned, describe_class(Changed))]
    assert breaks == [["abstract", "methods"], ["members", "revision"], ["members", "run"]]


@pytest.mark.parametrize(
    ("place", "value", "is_break"),
    [
        ("names/models.simulate", None, True),
        ("commands/crowdsweep status", None, True),
        ("commands/crowdsweep run/options/--verify", None, True),
        ("commands/crowdsweep run/options/--new", {"default": "False"}, False),
        ("commands/crowdsweep run/required options", ["--new"], True),
        ("models/escape/parameters/radius/default", 0.25, True),
        ("models/escape/parameters/radius/maximum", 1, True),
        ("models/escape/parameters/radius/maximum", 3, False),
        ("models/escape/parameters/preset/enum", ["paper"], True),
        ("models/escape/parameters/preset/enum", ["paper", "bottleneck", "new"], False),
        ("models/queue/outputs/radius/unit", "m", True),
    ],
)
def test_what_counts_as_a_break(place, value, is_break):
    pinned = read_interface(FIRST_RELEASE)
    later = copy.deepcopy(pinned)
    *parents, key = place.split("/")
    section = later
    for parent in parents:
        section = section[parent]
    if value is None:
        del section[key]
    else:
        section[key] = value
    assert any(find_breaks(pinned, later)) == is_break
