"""Turning a start area of JuPedSim into groups of occupants and their profiles."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in
from crowdsweep.ensemble.importing.contents import Contents, Group
from crowdsweep.ensemble.importing.jupedsim.settings import Inflow, People
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.errors import InputError
from crowdsweep.models.building.people.occupant_input import MAX_PEOPLE

# The two parameters of each distribution of reaction times, where a scenario leaves them out.
DEFAULT_PREMOVEMENT = {
    "gamma": (1.291, 103.901),
    "lognormal": (4.586, 0.967),
    "weibull": (139.285, 1.195),
    "uniform": (0.0, 60.0),
    "constant": (0.0, 0.0),
}
# JuPedSim takes an area for full when bodies cover this share of it.
FULL_SHARE = 0.5
# The range of a gamma distribution's shape for which a Weibull distribution is sought.
GAMMA_SHAPES = (0.01, 10_000)


class Route(NamedTuple):
    """The exits at which a journey may end, and the weight with which people take it."""

    exits: list[str]
    weight: float = 1.0


def add_start_area(
    contents: Contents, names: Names, label: str, area: Geometry, people: People, routes: Sequence[Route]
) -> None:
    """Add the groups of one start area on the contents' first floor: one for each route, or one that takes any exit."""
    floor = contents.floors[0].name
    profile = _profile_name(contents, _traits(contents, people))
    count = _count_at_start(contents, people, area)
    times = _entry_times(people)
    if times and count:
        times = [0.0] * count + times
    routes = [route for route in routes if route.weight > 0] or [Route([])]

    # Each person in turn takes the route that is furthest behind its share.
    shares = np.array([route.weight for route in routes]) / sum(route.weight for route in routes)
    members: list[list[int]] = [[] for _ in routes]
    for person in range(len(times) or count or 0):
        members[int(np.argmax(shares * (person + 1) - [len(one) for one in members]))].append(person)

    for route, persons in zip(routes, members, strict=True):
        group = Group(names.take(label.removeprefix("jps-"), "group"), floor, area, profile=profile, exits=route.exits)
        if times and persons:
            group.entry_times = [times[person] for person in persons]
        elif times or count is not None:
            group.count = len(persons)
        contents.groups.append(group)


def _count_at_start(contents: Contents, people: People, area: Geometry) -> int | None:
    """Return how many people are there at time 0, or None if the file does not say."""
    if people.flow_schedule:
        return people.initial_number or 0
    if people.distribution_mode not in ("by_percentage", "fill_area", "until_full"):
        return None if people.use_flow_spawning else people.number
    percentage = people.percentage or (50 if people.distribution_mode == "by_percentage" else 100)
    capacity = math.floor(FULL_SHARE * area.area / (math.pi * max(people.radius, 0.1) ** 2))
    count = min(max(1, int(capacity * min(percentage, 100) / 100)), MAX_PEOPLE)
    text = f"A start area that is {percentage:g} % full has {count:,} people, all there at the start."
    contents.note("assumed", text, contents.floors[0].name, place_in(area))
    return count


def _entry_times(people: People) -> list[float]:
    """Return when each person of the start area's inflows appears."""
    inflows = people.flow_schedule or []
    if not inflows and people.use_flow_spawning and people.distribution_mode == "by_number":
        number = people.number or 0
        inflows = [Inflow(number=number, flow_start_time=people.flow_start_time, flow_end_time=people.flow_end_time)]
    if sum(inflow.number for inflow in inflows) > MAX_PEOPLE:
        raise InputError(f"a start area has more than {MAX_PEOPLE:,} people, which is the limit.")
    times: list[float] = []
    for inflow in inflows:
        times += np.linspace(inflow.flow_start_time, inflow.flow_end_time, inflow.number, endpoint=False).tolist()
    return sorted(round(time, 3) for time in times)


def _traits(contents: Contents, people: People) -> dict[str, Any]:
    """Return the profile of a start area. It has only the traits that the file gives."""
    traits: dict[str, Any] = {}
    if "v0" in people.model_fields_set:
        traits["speed"] = _spread(people.v0, people.v0_distribution, people.v0_std)
    if "radius" in people.model_fields_set:
        traits["size"] = _spread(2 * people.radius, people.radius_distribution, 2 * (people.radius_std or 0))
    if people.use_premovement:
        traits["reaction_time"] = _reaction_time(contents, people)
    if "speed" not in traits:
        _note_once(contents, "Where the file gives no speed, people walk as the standard profile `adult` does.")
    return traits


def _spread(mean: float, distribution: str, deviation: float | None) -> Any:
    return {"normal": {"mean": mean, "sd": deviation}} if distribution == "gaussian" and deviation else mean


def _reaction_time(contents: Contents, people: People) -> Any:
    kind = people.premovement_distribution
    if kind not in DEFAULT_PREMOVEMENT:
        raise InputError(f'premovement_distribution is "{kind:.40}", and must be {", ".join(DEFAULT_PREMOVEMENT)}.')
    first, second = DEFAULT_PREMOVEMENT[kind]
    if people.premovement_param_a is not None:
        first = people.premovement_param_a
    if people.premovement_param_b is not None:
        second = people.premovement_param_b

    if kind == "constant" or (kind == "uniform" and first == second):
        return first
    if kind == "uniform":
        return {"uniform": [first, second]}
    if kind == "lognormal":
        return {"lognormal": {"mu": first, "sigma": second}}
    if kind == "weibull":
        return {"weibull": {"scale": first, "shape": second}}
    _note_once(
        contents, "The model has no gamma distribution. Reaction times are Weibull, with the same mean and deviation."
    )
    return {"weibull": _weibull_like_gamma(first, second)}


def _weibull_like_gamma(gamma_shape: float, gamma_scale: float) -> dict[str, float]:
    """Return the Weibull distribution that has the mean and the variance of a gamma distribution."""
    if not GAMMA_SHAPES[0] <= gamma_shape <= GAMMA_SHAPES[1]:
        raise InputError(f"the shape of a gamma distribution must be from 0.01 to 10,000, and is {gamma_shape:g}.")

    def mismatch(shape: float) -> float:
        """Compare the logarithms of E[t²] / E[t]² of the two distributions."""
        return float(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape)) - math.log(1 + 1 / gamma_shape)

    shape = brentq(mismatch, 0.1, 1000)
    scale = gamma_shape * gamma_scale / math.gamma(1 + 1 / shape)
    return {"scale": float(f"{scale:.4g}"), "shape": float(f"{shape:.4g}")}


def _profile_name(contents: Contents, traits: dict[str, Any]) -> str | None:
    """Return the name of the profile with these traits, which is added if it is new. No traits give None."""
    if not traits:
        return None
    for name, known in contents.profiles.items():
        if known == traits:
            return name
    name = f"profile {len(contents.profiles) + 1}"
    contents.profiles[name] = traits
    return name


def _note_once(contents: Contents, text: str) -> None:
    if all(note.text != text for note in contents.notes):
        contents.note("assumed", text)
