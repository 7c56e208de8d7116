"""Each judge passes made-up good results, and fails them when any one thing is wrong."""

import json

import numpy as np
import pytest
import xarray
from scipy import stats

from crowdsweep.analysis.standards import diagrams, flows, individuals
from crowdsweep.analysis.standards.table import CAP_NOTE, STANDARDS, row_of
from crowdsweep.analysis.standards.verdicts import rises

NAN = np.nan
TESTS = {f"{standard.split()[0]} {test.number}": test for standard, tests in STANDARDS.items() for test in tests}


def runs(values, **labels):
    """Return three equal replicates of values over the labelled dimensions."""
    return xarray.DataArray(np.array(values, float), labels, list(labels)).expand_dims(replicate=3).copy()


def made_up(preset="design", **variables):
    results = xarray.Dataset(variables, attrs={"sweep": json.dumps({"parameters": {"preset": preset}})})
    shape = runs(0) if "case" not in results.dims else runs(np.zeros(results.sizes["case"]), case=results.case.values)
    return results.assign(done=shape == 0, remaining=shape)


def corridor(straight=(40, 30), turned=(40, 30)):
    labels = {"case": ["straight", "turned"], individuals.SPEED: [1.0, 1.33]}
    return made_up(evacuation_time=runs([straight, turned], **labels))


def flight(times=(10, 10, 20, 12.5)):
    leaving = runs(times, case=["up", "down", "rimea_up", "rimea_down"]) + 3
    return made_up(flight_entry_time=0 * leaving + 3, flight_exit_time=leaving)


def even_sample(distribution, case):
    """Return 300 values at even quantiles of a distribution."""
    values = distribution.ppf((np.arange(300) + 0.5) / 300).reshape(1, 3, 100)
    return xarray.DataArray(values, {"case": [case]}, ["case", "replicate", "agent"])


def delays(least=0.1, greatest=0.3, longest=100):
    return made_up(
        own_reaction_time=even_sample(stats.uniform(10, longest - 10), "uniform"),
        least_lag=runs([least], case=["uniform"]),
        greatest_lag=runs([greatest], case=["uniform"]),
    )


def speeds(slowest=0.97, slowed_people=0):
    own_speed = even_sample(stats.uniform(slowest, 0.65), "imo")
    escape_time = 50 / own_speed
    escape_time[..., :slowed_people] *= 1.1
    return made_up(own_speed=own_speed, escape_time=escape_time, travel_distance=0 * own_speed + 50)


def corner(through_walls=0, checked=4000):
    values = {"steps_through_walls": through_walls, "steps_checked": checked, "flow_in": 2, "flow_out": 2}
    return made_up(**{name: runs([value], case=["imo"]) for name, value in values.items()})


def room_exit(time=110, preset="design"):
    use = runs([[100]], case=["imo"], exit=["door"])
    return made_up(preset, exit_use=use, evacuation_time=runs([time], case=["imo"]))


def total_times(**times):
    return made_up(evacuation_time=runs(list(times.values()), case=list(times)))


def clear_times(**times):
    return made_up(room_clear_time=runs([list(times.values())], room=["first"], case=list(times)))


def passage(*values):
    return made_up(door_flow=runs([values, [NAN] * 3], door=["gap", "absent"], case=["narrow", "long", "wide"]))


def counterflow(*times):
    labels = {"case": ["imo"], flows.OTHERS: [0, 10, 50, 100], "door": ["second_room"], "agent": [0, 1, 2]}
    # The last person is one of the others, whose time must not count.
    door_time = runs([[[[20, time, 500]] for time in times]], **labels)
    return made_up(door_time=door_time, in_group=runs([[1, 1, 0]], group=["hundred"], agent=[0, 1, 2]))


def jams(at_exit, between, at_stair):
    values = {"jam_at_exit": at_exit, "jam_between": between, "jam_at_stair": at_stair, "evacuation_time": 110}
    return made_up(**{name: runs([value], case=["imo"]) for name, value in values.items()})


def ramp(alike, impaired):
    return made_up(group_clear_time=runs([[alike, impaired]], group=["followers"], case=["alike", "impaired"]))


