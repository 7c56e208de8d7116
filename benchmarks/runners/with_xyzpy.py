"""Run a sweep file's replicates of the lattice with xyzpy on two cores, and save them in xyzpy.h5.

With "crop", xyzpy cuts the replicates into batches. With "by_hand", the function loops over 5,000 itself, which
spares xyzpy all work for each replicate, and leaves the dataset with two dimensions for them.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np

from crowdsweep.models import Stream
from crowdsweep.models.lattice.model import Lattice

OUTPUTS, BATCH = ("flux", "flux_per_walker"), 5000


@cache
def prepared(**parameters):
    return Lattice(Lattice.parameters(**parameters))


def one(replicate, **parameters):
    results = prepared(**parameters).simulate(Stream(0, replicate), OUTPUTS)
    return tuple(results[name] for name in OUTPUTS)


def many(first, **parameters):
    return tuple(np.transpose([one(first + offset, **parameters) for offset in range(BATCH)]))


if __name__ == "__main__":
    import with_xyzpy as here  # so that workers import the functions, and keep their cache
    import xyzpy

    sweep = json.loads(Path(sys.argv[1]).read_text())
    if sys.argv[2] == "crop":
        runner = xyzpy.Runner(here.one, OUTPUTS, constants=sweep["parameters"])
        crop = xyzpy.Harvester(runner, "xyzpy.h5").Crop(name="tiny", batchsize=BATCH)
        crop.sow_combos(sweep["sweep"] | {"replicate": range(sweep["replicates"])}, verbosity=0)
        crop.grow(num_workers=2, verbosity=0, raise_errors=True)
        crop.reap()
    else:
        runner = xyzpy.Runner(here.many, OUTPUTS, var_dims={OUTPUTS: ["offset"]}, constants=sweep["parameters"])
        combos = sweep["sweep"] | {"first": range(0, sweep["replicates"], BATCH)}
        xyzpy.Harvester(runner, "xyzpy.h5").harvest_combos(combos, num_workers=2, verbosity=0)
