"""Evacuate random buildings, and check that everybody leaves and that nobody crosses a wall. Run `make never-stuck`.

The buildings and the checks are those of tests/models/building/test_never_stuck.py. The status is 1 after any fault.
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np

from crowdsweep.errors import InputError, SimulationError
from tests.models.building.random_buildings.buildings import TIME_LIMIT_FACTOR, random_building
from tests.models.building.random_buildings.checks import Inspector, longest_stall
from tests.models.building.random_buildings.runs import runs_of

WORST_SHOWN = 3


class Tally:
    """What the runs so far have shown."""

    def __init__(self):
        self.features = Counter()
        self.labels = []
        self.time_ratios = []
        self.stalls = []
        self.people = 0
        self.failures = 0

    def add_building(self, seed, replicates):
        building = random_building(seed)
        self.features.update(building.features)
        inspector = Inspector(building)
        for replicate, run in enumerate(runs_of(building.parameters, range(replicates))):
            label = f"building {seed}, replicate {replicate}"
            last_time = np.nan_to_num(run.outcome.escape_time, nan=building.parameters["time_limit"]).max()
            self.labels.append(label)
            self.time_ratios.append(last_time / building.hand_time)
            self.stalls.append(longest_stall(run))
            self.people += len(run.sheet)
            faults = inspector.faults_of(run)
            if faults:
                self.add_failure(f"{label} has {len(faults)} faults. First, {faults[0]}.")

    def add_failure(self, message):
        self.failures += 1
        print(message, flush=True)

    def show(self):
        print("Buildings with:", ", ".join(f"{name} {count}" for name, count in sorted(self.features.items())))
        print(f"{len(self.labels):,} runs with {self.people:,} people. Failures: {self.failures}.")
        self._show_worst(f"Time over the hand calculation, which may be {TIME_LIMIT_FACTOR}", self.time_ratios)
        self._show_worst("Longest stall outside a queue, in seconds", self.stalls)

    def _show_worst(self, title, values):
        print(f"{title}: median {np.median(values):.3g}, 99 % under {np.quantile(values, 0.99):.3g}. The worst:")
        for run in np.argsort(values)[::-1][:WORST_SHOWN]:
            print(f"  {values[run]:.3g} in {self.labels[run]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first building")
    parser.add_argument("--buildings", type=int, default=2000)
    parser.add_argument("--replicates", type=int, default=5, help="the runs in each building")
    options = parser.parse_args()
    tally = Tally()
    for seed in range(options.first, options.first + options.buildings):
        try:
            tally.add_building(seed, options.replicates)
        except (InputError, SimulationError) as error:
            tally.add_failure(f"building {seed} is refused: {error}")
    tally.show()
    print(f"{time.process_time():.0f} s of CPU time.")
    return tally.failures > 0


if __name__ == "__main__":
    sys.exit(main())
