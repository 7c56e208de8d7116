"""The tables of docs/calibration.md: report.py [PART]... [--data FOLDER] [--picture FILE]

Without a PART it runs all. The parts `runs` and `drill` need the measured files, in FOLDER or in $CROWDSWEEP_DATA.
"""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import measures
import numpy as np
import picture
import recordings
import setups
import xarray
from numpy.typing import ArrayLike
from scipy import stats

from crowdsweep.array_types import Floats
from crowdsweep.models import simulate

# The fit has other seeds.
SEED = 100
REPLICATES = 10
FRAME_INTERVAL = 1.0
SERIES = {
    "Kretz": (setups.kretz, measures.KRETZ),
    "EG": (setups.eg, measures.EG),
    "Seyfried": (setups.seyfried, measures.SEYFRIED),
    "AO": (setups.ao, measures.AO),
}
# The widths in Jülich's runs: of the entrance and the exit one way, and of both entrances two ways.
ONE_WAY_RUNS = (
    *((entrance, 3.0) for entrance in (0.8, 1.0, 1.2, 1.8, 2.4, 3.0)),
    *((3.0, way_out) for way_out in (2.0, 1.6, 1.2, 0.8)),
)
TWO_WAY_RUNS = (0.5, 0.75, 0.9, 1.2, 1.6, 2.0, 2.5)


def replicates_of(setup: setups.Setup, count: int = REPLICATES, **changes: Any) -> list[xarray.Dataset]:
    """Run a set-up several times. Raise RuntimeError if somebody does not get out."""
    parameters = {"preset": "measured", "time_limit": 900, "frame_interval": FRAME_INTERVAL} | setup | changes
    results = [simulate("building", seed=SEED, replicate=replicate, **parameters) for replicate in range(count)]
    if any(result.remaining for result in results):
        raise RuntimeError(f"somebody did not get out of {setup['floors']}.")
    return results


def positions_of(setup: setups.Setup, count: int = REPLICATES, **changes: Any) -> list[xarray.DataArray]:
    """Run a set-up several times, and return the positions of each run."""
    return [result.position for result in replicates_of(setup, count, record=["position"], time_limit=300, **changes)]


def mean_text(values: ArrayLike, digits: int = 2) -> str:
    """Return the mean with its standard error."""
    return f"{np.mean(values):.{digits}f} ± {stats.sem(values):.{digits}f}"


def error_text(values: ArrayLike, measured: float) -> str:
    """Return the relative error of the mean."""
    return f"{100 * (np.mean(values) / measured - 1):+.0f} %".replace("-", "−")


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def series(name: str) -> dict[float, float]:
    """Print a series' flows, and return their means by width."""
    setup_of, measured = SERIES[name]
    means = {}
    for width, wanted in measured.items():
        runs = positions_of(setup_of(width))
        flows = [measures.whole_flow(measures.crossing_times(run.values, FRAME_INTERVAL)) for run in runs]
        print_row(name, width, f"{wanted:.2f}", mean_text(flows), error_text(flows, wanted))
        means[width] = float(np.mean(flows))
    return means


def corridor(name: str, runs: Sequence[setups.Setup], width: float, measured: Sequence[measures.Speeds]) -> Floats:
    """Print the mean speed at each density, pooled over the runs. Return the density and the speed of every frame."""
    pooled = []
    for positions in zip(*(positions_of(setup, 5) for setup in runs), strict=True):
        pooled.append(np.hstack([measures.density_and_speed(run.values, FRAME_INTERVAL, width) for run in positions]))
    for speeds in measured:
        in_bin = [speed[abs(density - speeds.density) <= measures.HALF_BIN] for density, speed in pooled]
        means = [speed.mean() for speed in in_bin if len(speed)]
        simulated = mean_text(means) if len(means) > 1 else "not reached"
        print_row(name, speeds.density, f"{speeds.mean:.2f}", f"{speeds.low:.2f} to {speeds.high:.2f}", simulated)
    return np.hstack(pooled)


def corridors() -> dict[str, Floats]:
    """Print the speeds in both corridors, and return those of every frame."""
    one_way = [setups.one_way(*widths) for widths in ONE_WAY_RUNS]
    two_way = [setups.two_way(width) for width in TWO_WAY_RUNS]
    return {
        "one way": corridor("one way", one_way, setups.ONE_WAY_WIDTH, measures.ONE_WAY),
        "two ways": corridor("two ways", two_way, setups.TWO_WAY_WIDTH, measures.TWO_WAY),
    }


def specific_flow_text(setup: setups.Setup, width: float, count: int = REPLICATES, **changes: Any) -> str:
    """Return the steady flow through the only exit, for each metre of `width`."""
    return mean_text([result.exit_flow.item() / width for result in replicates_of(setup, count, **changes)])


