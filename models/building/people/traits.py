"""Drawing the traits of one group's people."""

import math
from collections.abc import Sequence

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.building.people.families import Constant
from crowdsweep.models.building.people.standard_profiles import Kind
from crowdsweep.models.building.records import Numbers

# The substream of each trait. The speeds share theirs, so a person who is quick on the flat is quick on stairs too.
SUBSTREAMS = {"speed": "speed", "speed_up": "speed", "speed_down": "speed", "size": "size", "reaction_time": "reaction"}


def draw_traits(stream: Stream, group_name: str, kinds: Sequence[Kind], count: int) -> dict[str, Floats]:
    """Return each trait of each person of a group. A speed on stairs that is not given is NaN.

    A person has one uniform number for each substream, which depends only on the group's name and their place in it.
    """
    members: Sequence[slice | Numbers] = [slice(None)]
    if len(kinds) > 1:
        members = _members_of_kinds(stream.generator(f"profile/{group_name}"), kinds, count)

    uniforms: dict[str, Floats] = {}
    traits = {}
    for trait, substream in SUBSTREAMS.items():
        spreads = [getattr(kind, trait) for kind in kinds]
        is_common = all(spread is spreads[0] for spread in spreads)
        parts = [(spreads[0], slice(None))] if is_common else list(zip(spreads, members, strict=True))
        values = np.full(count, math.nan)
        for spread, people in parts:
            if isinstance(spread, Constant):
                values[people] = spread.value
            elif spread is not None:
                if substream not in uniforms:
                    uniforms[substream] = stream.generator(f"{substream}/{group_name}").random(count)
                values[people] = spread.quantile(uniforms[substream][people])
        traits[trait] = values
    return traits


def _members_of_kinds(generator: np.random.Generator, kinds: Sequence[Kind], count: int) -> list[Numbers]:
    """Return the people of each kind.

    A kind's number is its share of the count, rounded up or down at random so that it is right on average. So a kind
    that has less than one person still appears in some replicates.
    """
    offset = generator.random()
    shuffled = np.argsort(generator.random(count), kind="stable")
    exact_ends = np.round(np.cumsum([kind.share for kind in kinds[:-1]]) * count, 9)
    return np.split(shuffled, np.floor(exact_ends + offset).astype(np.int64))
