"""Judging the tests of crowds at doors, in passages and on stairs."""

import xarray

from crowdsweep.analysis.standards.verdicts import (
    Finding,
    judged,
    listed,
    mean_of,
    recorded,
    rises,
    rises_along,
    span,
    time_statistics,
)

OTHERS = "occupants.others.count"
STAIR_WIDTH = "stairs.flight.width"

# In 1/s, through an exit of 1 m. This is IMO's limit.
GREATEST_FLOW = 1.33
# The rest are our readings of the standards' words. "About twice" is a ratio between these two.
ABOUT_TWICE = (1.8, 2.2)
# A time has levelled off if it changes by no more than this share.
LEVEL_TOLERANCE = 0.02
# In seconds: a place has a jam if it is jammed for at least this long.
LEAST_JAM_TIME = 10


def exit_flow(results: xarray.Dataset) -> Finding:
    """Judge whether the flow over a whole run is always within the limit."""
    flow = results.exit_use.sum("exit") / results.evacuation_time
    return judged(f"{span(flow, 3)} /s.", flow <= GREATEST_FLOW)


def storeys(results: xarray.Dataset) -> Finding:
    """Record the evacuation time for each setting of a trait."""
    times = results.evacuation_time
    parts = [f"{case}: {time_statistics(times.sel(case=case))}" for case in times.case.values]
    return recorded(f"By speed, and then by delay at 1.0 m/s. {'; '.join(parts)}.", times)


def hall_times(results: xarray.Dataset) -> Finding:
    """Record the times of a hall. Its first case has four exits, and its second two."""
    four, two = results.evacuation_time.transpose("case", ...)
    text = f"Four exits: {time_statistics(four)}. Two: {time_statistics(two)}. The ratio is {_hall_ratio(results):.2f}."
    return recorded(text, four, two)


def hall_takes_twice_as_long(results: xarray.Dataset) -> Finding:
    """Judge whether the hall takes about twice as long by half of its exits."""
    least, greatest = ABOUT_TWICE
    return judged(hall_times(results).measured, least <= _hall_ratio(results) <= greatest)


def _hall_ratio(results: xarray.Dataset) -> float:
    four, two = mean_of(results.evacuation_time).values
    return float(two / four)


def removal_distance(results: xarray.Dataset) -> Finding:
    """Judge whether the first room clears soonest with removal at once, and later further on, up to a level."""
    times = results.room_clear_time.sel(room="first").transpose("case", ...)
    at_once, *further = times
    means = mean_of(times)
    return judged(
        f"{listed(means)} s, with removal at {', '.join(times.case.values)}.",
        not any(rises(time, at_once) for time in further),
        rises(at_once, further[-1]),
        abs(means[-1] / means[-2] - 1) <= LEVEL_TOLERANCE,
    )


def passage_length(results: xarray.Dataset) -> Finding:
    """Judge whether the first room clears later by the long passage."""
    times = results.room_clear_time.sel(room="first")
    short = times.sel(case="short")
    long = times.sel(case="long")
    return judged(f"Short: {time_statistics(short)}. Long: {time_statistics(long)}.", rises(short, long))


def passage_flow(results: xarray.Dataset) -> xarray.DataArray:
    """Return the steady flow through the passage. A long one may have a gap at each end, with about the same flow."""
    return results["door_flow"].min("door")


def passage_width(results: xarray.Dataset) -> Finding:
    """Judge whether the flow rises from case to case."""
    flow = passage_flow(results)
    return judged(f"{listed(mean_of(flow), 2)} /s.", rises_along(flow, "case"))


def people_in_rooms(results: xarray.Dataset) -> tuple[xarray.DataArray, xarray.DataArray]:
    """Return the numbers of people in the first two of three rooms, against time."""
    first_door = results.door_count.sel(door="first", drop=True)
    second_door = results.door_count.sel(door="second", drop=True)
    return results.sizes["agent"] - first_door, first_door - second_door


def three_rooms(results: xarray.Dataset) -> Finding:
    """Record the flows through both doors, and how full the room between them gets."""
    flows = mean_of(results.door_flow.sel(door=["first", "second"]))
    _, in_second_room = people_in_rooms(results)
    most = in_second_room.max("moment")
    text = f"The flows are {listed(flows, 2)} /s. Room 2 holds at most {span(most, 0)} people. See rimea_12.png."
    return recorded(text, flows, most)


def large_corner(results: xarray.Dataset) -> Finding:
    """Judge whether the time round the corner lies between those of the two straight ways."""
    times = results.evacuation_time.sel(case=["short", "corner", "long"])
    return judged(f"{listed(mean_of(times))} s for 44 m, the corner and 75.4 m.", rises_along(times, "case"))


def crossing_time(results: xarray.Dataset) -> xarray.DataArray:
    """Return when the last of the hundred enters the second room. It is NaN if one of them never does."""
    is_of_hundred = results.in_group.sel(group="hundred", drop=True) == 1
    entry_time = results["door_time"].sel(door="second_room", drop=True)
    return entry_time.where(is_of_hundred, 0).max("agent", skipna=False)


def counterflow(results: xarray.Dataset) -> Finding:
    """Judge whether the hundred take longer against each larger number of others."""
    times = crossing_time(results)
    return judged(f"{listed(mean_of(times))} s.", rises_along(times, OTHERS))


def stair_queue(results: xarray.Dataset) -> Finding:
    """Judge whether there are jams at the room's exit and at the stair's foot, and none between."""
    at_exit = mean_of(results.jam_at_exit)
    between = mean_of(results.jam_between)
    at_stair = mean_of(results.jam_at_stair)
    return judged(
        f"Jammed for {at_exit:.0f} s at the room's exit, {between:.0f} s between, and {at_stair:.0f} s at the stair, "
        f"of {mean_of(results.evacuation_time):.0f} s.",
        at_exit >= LEAST_JAM_TIME,
        between < LEAST_JAM_TIME,
        at_stair >= LEAST_JAM_TIME,
    )


def ramp(results: xarray.Dataset) -> Finding:
    """Judge whether the followers are out later behind a slow, wide person."""
    times = results.group_clear_time.sel(group="followers")
    alike = times.sel(case="alike")
    impaired = times.sel(case="impaired")
    return judged(f"{mean_of(impaired):.1f} s, against {mean_of(alike):.1f} s.", rises(alike, impaired))


def stair_width(results: xarray.Dataset) -> Finding:
    """Judge whether the flow rises with the stair's width, both up and down."""
    flow = results.stair_flow.sel(stair="flight")
    up = flow.sel(case="up")
    down = flow.sel(case="down")
    return judged(
        f"Up: {listed(mean_of(up), 2)} /s. Down: {listed(mean_of(down), 2)} /s.",
        rises_along(up, STAIR_WIDTH),
        rises_along(down, STAIR_WIDTH),
    )
