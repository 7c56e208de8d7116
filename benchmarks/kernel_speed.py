"""The lattice, queue and gathering models beside plainly written numba versions, on one core. Run it with `make bench`.

Each pair does the same work: the dynamics and its main output, without compilation or structural measures.
"""

import math
import time

import numpy as np
from peers.gathering import mean_distance
from peers.lattice import flux
from peers.queue import serving_steps
from timing import run_parts, show

from crowdsweep.models import Stream
from crowdsweep.models.gathering.model import sample_times
from crowdsweep.models.gathering.parameters import GatheringParameters
from crowdsweep.models.gathering.replicate import GatheringReplicate
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.replicate import QueueReplicate

# Serving all of ten times the people would take a hundred times the moves.
LARGE_QUEUE_SERVINGS = 200


def timed(work, units):
    """Nanoseconds of CPU time per unit of work, and the result."""
    start = time.process_time()
    result = work()
    return 1e9 * (time.process_time() - start) / units, result


def walk(k, scale=1, plain=False, rest=1.0, wall=0):
    agents, steps = 1000 * scale, 100_000 // scale
    if plain:
        return timed(lambda: flux(np.random.default_rng(k), agents, 101, 30, steps, 1, rest, wall), agents * steps)
    model = Lattice(
        LatticeParameters(agents=agents, threshold=30, steps=steps, burn_in=0, rest=rest, wall_attraction=wall)
    )
    return timed(lambda: model.simulate(Stream(0, k), ["flux"])["flux"], agents * steps)


def serve(k, scale=1, plain=False):
    """Both start from the same melted crowd."""
    p = QueueParameters(agents=843 * scale)
    replicate, servings = QueueReplicate(p, Stream(0, k)), p.agents if scale == 1 else LARGE_QUEUE_SERVINGS

    def work():
        if plain:
            return serving_steps(np.random.default_rng(k), *replicate.start.T.copy(), replicate.radius, 0.2, p.sweeps)
        replicate.run_to(servings)
        return replicate.crowd.serving_step

    cost, steps = timed(work, p.sweeps * sum(range(p.agents - servings, p.agents)))
    return cost, np.abs(steps[np.hypot(*replicate.start.T).argsort()] - 1 - np.arange(p.agents)).mean() / p.agents


def press(k, scale=1, plain=False):
    """A larger crowd has a larger box, and walks more slowly so that it is pressed as hard."""
    if plain:
        return timed(lambda: mean_distance(np.random.default_rng(k), 200, 3000, 300), 200 * 30_000)
    p = GatheringParameters(agents=200 * scale, box_side=50 * math.sqrt(scale), desired_speed=1 / math.sqrt(scale))
    replicate = GatheringReplicate(p, Stream(0, k))
    return timed(lambda: np.hypot(*replicate.run(sample_times(p)).position.T).mean(), p.agents * 30_000)


def compare(run, output, aim, rounds):
    run(0), run(0, plain=True)  # compiles
    costs, results = np.array([(run(k, plain=True), run(k), run(k, 10)) for k in range(rounds)]).T
    theirs, ours, large = costs
    show("plain numba", theirs, 1)
    show("crowdsweep", ours, 2)
    show("crowdsweep, ten times the people", large, 2)
    show("plain numba / crowdsweep", theirs / ours, 1, f"{aim} or more")
    show("ten times the people / once", large / ours, 2)
    show(f"{output}: plain numba", results[0], 4)
    show(f"{output}: crowdsweep", results[1], 4)


def lattice(rounds):
    """lattice, in nanoseconds per walker-step"""
    compare(walk, "flux", 12, rounds)
    # Ours has shortcuts for the paper's R = 1 and W = 0.
    ratios = [walk(k, plain=True, rest=0.5, wall=3)[0] / walk(k, rest=0.5, wall=3)[0] for k in range(rounds)]
    show("plain numba / crowdsweep, R = 0.5 and W = 3", ratios, 1)


def queue(rounds):
    """queue, in nanoseconds per attempted move"""
    compare(serve, "reordering", 3, rounds)


def gathering(rounds):
    """gathering, in nanoseconds per agent-step"""
    compare(press, "mean distance", 8, rounds)


if __name__ == "__main__":
    run_parts(__doc__, [lattice, queue, gathering])
