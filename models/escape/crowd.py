"""The people who are still inside, in the order in which the kernel holds them.

That order changes whenever the neighbour lists are rebuilt. An index into it is an "entry", and is called i or j. An
"agent" is a person's lasting number.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.population import People
from crowdsweep.models.numerics.compiling import Indices, Singles, compiled

# In metres: the radius of someone who has left but still has an entry. With it, nothing is near enough to push them.
GONE_RADIUS = -100.0


class Crowd(NamedTuple):
    """The positions and velocities of the people inside. Each array is indexed by entry."""

    agent: Indices  # who has the entry
    x: Floats  # in metres from the floor's origin
    y: Floats
    vx: Floats  # in m/s
    vy: Floats
    goal_x: Floats  # the position that they head for
    goal_y: Floats


class Traits(NamedTuple):
    """A copy of the traits that each time step reads, indexed by entry, so that they are read in order."""

    radius: Singles  # at present. It is smaller for someone who still grows, and GONE_RADIUS once they have left.
    speed: Floats  # the desired speed
    reaction_time: Floats


@compiled
def select_entries(crowd: Crowd, entries: Indices) -> Crowd:
    """Return a new crowd that has only these entries, in this order."""
    agent = np.empty_like(entries)
    rows = np.empty((6, len(entries)))
    selected = Crowd(agent, rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])
    for k, i in enumerate(entries):
        selected.agent[k] = crowd.agent[i]
        selected.goal_x[k], selected.goal_y[k] = crowd.goal_x[i], crowd.goal_y[i]
        selected.x[k], selected.y[k] = crowd.x[i], crowd.y[i]
        selected.vx[k], selected.vy[k] = crowd.vx[i], crowd.vy[i]
    return selected


@compiled
def traits_of(agents: Indices, people: People, step: int) -> Traits:
    """Return the traits of these agents at a time step. A radius grows linearly to its full size."""
    traits = Traits(np.empty(len(agents), float32), np.empty(len(agents)), np.empty(len(agents)))
    growth_left = 1 - step / people.grown_step if step < people.grown_step else 0.0
    for i, agent in enumerate(agents):
        traits.radius[i] = people.radius[agent] - growth_left * (people.radius[agent] - people.initial_radius[agent])
        traits.speed[i] = people.speed[agent]
        traits.reaction_time[i] = people.reaction_time[agent]
    return traits
