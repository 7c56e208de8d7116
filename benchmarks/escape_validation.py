"""The escape model against an independent implementation, through the runner. Run it with `make validate`.

The reference figures are from a prototype that shares no code with this one. Those for 200 people are of 32
runs. The number of runs behind the others is not known, and is taken to be 32 too.
"""

import math
import sys
import tempfile
from pathlib import Path

import xarray

from crowdsweep.ensemble import run

REFERENCE_RUNS = 32
LIMIT = 3.0  # standard errors of the difference

SMALL = {"agents": 200, "room_side": 15, "door_width": 1.2}
# Parameters, our replicates, and the reference's mean and standard deviation of each output.
SETTINGS = [
    ({"door_width": 2.0}, 64, {"evacuation_time": (187.7, 3.2), "mean_escape_time": (86, None)}),
    ({"door_width": 1.4}, 64, {"evacuation_time": (345, 6.6)}),
    (SMALL | {"desired_speed": 1}, 200, {"evacuation_time": (124.1, 4.4), "mean_escape_time": (49.7, 1.5)}),
    (SMALL | {"desired_speed": 2}, 200, {"evacuation_time": (87.3, 2.9), "mean_escape_time": (42.3, 2.0)}),
    (SMALL | {"desired_speed": 5}, 200, {"evacuation_time": (114.1, 6.0), "mean_escape_time": (64.0, 3.9)}),
]


def compare(parameters, replicates, reference, store):
    """Print a line for each output, and return the largest difference in standard errors."""
    results = run({"model": "escape", "replicates": replicates, "parameters": parameters}, store, progress=False)
    assert results.done.all()
    summary = xarray.open_zarr(store, group="summary")
    print(f"{parameters}, {replicates} runs")
    worst = 0.0
    for output, (their_mean, their_std) in reference.items():
        mean, std, sem = summary[output].sel(statistic=["mean", "std", "sem"]).values
        z = (mean - their_mean) / math.hypot(sem, (their_std or std) / math.sqrt(REFERENCE_RUNS))
        print(f"  {output:17} {mean:6.1f} ({std:.1f})   reference {their_mean:6.1f} ({their_std})   z = {z:+.1f}")
        worst = max(worst, abs(z)) if math.isfinite(z) else math.inf
    return worst


def main():
    with tempfile.TemporaryDirectory() as folder:
        worst = max(compare(*setting, Path(folder, f"{k}.zarr")) for k, setting in enumerate(SETTINGS))
    if worst > LIMIT:
        sys.exit(f"A mean differs from the reference by {worst:.1f} standard errors.")


if __name__ == "__main__":
    main()
