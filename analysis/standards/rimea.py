"""The tests of the RiMEA guideline for microscopic evacuation analysis, version 4.1.1."""

from functools import partial

from crowdsweep.analysis.standards import diagrams, flows, individuals, routes
from crowdsweep.analysis.standards.verdicts import RISE_RULE, StandardTest

NAME = "RiMEA 4.1.1"
TESTS = (
    StandardTest(
        "1",
        "One person at 1.33 m/s walks 40 m of corridor in 26 to 34 s, in every run.",
        partial(individuals.corridor_time, speed=1.33, least=26, greatest=34),
        ("corridor",),
    ),
    StandardTest(
        "2",
        f"One person at 0.5 m/s goes up 10 m of stair in 20 s, {individuals.IN_TIME}.",
        partial(individuals.flight_time, speed=0.5),
        ("stair_speed",),
        cases="rimea_up",
    ),
    StandardTest(
        "3",
        f"One person at 0.8 m/s goes down 10 m of stair in 12.5 s, {individuals.IN_TIME}.",
        partial(individuals.flight_time, speed=0.8),
        ("stair_speed",),
        cases="rimea_down",
    ),
    StandardTest(
        "4",
        "Plots of speed and flow against density, in a corridor of 1000 × 10 m and in single file.",
        diagrams.fundamental_diagram,
        ("fundamental_diagram", "single_file"),
        note="The single file is that of test 16, which is 200 m long.",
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
        cases="rimea",
    ),
    StandardTest(
        "7",
        f"The speeds of fifty people follow the age curve ({individuals.KS_RULE}). {individuals.AT_OWN_SPEED}",
        individuals.speeds,
        ("speeds",),
        cases="rimea",
        note="The model gives no ages, so all speeds together are compared with what the curve gives for RiMEA's ages.",
    ),
    StandardTest(
        "8",
        "Plots of the time in which 448 people leave three storeys, as one trait at a time is varied.",
        flows.storeys,
        ("storeys",),
        note="The stair is straightened out, and a storey is 3 m high. The plots are in rimea_8.png.",
        is_capped=True,
    ),
    StandardTest(
        "9",
        "A record of the times in which 1000 people leave a hall by four exits and by two: about twice as long.",
        flows.hall_times,
        ("hall",),
        cases=["rimea_four", "rimea_two"],
        is_capped=True,
    ),
    StandardTest(
        "10",
        "The people of twelve rooms all use the exit that they are sent to.",
        routes.assigned_exits,
        ("assigned_exits",),
        cases="rimea",
    ),
    StandardTest(
        "11",
        "Of 1000 people, more than half take the nearer exit on average, and in every run some take the other.",
        routes.two_exits,
        ("two_exits",),
        is_capped=True,
    ),
    StandardTest(
        "12a",
        "Room 1 clears soonest if people are removed right behind the bottleneck, and later if at 10 m. "
        f"{RISE_RULE} From 5 to 10 m, the time is level within {100 * flows.LEVEL_TOLERANCE:g} %.",
        flows.removal_distance,
        ("removal",),
        note="People are removed by an exit that is an area. Room 1 and the bottleneck are those of test 12b.",
        is_capped=True,
    ),
    StandardTest(
        "12b",
        f"Room 1 clears later by a passage 5 m long than by one of 0.2 m. {RISE_RULE}",
        flows.passage_length,
        ("passage",),
        cases=["short", "long"],
        is_capped=True,
    ),
    StandardTest(
        "12c",
        "A record of the counts in the first two of three rooms, and of the flows through both doors.",
        flows.three_rooms,
        ("three_rooms",),
        is_capped=True,
    ),
    StandardTest(
        "12d",
        f"The flow through the long passage rises with its width of 0.8, 1.0 and 1.2 m. {RISE_RULE}",
        flows.passage_width,
        ("passage",),
        cases=["narrow", "long", "wide"],
        is_capped=True,
    ),
    StandardTest(
        "13",
        "The mean speed in plan on a stair is within the field data, in each third of 0.6 to 1.5 /m² that has "
        f"{diagrams.LEAST_IN_BIN} people, and it is greater down than up. {RISE_RULE}",
        diagrams.stair_crowd,
        ("stair_crowd",),
        note="The level 2 m at each end are the stair's landings. The band was not checked against RiMEA's figure.",
    ),
    StandardTest(
        "14",
        "A statement of which way is taken: the short one over two stairs, the long level one, or both.",
        routes.route_taken,
        ("route_choice",),
        cases="rimea",
        note="Fifty people, in a U of 30 × 20 m. Each stair has a landing of 2 m at both ends.",
    ),
    StandardTest(
        "15",
        f"The time of 500 people round a corner lies between those of 44 m and 75.4 m straight on. {RISE_RULE}",
        flows.large_corner,
        ("large_corner",),
    ),
    StandardTest(
        "16",
        "In single file, every mean speed from 0.25 to 2 /m lies in the measured 10 % to 90 % band.",
        diagrams.single_file,
        ("single_file",),
        cases=diagrams.FIXED_SPEEDS,
        note="200 m of corridor, not the ring. The band is our fit to RiMEA's table, good to 0.04 m/s.",
    ),
)
