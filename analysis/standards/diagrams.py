"""Judging the tests of speed and flow against density: in corridors, in single file and on stairs."""

import numpy as np
import xarray

from crowdsweep.analysis.standards import references
from crowdsweep.analysis.standards.verdicts import Finding, judged, listed, mean_of, recorded, rises
from crowdsweep.array_types import Floats

DENSITY = "occupants.crowd.density"
SPREAD_SPEEDS = "1.2 to 1.4 m/s"
FIXED_SPEEDS = ["1.0 m/s", "1.3 m/s"]

# In 1/m²: our reading of IMO's "moderate" and "very high" densities.
MODERATE_DENSITY = 2
VERY_HIGH_DENSITY = 5
# The flight of RiMEA's test 13, in plan, in metres.
FLIGHT_LENGTH = 5
FLIGHT_WIDTH = 2
# Speeds on the flight are averaged in bins of density with these edges. A bin needs this many people.
BIN_EDGES = np.linspace(*references.STAIR_DENSITIES, 4)
LEAST_IN_BIN = 5


def fundamental_diagram(corridor: xarray.Dataset, single_file: xarray.Dataset) -> Finding:
    """Record the speed against the density, in the wide corridor and in single file."""
    speed = mean_of(corridor.local_speed)
    density = mean_of(corridor.local_density)
    file = single_file.sel(case=SPREAD_SPEEDS)
    file_speed = mean_of(file.local_speed)
    return recorded(
        f"{listed(speed, 2)} m/s at {listed(density)} /m², where Weidmann has "
        f"{listed(references.weidmann_speed(density.values).tolist(), 2)}. "
        f"In single file, {listed(file_speed, 2)} m/s at {listed(mean_of(file.local_density), 2)} /m. See rimea_4.png.",
        speed,
        file_speed,
    )


def flow_falls(results: xarray.Dataset) -> Finding:
    """Judge whether the flow at each very high density is less than that at a moderate one."""
    flow = (results.local_speed * results.local_density).transpose(DENSITY, ...)
    moderate = flow.sel({DENSITY: MODERATE_DENSITY})
    very_high = flow.sel({DENSITY: flow[DENSITY] >= VERY_HIGH_DENSITY})
    return judged(
        f"{listed(mean_of(flow), 2)} /(m s) at {listed(flow[DENSITY])} /m².",
        very_high.size > 0,
        [rises(one, moderate) for one in very_high],
    )


def single_file(results: xarray.Dataset) -> Finding:
    """Judge whether the mean speed lies in the measured band, at each density and for each free speed."""
    speed = mean_of(results.local_speed)
    density = mean_of(results.local_density)
    low, high = references.single_file_band(density.values)
    is_inside = (speed.values >= low) & (speed.values <= high)
    text = f"{is_inside.sum()} of {is_inside.size} mean speeds are in the band."
    for index in map(tuple, np.argwhere(~is_inside)):
        text += f" At {density[index]:.2f} /m, {speed[index]:.3f} m/s is outside {low[index]:.3f} to {high[index]:.3f}."
    return judged(f"{text} See rimea_16.png.", is_inside)


def corridor_flow(results: xarray.Dataset) -> Finding:
    """Record the speed and the flow against the density, as ISO measures them."""
    speed = mean_of(results.local_speed)
    flow = mean_of(results.specific_flow)
    density = mean_of(results.local_density)
    text = f"{listed(speed, 2)} m/s and {listed(flow, 2)} /(m s), at {listed(density)} /m². See iso_13.png."
    return recorded(text, speed, flow, density)


def on_flight(results: xarray.Dataset) -> tuple[Floats, Floats]:
    """Return, over (replicate, agent), the mean density on the flight while each person is on it, and their speed."""
    entry = results.flight_entry_time.sel(stair="flight").values
    leaving = results.flight_exit_time.sel(stair="flight").values
    duration = leaving - entry
    # The time that each two people spend on the flight together, over (replicate, agent, agent).
    together = np.minimum(leaving[:, :, None], leaving[:, None]) - np.maximum(entry[:, :, None], entry[:, None])
    mean_count = np.maximum(together, 0).sum(axis=2) / duration
    return mean_count / (FLIGHT_LENGTH * FLIGHT_WIDTH), FLIGHT_LENGTH / duration


def binned_on_flight(density: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Return the mean density and the mean speed in each bin of density that has enough people."""
    bins = np.digitize(density, BIN_EDGES)
    members = [bins == number for number in range(1, len(BIN_EDGES))]
    members = [is_member for is_member in members if is_member.sum() >= LEAST_IN_BIN]
    return np.array([density[one].mean() for one in members]), np.array([speed[one].mean() for one in members])


def stair_crowd(results: xarray.Dataset) -> Finding:
    """Judge whether speeds on the flight lie within the field data, and whether they are greater going down."""
    parts = []
    conditions = []
    mean_speeds = {}
    for direction in ("up", "down"):
        density, speed = on_flight(results.sel(case=direction))
        mean_speeds[direction] = xarray.DataArray(speed.mean(axis=1))
        bin_density, bin_speed = binned_on_flight(density, speed)
        low, high = references.stair_band(direction, bin_density)
        conditions += [len(bin_speed) > 0, (bin_speed >= low).all(), (bin_speed <= high).all()]
        bins = [
            f"{one:.2f} m/s at {at:.2f} /m² (band {least:.2f} to {greatest:.2f})"
            for one, at, least, greatest in zip(bin_speed, bin_density, low, high, strict=True)
        ]
        parts.append(
            f"{direction.capitalize()}: {', '.join(bins) or 'too few people at the densities of the band'}; "
            f"{speed.mean():.2f} m/s at {density.mean():.2f} /m² over all."
        )
    text = f"{' '.join(parts)} See rimea_13.png."
    return judged(text, conditions, rises(mean_speeds["up"], mean_speeds["down"]))
