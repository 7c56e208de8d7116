"""The models against independent implementations, through the runner. Run it with `make validate [MODELS=queue]`.

The reference figures are from prototypes that share no code with this one. Those for 200 escaping people are of 32
runs. Where the number of runs is not known, it is taken to be 32 too.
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
ESCAPE = [
    ({"door_width": 2.0}, 64, {"evacuation_time": (187.7, 3.2), "mean_escape_time": (86, None)}),
    ({"door_width": 1.4}, 64, {"evacuation_time": (345, 6.6)}),
    (SMALL | {"desired_speed": 1}, 200, {"evacuation_time": (124.1, 4.4), "mean_escape_time": (49.7, 1.5)}),
    (SMALL | {"desired_speed": 2}, 200, {"evacuation_time": (87.3, 2.9), "mean_escape_time": (42.3, 2.0)}),
    (SMALL | {"desired_speed": 5}, 200, {"evacuation_time": (114.1, 6.0), "mean_escape_time": (64.0, 3.9)}),
]
QUEUE = [({"agents": 200, "area_fraction": 0.5, "sidestep_probability": 0.5}, 1000, {"reordering": (0.131, 0.023)})]
GATHERING = [({}, 200, {"mean_distance": (5.1506, 0.0020)})]
# The flux per walker in millionths, and its standard error, by walkers and threshold.
FLUXES = {
    (1000, 1): (8.02, 0.05),
    (1000, 5): (8.96, 0.06),
    (1000, 30): (9.91, 0.06),
    (1000, 100): (10.09, 0.06),
    (10_000, 1): (8.47, 0.03),
    (10_000, 5): (5.02, 0.04),
}
LATTICE = [
    ({"side": 15, "agents": 200, "threshold": 3, "burn_in": 5000, "steps": 20_000}, 1000, {"flux": (0.0922, 0.0027)}),
    *(
        (
            {"agents": agents, "threshold": threshold, "burn_in": 500_000, "steps": 10**9 // agents},
            8,
            {"flux_per_walker": (1e-6 * mean, 1e-6 * error * math.sqrt(REFERENCE_RUNS))},
        )
        for (agents, threshold), (mean, error) in FLUXES.items()
    ),
]
SETTINGS = {"escape": ESCAPE, "queue": QUEUE, "lattice": LATTICE, "gathering": GATHERING}


def compare(model, parameters, replicates, reference, store):
    """Print a line for each output, and return the largest difference in standard errors."""
    results = run({"model": model, "replicates": replicates, "parameters": parameters}, store, progress=False)
    assert results.done.all()
    summary = xarray.open_zarr(store, group="summary")
    print(f"{model}, {parameters}, {replicates} runs")
    worst = 0.0
    for output, (their_mean, their_std) in reference.items():
        mean, std, sem = summary[output].sel(statistic=["mean", "std", "sem"]).values
        z = (mean - their_mean) / math.hypot(sem, (their_std or std) / math.sqrt(REFERENCE_RUNS))
        print(
            f"  {output:17} {mean:.5g} ({std:.2g}) ± {sem:.2g}   reference {their_mean:.5g}   z = {z:+.1f}", flush=True
        )
        worst = max(worst, abs(z)) if math.isfinite(z) else math.inf
    return worst


def main():
    chosen = [(model, *setting) for model in sys.argv[1:] or SETTINGS for setting in SETTINGS[model]]
    with tempfile.TemporaryDirectory() as folder:
        worst = max(compare(*setting, Path(folder, f"{k}.zarr")) for k, setting in enumerate(chosen))
    if worst > LIMIT:
        sys.exit(f"A mean differs from the reference by {worst:.1f} standard errors.")


if __name__ == "__main__":
    main()
