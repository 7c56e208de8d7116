"""The escape model beside JuPedSim's social force model, per agent-step on one core. Run it with `make bench`.

Ours is timed over whole evacuations through `simulate`, placement included. A whole evacuation would take
JuPedSim some ten minutes, so it is timed for a few steps from evenly spaced moments of one of ours.
"""

import argparse
import math
import platform
import statistics
import time
from importlib.metadata import version

import jupedsim
import numpy as np

from crowdsweep.models import simulate

TIME_STEP = 0.001
SIDE, DOOR = 30.0, 2.0
MOMENTS, PEER_STEPS = 8, 100

PAPER = {}
NOISY = {"noise": 1, "tendency": 1}
# The paper's room, enlarged with its door to hold ten times the people at the same density.
LARGE = {"agents": 10_000, "room_side": SIDE * math.sqrt(10), "door_width": DOOR * math.sqrt(10)}


def ours(parameters, replicate):
    """Nanoseconds per agent-step, counting people only while they are inside."""
    start = time.perf_counter()
    result = simulate("escape", replicate=replicate, time_step=TIME_STEP, **parameters)
    seconds = time.perf_counter() - start
    assert result.remaining == 0
    return 1e9 * seconds / (result.escape_time.sum().item() / TIME_STEP)


def peer(snapshots):
    seconds = agent_steps = 0
    for positions in snapshots:
        simulation = peer_room(positions)
        simulation.iterate(5)
        start = time.perf_counter()
        for _ in range(PEER_STEPS):
            agent_steps += simulation.agent_count()
            simulation.iterate()
        seconds += time.perf_counter() - start
    return 1e9 * seconds / agent_steps


def peer_room(positions):
    """The paper's room and constants, with no trajectory written. People leave in a porch behind the door."""
    low, high, porch = (SIDE - DOOR) / 2, (SIDE + DOOR) / 2, SIDE + 1
    outline = [(0, 0), (SIDE, 0), (SIDE, low), (porch, low), (porch, high), (SIDE, high), (SIDE, SIDE), (0, SIDE)]
    model = jupedsim.SocialForceModel(body_force=1.2e5, friction=2.4e5)
    simulation = jupedsim.Simulation(model=model, geometry=outline, dt=TIME_STEP)
    door = simulation.add_exit_stage([(SIDE, low), (porch, low), (porch, high), (SIDE, high)])
    journey = simulation.add_journey(jupedsim.JourneyDescription([door]))
    for x, y in positions:
        person = jupedsim.SocialForceModelAgentParameters(
            position=(x, y),
            orientation=(1, 0),
            journey_id=journey,
            stage_id=door,
            mass=80,
            desired_speed=1,
            reaction_time=0.5,
            agent_scale=2000,
            obstacle_scale=2000,
            force_distance=0.08,
            radius=0.3,
        )
        simulation.add_agent(person)
    return simulation


def snapshots_of(replicate):
    result = simulate("escape", replicate=replicate, record=["position"], time_limit=300)
    moments = (np.arange(MOMENTS) + 0.5) / MOMENTS * result.evacuation_time.item()
    return [result.position.sel(frame=round(moment)).dropna("agent").values.tolist() for moment in moments]


def spread(values, digits):
    return f"{statistics.median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    print(f"{platform.machine()}, Python {platform.python_version()}, numba {version('numba')}, ", end="")
    print(f"JuPedSim {version('jupedsim')}. Median (range) of {rounds} interleaved rounds.", flush=True)
    # Recording the snapshots also compiles the kernel, before anything is timed.
    times = [(peer(snapshots_of(k)), ours(PAPER, k), ours(NOISY, k), ours(LARGE, k)) for k in range(rounds)]
    theirs, paper, noisy, large = np.array(times).T
    print("\nNanoseconds per agent-step")
    print(f"  JuPedSim, 1,000 people                     {spread(theirs, 0)}")
    print(f"  crowdsweep, 1,000 people                   {spread(paper, 1)}")
    print(f"  crowdsweep, with noise and tendency        {spread(noisy, 1)}")
    print(f"  crowdsweep, 10,000 people                  {spread(large, 1)}")
    print("Ratios")
    print(f"  JuPedSim / crowdsweep (aim: 200 or more)   {spread(theirs / paper, 0)}")
    print(f"  10,000 / 1,000 people (aim: 1.5 or less)   {spread(large / paper, 2)}")
    print("\nJuPedSim's cutoff is longer, 2.5 m against our 1.0 m, and covers six times the area.")


if __name__ == "__main__":
    main()
