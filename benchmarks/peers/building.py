"""JuPedSim's collision-free speed model on one floor, with its default constants and its default time step."""

import time

import jupedsim
import shapely

TIME_STEP = 0.01


def jupedsim_cost(floor, exit_area, starts, steps=100):
    """Return the nanoseconds per agent-step, over some steps from each of several sets of positions and speeds.

    Only the steps are timed, and no trajectory is written.
    """
    seconds = 0
    agent_steps = 0
    for positions, speeds in starts:
        simulation = _simulation_of(floor, exit_area, positions, speeds)
        simulation.iterate(5)
        start = time.process_time()
        for _ in range(steps):
            agent_steps += simulation.agent_count()
            simulation.iterate()
        seconds += time.process_time() - start
    return 1e9 * seconds / agent_steps


def _simulation_of(floor, exit_area, positions, speeds):
    simulation = jupedsim.Simulation(model=jupedsim.CollisionFreeSpeedModel(), geometry=floor)
    assert simulation.delta_time() == TIME_STEP
    stage = simulation.add_exit_stage(exit_area)
    journey = simulation.add_journey(jupedsim.JourneyDescription([stage]))
    # JuPedSim refuses a start at which a body overlaps another or a wall. So a body is made smaller where it would.
    points = shapely.points(positions)
    pairs, distances = shapely.STRtree(points).query_nearest(points, exclusive=True, return_distance=True)
    nearest = dict(zip(pairs[0], distances, strict=True))
    for agent, point in enumerate(points):
        room = min(nearest.get(agent, 1) / 2, floor.boundary.distance(point))
        person = jupedsim.CollisionFreeSpeedModelAgentParameters(
            position=(point.x, point.y),
            journey_id=journey,
            stage_id=stage,
            desired_speed=speeds[agent],
            radius=min(0.2, 0.99 * room),
        )
        simulation.add_agent(person)
    return simulation
