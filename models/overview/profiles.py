"""The profiles of a building's occupants in numbers and words, with their sources."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.people.distributions import Distribution
from crowdsweep.models.building.people.profiles import ancestry_of, kinds_in_profile
from crowdsweep.models.building.people.standard_profiles import Kind

# The middles of a thousand equal steps of probability.
PROBABILITIES = (np.arange(1000) + 0.5) / 1000
TRAIT_NAMES = {
    "speed": "speed (m/s)",
    "speed_down": "speed down stairs (m/s)",
    "speed_up": "speed up stairs (m/s)",
    "size": "width of the body (m)",
    "reaction_time": "reaction time (s)",
}
# The source of the standard profiles and reaction times whose names start with each word.
SOURCES = {
    "adult": "Weidmann",
    "sfpe": "the SFPE Handbook",
    "rimea": "RiMEA",
    "imo_day": "IMO MSC.1/Circ.1238",
    "imo_night": "IMO MSC.1/Circ.1238",
    "imo": "IMO MSC.1/Circ.1533",
    "pd7974": "PD 7974-6",
    "lovreglio": "Lovreglio and others (2019)",
}
DEFAULT_SOURCES = {
    "size": "the model's default",
    "reaction_time": "none was given, so everybody sets off at once",
}


class TraitRange(NamedTuple):
    """The mean of a trait, and its 1st and 99th percentile."""

    mean: float
    low: float
    high: float


class TraitDescription(NamedTuple):
    """One trait of one profile."""

    profile: str
    trait: str  # in words, with the unit
    values: TraitRange
    given: object  # what the sweep says, or None
    source: str


def trait_range(kinds: Sequence[Kind], trait: str) -> TraitRange:
    """Return the range of a trait among those of some kinds of people that have it."""
    kinds = [kind for kind in kinds if getattr(kind, trait) is not None]
    values = np.concatenate([getattr(kind, trait).quantile(PROBABILITIES) for kind in kinds])
    weights = np.repeat([kind.share for kind in kinds], len(PROBABILITIES))
    low, high = np.quantile(values, [0.01, 0.99], weights=weights, method="inverted_cdf").tolist()
    return TraitRange(float(np.average(values, weights=weights)), low, high)


def describe_profiles(point: BuildingParameters) -> Iterator[TraitDescription]:
    """Yield each trait of each profile that somebody has. Speeds on stairs are left out if there are no stairs."""
    used = [name for group in point.groups if group.count for name in group.given.profile_names]
    for name in dict.fromkeys(used):
        kinds = kinds_in_profile(name, point.profiles, ())
        for trait, words in TRAIT_NAMES.items():
            is_on_stairs = trait in ("speed_down", "speed_up")
            if getattr(kinds[0], trait) is not None and (point.stairs or not is_on_stairs):
                yield TraitDescription(name, words, trait_range(kinds, trait), *_origin_of(point, name, trait))


def _origin_of(point: BuildingParameters, name: str, trait: str) -> tuple[object, str]:
    """Return what the sweep says about a trait, if anything, and the trait's source."""
    own_names, standard_name = ancestry_of(name, point.profiles)
    for own_name in own_names:
        profile = point.profiles[own_name]
        given = getattr(profile, trait)
        if given is None:
            continue
        standard_time = given.like if isinstance(given, Distribution) else given
        sources = [_source_of(standard_time) if isinstance(standard_time, str) else "", profile.label]
        if isinstance(given, Distribution):
            given = given.model_dump(exclude_defaults=True)
        return given, "; ".join(filter(None, sources)) or "the sweep file, which names no source"
    return None, DEFAULT_SOURCES.get(trait) or _source_of(standard_name)


def _source_of(name: str) -> str:
    source = next(source for word, source in SOURCES.items() if name.startswith(word))
    return f"{source}, as the standard “{name}”"
