"""The experiments that start from other people's files: three runs with their trajectories, and a drill.

docs/calibration.md names the files. Lengths are in metres.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pedpy
import shapely
import xarray
from setups import Setup, wkt_of
from shapely import box

from crowdsweep.analysis.trajectories import crossing_times, flow, load_trajectories
from crowdsweep.array_types import Floats

PLAN_050 = (
    "POLYGON ((3.5 -2, 3.5 8, -3.5 8, -3.5 -2, 3.5 -2), "
    "(-0.7 -1.1, -0.25 -1.1, -0.25 -0.15, -0.4 0, -2.8 0, -2.8 6.7, -3.05 6.7, -3.05 -0.3, -0.7 -0.3, -0.7 -1.1), "
    "(0.25 -1.1, 0.7 -1.1, 0.7 -0.3, 3.05 -0.3, 3.05 6.7, 2.8 6.7, 2.8 0, 0.4 0, 0.25 -0.15, 0.25 -1.1))"
)
PLAN_300 = (
    "POLYGON ((4 6.25, 4 0.53, 2.4 0.53, 2.4 -0.53, 4 -0.53, 4 -8.5, -2.25 -8.5, -2.25 -0.53, -0.6 -0.53, "
    "-0.6 0.53, -2.25 0.53, -2.25 6.25, 4 6.25))"
)
DRILL_ELEVATIONS = {"1": 0, "2": 4, "3": 7.5, "4": 11, "5": 14.5, "6": 18}


class Run(NamedTuple):
    """One measured run. Its flow is over the line y = 0, from x = `left` to x = `right`."""

    name: str
    position: xarray.DataArray
    left: float
    right: float
    setup: Setup

    def flow_and_density(self, position: xarray.DataArray) -> tuple[float, float]:
        """Return the flow, and the density in the 2 × 2 m from 0.6 m before the line while the middle half cross it."""
        line = [(self.left, 0), (self.right, 0)]
        x, y = position.sel(axis="x"), position.sel(axis="y")
        before = y * np.sign(y.isel(frame=0).mean())
        count = ((abs(x - (self.left + self.right) / 2) < 1) & (abs(before - 1.6) < 1)).sum("agent")
        first, last = np.nanquantile(crossing_times(position, line), [0.25, 0.75])
        steady_count = count.where((first <= count.time) & (count.time <= last)).mean()
        return flow(position, line).item(), steady_count.item() / 4


def measured_runs(folder: Path) -> Iterator[Run]:
    """Yield the three runs, with their people where the first frame has them."""
    file = folder / "bottleneck-050.txt"
    # Nobody left the waiting area by its open back, and the walls that we add keep it so.
    plan = shapely.from_wkt(PLAN_050) - box(-4, -0.3, -2.9, 0) - box(2.9, -0.3, 4, 0)
    yield Run("040_c_56_h-", load_trajectories(file), -0.25, 0.25, _setup(file, plan, {"at": [0, -2], "width": 7}))

    file = folder / "bottleneck-080.h5"
    # The barrier is open at both ends. Nobody went round, but simulated people would, so we close them.
    plan = pedpy.load_walkable_area_from_ped_data_archive_hdf5(trajectory_file=file).polygon
    plan = (plan - box(-9, -0.26, -2, 0.31) - box(2, -0.26, 9, 0.31)) & box(-9, -4, 9, 99)
    yield Run("00_01a", load_trajectories(file), -0.4, 0.4, _setup(file, plan, {"at": [0, -4], "width": 4}))

    file = folder / "bottleneck-300.txt"
    # The plan ends where the camera's view does. We add the rest of the hall, with the people who are not yet seen.
    seen = shapely.from_wkt(PLAN_300)
    hall = box(-9.1, -10.5, 10.9, -0.53)
    setup = _setup(file, seen | hall, {"at": [0.875, 6.25], "width": 6.25})
    setup["occupants"]["unseen"] = {"area": wkt_of(hall - seen), "count": 200}
    yield Run("2009_AO_300", load_trajectories(file), -0.6, 2.4, setup)


def _setup(file: Path, plan: shapely.Geometry, way_out: Setup) -> Setup:
    return {
        "floors": {"ground": {"plan": wkt_of(plan)}},
        "exits": {"out": way_out},
        "occupants": {"seen": {"positions": str(file)}},
    }


def drill(folder: Path) -> Setup:
    """Return the office's stair and ground floor. People appear at the stair's doors, at the measured times."""
    entry_times = defaultdict(list)
    with (folder / "drill-office-stair/entries.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            entry_times[row["floor"], row["door"]].append(float(row["time_s"]))

    passage = box(0.5, 1, 3.25, 11.5) - box(1.75, 2.25, 2, 3) - box(1.75, 3.5, 2, 4.25)
    floors = {"1": {"plan": wkt_of(passage)}}
    openings: list[Setup] = [{"floor": "1", "at": [2.625, 1]}]
    for floor, elevation in list(DRILL_ELEVATIONS.items())[1:]:
        # A stair has one opening on a floor, so this one stands for both doors of 1 m.
        floors[floor] = {"plan": wkt_of(box(0, 0, 2, 1)), "elevation": elevation}
        openings.append({"floor": floor, "at": [1, 0], "width": 2})

    ground_doors = {"left": box(0.5, 1.25, 1.1, 2.25), "right": box(2.65, 1.25, 3.25, 2.25)}
    upper_doors = {"left": box(0, 0, 1, 0.6), "right": box(1, 0, 2, 0.6)}
    occupants = {}
    for (floor, door), times in entry_times.items():
        area = (ground_doors if floor == "1" else upper_doors)[door]
        occupants[f"{door} {floor}"] = {"floor": floor, "area": wkt_of(area), "entry_times": times}
    return {
        "floors": floors,
        "stairs": {"stair": {"width": 1.25, "riser": 0.135, "tread": 0.26, "openings": openings}},
        "exits": {"street": {"floor": "1", "at": [2.25, 11.5], "width": 1.07}},
        "occupants": occupants,
    }


def drill_count(folder: Path) -> tuple[Floats, Floats]:
    """Return some times, and how many people had left by the street door then."""
    times, counts = np.loadtxt(folder / "drill-office-stair/exit_count.csv", delimiter=",", skiprows=1, unpack=True)
    return times, counts
