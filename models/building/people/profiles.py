"""A user's profiles, and the kinds of people that a profile or a mixture of profiles stands for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import pydantic

from crowdsweep.errors import InputError, KeyPath
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.parameters import Parameters, parameter
from crowdsweep.models.building.people.distributions import TRAIT_LIMITS, Distribution, spread_of
from crowdsweep.models.building.people.families import Spread
from crowdsweep.models.building.people.standard_profiles import DEFAULT_PROFILE, STANDARD_PROFILES, Kind


class Profile(Parameters):
    """A kind of occupant. A trait that is left out is that of the profile `like`, or else of the standard adult."""

    like: str | None = parameter(None, "profile that gives the traits that are left out")
    speed: float | Distribution | None = parameter(None, "free speed on level floor", unit="m/s")
    speed_up: float | Distribution | None = parameter(None, "free speed up a stair, along the slope", unit="m/s")
    speed_down: float | Distribution | None = parameter(None, "free speed down a stair, along the slope", unit="m/s")
    size: float | Distribution | None = parameter(None, "width of the body", unit="m")
    reaction_time: float | str | Distribution | None = parameter(None, "time before setting off", unit="s")
    label: str = parameter("", "a note, which changes no result")

    @pydantic.model_validator(mode="after")
    def _check_traits(self) -> Self:
        self.given_traits()
        return self

    def given_traits(self) -> dict[str, Spread]:
        """Return the distribution of each trait that this profile gives itself."""
        traits = {}
        for trait in TRAIT_LIMITS:
            given = getattr(self, trait)
            if given is not None:
                traits[trait] = spread_of(trait, given)
        return traits


def kinds_in_mixture(
    mixture: str | Mapping[str, float], profiles: Mapping[str, Profile], location: KeyPath
) -> tuple[Kind, ...]:
    """Return the kinds of people in one profile, or in several by their shares. The kinds' shares add up to 1."""
    if isinstance(mixture, str):
        return kinds_in_profile(mixture, profiles, location)
    total = sum(mixture.values())
    kinds = []
    for name, share in mixture.items():
        for kind in kinds_in_profile(name, profiles, (*location, name)):
            kinds.append(replace(kind, share=kind.share * share / total))
    return tuple(kinds)


def kinds_in_profile(name: str, profiles: Mapping[str, Profile], location: KeyPath) -> tuple[Kind, ...]:
    """Return the kinds of people in a user's or a standard profile. An unknown name is an InputError at `location`."""
    own_names, standard_name = ancestry_of(name, profiles, location)
    changes: dict[str, Any] = {}
    for own_name in reversed(own_names):
        changes |= profiles[own_name].given_traits()
    if not changes:
        return STANDARD_PROFILES[standard_name]
    return tuple(replace(kind, **changes) for kind in STANDARD_PROFILES[standard_name])


def ancestry_of(name: str, profiles: Mapping[str, Profile], location: KeyPath = ()) -> tuple[list[str], str]:
    """Follow `like` from a profile. Return the user's profiles on the way, and the standard profile at its end.

    A user's profile hides a standard one of the same name, except in its own `like`.
    """
    own_names: list[str] = []
    while name in profiles and name not in own_names:
        own_names.append(name)
        like = profiles[name].like
        if like is None:
            return own_names, DEFAULT_PROFILE
        location = ("profiles", name, "like")
        name = like

    if name in STANDARD_PROFILES and name not in own_names[:-1]:
        return own_names, name
    if name in own_names:
        raise InputError(f"the profiles are like each other in a circle: {', '.join([*own_names, name])}.", location)
    names = [*profiles, *STANDARD_PROFILES]
    hint = did_you_mean(name, names) or f" The profiles are: {', '.join(names)}."
    raise InputError(f"there is no profile {describe_value(name)}.{hint}", location)
