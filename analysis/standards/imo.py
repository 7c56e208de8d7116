"""The tests of IMO's circular MSC.1/Circ.1533, on the evacuation of passenger ships."""

from functools import partial

from crowdsweep.analysis.standards import diagrams, flows, individuals, routes
from crowdsweep.analysis.standards.measures import JAM_DENSITY
from crowdsweep.analysis.standards.verdicts import RISE_RULE, StandardTest

# ISO shares these three criteria.
CORRIDOR = f"One person at 1 m/s walks 40 m of corridor in 40 s, {individuals.IN_TIME}."
COUNTERFLOW = (
    "The last of 100 people enters room 2 later each time, against 0, 10, 50 and 100 others, and nobody is blocked "
    f"for good. {RISE_RULE}"
)
STAIR_QUEUE = (
    "150 people jam at the room's exit and at the stair's foot, but not from 2 to 6 m along the corridor. A jam is "
    f"over {JAM_DENSITY:g} /m² for {flows.LEAST_JAM_TIME} s or more, on average."
)
LANDING_NOTE = "The corridor's last 2 m are the stair's landing."

NAME = "IMO 1533"
TESTS = (
    StandardTest("1", CORRIDOR, individuals.corridor_at_unit_speed, ("corridor",)),
    StandardTest(
        "2",
        f"One person at 1 m/s goes up 10 m of stair in 10 s, {individuals.IN_TIME}.",
        partial(individuals.flight_time, speed=1.0),
        ("stair_speed",),
        cases="up",
    ),
    StandardTest(
        "3",
        f"One person at 1 m/s goes down 10 m of stair in 10 s, {individuals.IN_TIME}.",
        partial(individuals.flight_time, speed=1.0),
        ("stair_speed",),
        cases="down",
    ),
    StandardTest(
        "4",
        f"100 people pass an exit of 1 m at no more than {flows.GREATEST_FLOW:g} /s over the whole run, in every run.",
        flows.exit_flow,
        ("room_exit",),
        cases="imo",
        is_capped=True,
    ),
    StandardTest(
        "5",
        f"{individuals.ON_TIME} The delays are uniform from 10 to 100 s ({individuals.KS_RULE}).",
        individuals.delays,
        ("delays",),
        cases=["uniform"],
    ),
    StandardTest(
        "6",
        "Twenty people get round a corner, and no step crosses a wall.",
        individuals.corner,
        ("corner",),
        cases="imo",
    ),
    StandardTest(
        "7",
        f"The speeds of fifty men aged 30 to 50 are uniform from 0.97 to 1.62 m/s ({individuals.KS_RULE}). "
        f"{individuals.AT_OWN_SPEED}",
        individuals.speeds,
        ("speeds",),
        cases="imo",
    ),
    StandardTest("8", COUNTERFLOW, flows.counterflow, ("counterflow",), cases="imo", is_capped=True),
    StandardTest(
        "9",
        "1000 people take about twice as long to leave a hall by two exits as by four: "
        f"{flows.ABOUT_TWICE[0]:g} to {flows.ABOUT_TWICE[1]:g} times, on average.",
        flows.hall_takes_twice_as_long,
        ("hall",),
        cases=["imo_four", "imo_two"],
        is_capped=True,
    ),
    StandardTest(
        "10",
        "The people of twelve cabins all use the exit that they are sent to.",
        routes.assigned_exits,
        ("assigned_exits",),
        cases="imo",
    ),
    StandardTest(
        "11", STAIR_QUEUE, flows.stair_queue, ("stair_queue",), cases="imo", note=LANDING_NOTE, is_capped=True
    ),
    StandardTest(
        "12",
        f"The flow in a corridor is less at {diagrams.VERY_HIGH_DENSITY} /m² and over than at "
        f"{diagrams.MODERATE_DENSITY} /m². {RISE_RULE}",
        diagrams.flow_falls,
        ("fundamental_diagram",),
        note="The corridor is that of RiMEA's test 4.",
    ),
)
