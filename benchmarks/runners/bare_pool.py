"""Run a sweep file's replicates of `Timed` in a process pool. It saves nothing, and prints their CPU time."""

import itertools
import json
import sys
from functools import cache
from multiprocessing import Pool
from pathlib import Path

from timed import Timed

from crowdsweep.models import Stream

RECORD = {output.name for output in Timed.outputs if output.default}


@cache
def prepared(door_width):
    return Timed(Timed.parameters(door_width=door_width))


def replicate(number, door_width):
    return prepared(door_width).simulate(Stream(0, number), RECORD)["seconds"]


if __name__ == "__main__":
    sweep = json.loads(Path(sys.argv[1]).read_text())
    with Pool(2) as pool:
        jobs = itertools.product(range(sweep["replicates"]), sweep["sweep"]["door_width"])
        print(sum(pool.starmap(replicate, jobs, chunksize=1)))
