"""The connected groups of a graph."""

import numpy as np

from crowdsweep.models.geometry.storeys.boundary import Indices


def groups_of(count: int, pairs: Indices) -> Indices:
    """Return, for each of `count` things, the least number among those that it is joined to by a chain of pairs."""
    leaders = list(range(count))

    def leader_of(member: int) -> int:
        while leaders[member] != member:
            leaders[member] = leaders[leaders[member]]
            member = leaders[member]
        return member

    for first, second in pairs.tolist():
        lesser, greater = sorted((leader_of(first), leader_of(second)))
        leaders[greater] = lesser
    return np.array([leader_of(member) for member in range(count)], np.intp)
