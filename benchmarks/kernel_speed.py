"""The queue, lattice and gathering models beside plainly written numba versions, on one core. Run it with `make bench`.

Each pair does the same work: the dynamics and its main output, without compilation or structural measures.
"""

import argparse
import math
import statistics
import time

import numpy as np
from plain.gathering import mean_distance
from plain.lattice import flux
from plain.queue import serving_steps

from crowdsweep.models import Stream, simulate
from crowdsweep.models.gathering.model import sample_times
from crowdsweep.models.gathering.parameters import GatheringParameters
from crowdsweep.models.gathering.venue import gather
from crowdsweep.models.queue.counter import Counter
from crowdsweep.models.queue.parameters import QueueParameters


def timed(work, units):
    """Nanoseconds per unit of work, and the result."""
    start = time.perf_counter()
    result = work()
    return 1e9 * (time.perf_counter() - start) / units, result


def lattice(k, scale=1, plain=False):
    agents, steps = 1000 * scale, 200_000 // scale
    if plain:
        return timed(lambda: flux(np.random.default_rng(k), agents, 101, 30, steps, 1, 1.0, 0), agents * steps)
    setting = {"agents": agents, "threshold": 30, "steps": steps, "burn_in": 0}
    return timed(lambda: simulate("lattice", replicate=k, **setting).flux.item(), agents * steps)


def queue(k, scale=1, plain=False):
    """Both start from the same melted crowd."""
    p = QueueParameters(agents=843 * scale)
    counter = Counter(p, Stream(0, k))

    def serve():
        if plain:
            return serving_steps(np.random.default_rng(k), *counter.start.T.copy(), counter.radius, 0.2, p.sweeps)
        counter.positions_after(p.agents)
        return counter.crowd.serving_step

    cost, steps = timed(serve, p.sweeps * p.agents * (p.agents - 1) / 2)
    return cost, np.abs(steps[np.hypot(*counter.start.T).argsort()] - 1 - np.arange(p.agents)).mean() / p.agents


def gathering(k, scale=1, plain=False, **changes):
    """A larger crowd has a larger box, and walks more slowly so that it is pressed as hard."""
    if plain:
        return timed(lambda: mean_distance(np.random.default_rng(k), 200, 3000, 300), 200 * 30_000)
    scaled = {"agents": 200 * scale, "box_side": 50 * math.sqrt(scale), "desired_speed": 1 / math.sqrt(scale)}
    p = GatheringParameters(**scaled | changes)

    def work():
        return np.hypot(*gather(p, Stream(0, k), sample_times(p))[0].position.T).mean()

    return timed(work, p.agents * 30_000)


def spread(values, digits):
    return f"{statistics.median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def compare(model, unit, output, aim, rounds):
    model(0), model(0, plain=True)  # compiles
    costs, results = np.array([(model(k, plain=True), model(k), model(k, 10)) for k in range(rounds)]).T
    theirs, ours, large = costs
    print(f"\n{model.__name__}, in nanoseconds per {unit}")
    print(f"  plain numba                           {spread(theirs, 1)}   {output} {results[0].mean():.4g}")
    print(f"  crowdsweep                            {spread(ours, 2)}   {output} {results[1].mean():.4g}")
    print(f"  crowdsweep, ten times the people      {spread(large, 2)}")
    print(f"  plain / crowdsweep (aim: {aim} or more)   {spread(theirs / ours, 1)}")
    print(f"  ten times / once (aim: 1.5 or less)   {spread(large / ours, 2)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    print(f"Median (range) of {rounds} interleaved rounds.")
    compare(lattice, "walker-step", "flux", 8, rounds)
    compare(queue, "attempted move", "reordering", 2, rounds)
    compare(gathering, "agent-step", "mean distance", 5, rounds)
    pressed = [gathering(k, 10, desired_speed=1, time_step=0.05, duration=1500)[0] for k in range(rounds)]
    print(f"  ten times, at the paper's speed       {spread(pressed, 2)}")


if __name__ == "__main__":
    main()