def stair_width(up, down):
    labels = {"stair": ["flight"], "case": ["up", "down"], flows.STAIR_WIDTH: [1.0, 1.2, 1.4]}
    return made_up(stair_flow=runs([[up, down]], **labels))


def assigned(*exits):
    in_group = runs([np.eye(3)], case=["imo"], agent=[0, 1, 2], group=["to_main", "room_3", "to_side"])
    taken = [[name == "main", name == "side"] for name in exits]
    return made_up(in_group=in_group, exit_taken=runs([taken], case=["imo"], agent=[0, 1, 2], exit=["main", "side"]))


def two_exits(nearer):
    return made_up(exit_use=runs([nearer, 1000 - nearer], exit=["nearer", "further"]))


def route(deep, shallow):
    labels = {"case": ["iso_deep", "iso_shallow"], "routing": ["nearest", "quickest"]}
    stair_use = runs([[deep, shallow]], stair=["east"], **labels)
    return made_up(stair_use=stair_use, exit_use=runs(np.ones((1, 2, 2)), exit=["goal"], **labels))


def first_exit_use(**use):
    first = np.array(list(use.values()))
    return made_up(exit_use=runs([first, 1 - first], exit=["first", "second"], case=list(use)))


def wide_corridor(*values):
    labels = {diagrams.DENSITY: [2.0, 5.0, 6.0]}
    return made_up(local_speed=runs(values, **labels), local_density=runs([2, 5, 6], **labels))


def single_file(*values):
    labels = {"case": diagrams.FIXED_SPEEDS, "occupants.file.count": [100, 300]}
    return made_up(local_speed=runs([(1, 0.3), values], **labels), local_density=runs([(0.5, 1.5)] * 2, **labels))


def stair_crowd(up, down, density=1.0):
    """Return results in which all people are on the flight together, at these speeds."""
    count = round(10 * density)
    times = np.tile([5 / up, 5 / down], (1, count, 1))
    leaving = runs(times, stair=["flight"], agent=range(count), case=["up", "down"])
    return made_up(flight_entry_time=0 * leaving, flight_exit_time=leaving)


# For each test: a function that makes results, its good arguments, and then each bad set of arguments.
EXAMPLES = {
    "RiMEA 1": (corridor, [], [(40, 25.9)], [(40, 30), (40, 34.1)], [(40, NAN)]),
    "RiMEA 2": (flight, [], [(10, 10, 12.5, 12.5)]),
    "RiMEA 3": (flight, [], [(10, 10, 20, 20)]),
    "RiMEA 5": (delays, [], [-0.01], [0.1, 0.6], [0.1, 0.3, 80]),
    "RiMEA 11": (two_exits, [600], [1000], [500]),
    "RiMEA 12d": (passage, [0.6, 0.9, 1.2], [0.6, 0.9, 0.9], [0.9, 0.6, 1.2]),
    "RiMEA 13": (stair_crowd, [0.5, 0.7], [0.35, 0.7], [0.5, 0.9], [0.7, 0.6], [0.5, 0.7, 2.0]),
    "RiMEA 16": (single_file, [1.3, 0.3], [1.45, 0.3], [1.3, 0.1], [NAN, 0.3]),
    "IMO 1": (corridor, [], [(40.9, 30)], [(40, 30), (39.1, 30)]),
    "IMO 4": (room_exit, [], [75]),
    "IMO 6": (corner, [], [1], [0, 0]),
    "IMO 7": (speeds, [], [1.1], [0.97, 6]),
    "IMO 8": (counterflow, [60, 70, 90, 110], [60, 60, 90, 110], [60, 70, 120, 110], [60, 70, 90, NAN]),
    "IMO 10": (assigned, ["main", "main", "side"], ["main", "side", "side"], ["main", "main", "neither"]),
    "IMO 11": (jams, [60, 0, 60], [5, 0, 60], [60, 20, 60], [60, 0, 5]),
    "IMO 12": (wide_corridor, [0.6, 0.1, 0.05], [0.6, 0.3, 0.05], [0.6, 0.1, 0.2]),
    "ISO 3": (flight, [], [(8, 10, 20, 12.5)], [(10, 10.3, 20, 12.5)]),
    "ISO 7": (ramp, [40, 50], [40, 40.2]),
    "ISO 12": (stair_width, [(1, 2, 3), (1, 2, 3)], [(1, 2, 2), (1, 2, 3)], [(1, 2, 3), (2, 1, 3)]),
    "ISO 17": (route, [(1, 1), (0, 0)], [(1, 0), (0, 0)], [(1, 1), (1, 0)]),
    "RiMEA 12a": (
        lambda *times: clear_times(**dict(zip("abcd", times, strict=True))),
        [80, 85, 90, 90],
        [90, 90, 90, 90],
        [80, 70, 90, 90],
        [80, 85, 90, 95],
    ),
    "RiMEA 12b": (lambda short, long: clear_times(short=short, long=long), [80, 90], [80, 80.5], [90, 80]),
    "RiMEA 15": (lambda time: total_times(short=90, corner=time, long=160), [120], [80], [170]),
    "IMO 9": (lambda time: total_times(imo_four=200, imo_two=time), [390], [350], [450]),
    "ISO 9": (lambda free, closed: first_exit_use(free=free, first_closes=closed), [1, 0], [1, 1], [0, 0]),
    "ISO 16": (lambda known: first_exit_use(free=1, knows_second=known), [0], [1]),
}


