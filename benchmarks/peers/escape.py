"""The paper's room in JuPedSim and in LAMMPS, timed in nanoseconds per agent-step from given places."""

import re
import subprocess
import time

import jupedsim

SIDE, DOOR, TIME_STEP = 30.0, 2.0, 0.001

# LAMMPS is given the lighter job. A constant push stands in for the one towards the door, which it would have to
# interpret from a formula at thrice the cost of all else, and the walls are closed planes without social repulsion.
# born is A exp((2r − d)/B) as an energy, so its strength is A B. gran/hooke is k g, and friction.
LAMMPS_INPUT = """
dimension 2
units si
atom_style sphere
boundary f f p
comm_modify vel yes
region room block -1 31 -1 31 -2 2
create_box 1 room
{people}
set type 1 diameter 0.6
set type 1 mass 80
pair_style hybrid/overlay born 1.0 gran/hooke 1.2e5 0 0 60 10000 1
pair_coeff 1 1 born 160 0.08 0.6 0 0
pair_coeff 1 1 gran/hooke
neighbor 0.1 bin
neigh_modify delay 0 every 10 check yes
fix move all nve
fix will all addforce 160 0 0
fix drag all viscous 160
fix ends all wall/gran hooke 1.2e5 0 0 60 10000 1 xplane 0 30
fix sides all wall/gran hooke 1.2e5 0 0 60 10000 1 yplane 0 30
timestep 0.001
run {steps}
"""


def lammps(*options, script=""):
    return subprocess.run(["lmp", *options], input=script, capture_output=True, text=True, check=True).stdout


def lammps_version():
    return re.search(r"Simulator - (.*)", lammps("-help"))[1]


def lammps_costs(starts, steps=1000):
    """Of its time loop, and of the pair forces and their lists alone, both by its own clock."""
    whole = pairs = 0
    for places in starts:
        people = "\n".join(f"create_atoms 1 single {x} {y} 0" for x, y in places)
        report = lammps("-log", "none", "-nocite", script=LAMMPS_INPUT.format(people=people, steps=steps))
        busy = float(re.search(r"([\d.]+)% CPU use", report)[1]) / 100
        whole += busy * float(re.search(rf"Loop time of (\S+) .* with {len(places)} atoms", report)[1])
        pairs += busy * sum(float(seconds) for seconds in re.findall(r"^(?:Pair|Neigh) +\| (\S+)", report, re.M))
    return [1e9 * seconds / (steps * sum(map(len, starts))) for seconds in (whole, pairs)]


def jupedsim_cost(starts, steps=100):
    seconds = agent_steps = 0
    for places in starts:
        simulation = jupedsim_room(places.tolist())
        simulation.iterate(5)
        start = time.process_time()
        for _ in range(steps):
            agent_steps += simulation.agent_count()
            simulation.iterate()
        seconds += time.process_time() - start
    return 1e9 * seconds / agent_steps


def jupedsim_room(positions):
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
