"""The verification tests of ISO 20414, on models of building evacuation."""

from functools import partial

from crowdsweep.analysis.standards import diagrams, flows, imo, individuals, routes
from crowdsweep.analysis.standards.verdicts import RISE_RULE, StandardTest

NAME = "ISO 20414"
TESTS = (
    StandardTest(
        "1",
        f"{individuals.ON_TIME} The delays follow each of the five distributions on offer ({individuals.KS_RULE}).",
        individuals.delays,
        ("delays",),
    ),
    StandardTest("2", imo.CORRIDOR, individuals.corridor_at_unit_speed, ("corridor",)),
    StandardTest(
        "3",
        f"One person at 1 m/s goes up, and down, 10 m of stair in 10 s, {individuals.IN_TIME}.",
        partial(individuals.flight_time, speed=1.0),
        ("stair_speed",),
        cases=["up", "down"],
    ),
    StandardTest(
        "4",
        "Twenty people get round a corner, and no step crosses a wall. The flows into and out of it are recorded.",
        individuals.corner,
        ("corner",),
        cases="iso",
    ),
    StandardTest(
        "5",
        f"The speeds of 100 people are normal, 1.34 ± 0.26 m/s, cut at 3 sd ({individuals.KS_RULE}). "
        f"{individuals.AT_OWN_SPEED}",
        individuals.speeds,
        ("speeds",),
        cases="iso",
    ),
    StandardTest("6", imo.COUNTERFLOW, flows.counterflow, ("counterflow",), cases="iso", is_capped=True),
    StandardTest(
        "7",
        f"24 people are out later behind a wide, slow person on a ramp than behind one like themselves. {RISE_RULE}",
        flows.ramp,
        ("ramp",),
        note="The model has no ramps, so it is a flight of very low steps, with a landing of 1.5 m at each end.",
    ),
    StandardTest(
        "8",
        "The people of twelve rooms all use the exit that they are sent to.",
        routes.assigned_exits,
        ("assigned_exits",),
        cases="iso",
    ),
    StandardTest(
        "9",
        "An exit that closes at 1 s is never used, although it is used if it stays open.",
        routes.closed_exit,
        ("exit_choice",),
        cases=["free", "first_closes"],
        note="The person starts up to 0.25 m to either side of the middle.",
    ),
    StandardTest(
        "10", imo.STAIR_QUEUE, flows.stair_queue, ("stair_queue",), cases="iso", note=imo.LANDING_NOTE, is_capped=True
    ),
    StandardTest(
        "11",
        f"100 people pass an exit of 1 m at no more than {flows.GREATEST_FLOW:g} /s over the whole run, in every run.",
        flows.exit_flow,
        ("room_exit",),
        cases="iso",
        is_capped=True,
    ),
    StandardTest(
        "12",
        f"The flow on a stair rises with its width of 1.0, 1.2, 1.4, 1.6 and 1.8 m, up and down. {RISE_RULE}",
        flows.stair_width,
        ("stair_width",),
        is_capped=True,
    ),
    StandardTest(
        "13",
        "Plots of speed and flow against density, for 60 to 480 people in a corridor of 60 × 2 m.",
        diagrams.corridor_flow,
        ("corridor_flow",),
        note="The person who is timed is the hindmost of those who start in the middle third.",
    ),
    StandardTest(
        "14",
        "A group of five, of whom one is slow, leave within 10 s of each other.",
        note="The model has no social groups: nobody waits for anybody.",
    ),
    StandardTest(
        "15",
        "A person takes an exit more often if somebody else heads for it.",
        note="The model has no social influence: nobody follows anybody.",
    ),
    StandardTest(
        "16",
        f"A person takes an exit more often if they know it. {RISE_RULE}",
        routes.known_exit,
        ("exit_choice",),
        cases=["free", "knows_second"],
        note="The model has no degrees of familiarity: the person may use only the exit that they know.",
    ),
    StandardTest(
        "17",
        "Under both rules of routing, one person always takes two stairs (35 m) rather than 48 m on the level, and "
        "never rather than 29 m, as distance and walking time both imply.",
        routes.route_follows_rule,
        ("route_choice",),
        cases=["iso_deep", "iso_shallow"],
        note="The U of RiMEA's test 14, 20 m and 10 m deep.",
    ),
    StandardTest("18", "A person in smoke takes the time that the model's law gives.", note="The model has no smoke."),
    StandardTest(
        "19", "A person's dose reaches 1 at the time worked by hand.", note="The model has no smoke, heat or doses."
    ),
    StandardTest("20", "A lift fetches one person, who then leaves.", note="The model has no lifts."),
    StandardTest("21", "The speed of an escalator counts, both ways.", note="The model has no escalators."),
)