def row(name, results, cut_down=()):
    test = TESTS[name]
    return row_of("standard", test, dict.fromkeys(test.sweeps, results), cut_down)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_verdict_can_be_either(name):
    make, good, *bad = EXAMPLES[name]
    assert row(name, make(*good)).verdict == "passed"
    assert [row(name, make(*arguments)).verdict for arguments in bad] == ["failed"] * len(bad)


def test_one_bad_run_fails_a_limit_that_holds_for_every_run():
    results = room_exit()
    results.evacuation_time[1] = 70
    assert row("IMO 4", results).verdict == "failed"


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [("remaining", 1, "still inside at the end of 1 of the 6"), ("done", False, "no result in 1 of the 6")],
)
def test_a_run_that_is_stuck_or_has_crashed_fails_even_a_record(variable, value, cause):
    results = total_times(rimea_four=200, rimea_two=400)
    assert row("RiMEA 9", results).verdict == "recorded"
    results[variable][0, 0] = value
    failed = row("RiMEA 9", results)
    assert (failed.verdict, cause in failed.measured) == ("failed", True)


def test_a_record_with_a_missing_value_fails():
    assert row("RiMEA 9", total_times(rimea_four=200, rimea_two=NAN)).verdict == "failed"


def test_a_row_says_what_was_run_and_whether_the_cap_decides():
    assert CAP_NOTE in row("IMO 4", room_exit()).measured
    assert row("IMO 4", room_exit(50, "measured")).measured == "2.000 /s. [room_exit.zarr, n = 3; preset measured]"
    assert "cut down" in row("IMO 4", room_exit(), ["room_exit"]).measured


def test_noise_is_no_rise():
    before = xarray.DataArray([100.0, 100, 100, 100])
    assert rises(before, xarray.DataArray([104, 105, 106, 105]))
    assert not rises(before, xarray.DataArray([85, 125, 90, 120]))


def test_every_test_of_each_standard_is_listed():
    numbers = {standard: [test.number for test in tests] for standard, tests in STANDARDS.items()}
    assert numbers == {
        "RiMEA 4.1.1": [*map(str, range(1, 12)), "12a", "12b", "12c", "12d", "13", "14", "15", "16"],
        "IMO 1533": list(map(str, range(1, 13))),
        "ISO 20414": list(map(str, range(1, 22))),
    }
    absent = {name: row(name, None) for name, test in TESTS.items() if test.judge is None}
    assert list(absent) == [f"ISO {number}" for number in (14, 15, 18, 19, 20, 21)]
    assert all(one.verdict == "not applicable" and "The model has no" in one.measured for one in absent.values())