def exits() -> None:
    """Print the flows through a door with floor behind it, and through an exit in a wall."""
    for people, count in ((60, 20), (180, 8), (700, 3)):
        cells = []
        for width in (1.0, 2.0):
            for setup_of in (setups.door_in_hall, setups.exit_in_hall):
                cells.append(specific_flow_text(setup_of(width, people), width, count))
        print_row(f"{people} people: door and exit of 1 m, door and exit of 2 m", *cells)


def checks() -> None:
    """Print the flows in junctions and on stairs, the speeds in single file, and the effect of the time step."""
    for name, arms in (("corner", 1), ("T", 2)):
        print_row(name, specific_flow_text(setups.junction(arms), setups.JUNCTION_WIDTH, 5))
    for name, upward in (("down", False), ("up", True)):
        cells = [specific_flow_text(setups.stair(width, upward), width, 5) for width in (1.0, 1.2, 1.5, 2.0)]
        print_row(f"stair {name}: 1, 1.2, 1.5, 2 m", *cells)
    for density in (1.0, 1.5, 2.0):
        # From 10 to 20 s, the middle of the file has not yet felt its ends.
        runs = replicates_of(setups.single_file(density), 5, record=["position"])
        places = [run.position.sel(axis="x").values[[10, 20]] for run in runs]
        print_row(f"single file, {density} /m", mean_text([np.mean((b - a)[abs(a) < 10]) / 10 for a, b in places]))
    cells = [specific_flow_text(setups.kretz(1.0), 1.0, 20, time_step=step) for step in (0.1, 0.05, 0.025)]
    print_row("Kretz's 1 m, at steps of 100, 50, 25 ms", *cells)


def jams() -> None:
    """Print the longest pause at narrow doors, and the time that counterflow takes."""
    for width in (0.5, 0.6, 0.7, 0.8):
        pauses = []
        for length in (0.1, 0.4, 2.0):
            setup = setups.bottleneck(width, length, 60, setups.strip(-5, 0, 6), 6)
            pauses += [np.diff(np.sort(result.escape_time)).max() for result in replicates_of(setup, 40)]
        print_row(f"longest pause at {width} m, in {len(pauses)} runs", f"{max(pauses):.1f}")
    for against, width in ((0, 2.0), (10, 2.0), (50, 2.0), (100, 2.0), (100, 1.2), (100, 0.9)):
        results = replicates_of(setups.counterflow(against, width))
        times = [result.group_clear_time.sel(group="eastward").item() for result in results]
        print_row(f"100 against {against} in {width} m", mean_text(times, 0), f"at most {max(times):.0f}")


def runs(folder: Path) -> None:
    """Print the flow and the density of the three measured runs."""
    for run in recordings.measured_runs(folder):
        positions = positions_of(run.setup, frame_interval=0.2)
        simulated = np.transpose([run.flow_and_density(position) for position in positions])
        cells = []
        for measured, values in zip(run.flow_and_density(run.position), simulated, strict=True):
            cells += [f"{measured:.2f}", mean_text(values), error_text(values, measured)]
        print_row(run.name, f"{run.right - run.left:.1f}", *cells)


def drill(folder: Path) -> dict[str, Floats]:
    """Print when some numbers of people are out, and return each preset's sorted times over (replicate, person)."""
    times, counts = recordings.drill_count(folder)
    sorted_times = {}
    for preset in ("measured", "design"):
        results = replicates_of(recordings.drill(folder), 20, preset=preset)
        sorted_times[preset] = np.sort([result.escape_time for result in results], axis=1)
    rows = [(count, np.interp(count, counts, times), count - 1) for count in (50, 100, 150, 200, 250)]
    for name, measured, person in [*rows, ("all", times[-1], -1)]:
        cells = []
        for simulated in sorted_times.values():
            cells += [mean_text(simulated[:, person], 1), error_text(simulated[:, person], measured)]
        print_row(name, f"{measured:.0f}", *cells)
    return sorted_times


def main() -> None:
    """Run the parts that the command line names."""
    parts: dict[str, Callable[[], Any]] = {
        "fitted": lambda: {name: series(name) for name in ("Kretz", "EG")},
        "corridors": corridors,
        "exits": exits,
        "checks": checks,
        "jams": jams,
        "held-out": lambda: {name: series(name) for name in ("Seyfried", "AO")},
        "runs": lambda: runs(arguments.data),
        "drill": lambda: drill(arguments.data),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=os.environ.get("CROWDSWEEP_DATA") or None)
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    wanted = arguments.parts or list(parts)
    if not set(wanted) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}.")
    if arguments.data is None and {"runs", "drill"} & set(wanted):
        parser.error("the parts runs and drill need the measured files. Give --data FOLDER, or name other parts.")
    if arguments.picture and not {"fitted", "corridors", "held-out", "drill"} <= set(wanted):
        parser.error("the picture needs the parts fitted, corridors, held-out and drill.")

    found = {name: parts[name]() for name in wanted}
    if arguments.picture:
        flows = found["fitted"] | found["held-out"]
        count = recordings.drill_count(arguments.data)
        picture.draw(arguments.picture, flows, found["corridors"], found["drill"], count)


if __name__ == "__main__":
    main()
