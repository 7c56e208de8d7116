"""What a model is given for a batch of a sweep's replicates."""

from collections.abc import Sequence
from functools import cache

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import Stream


def points_and_streams(sweep: Sweep, indices: Sequence[ReplicateIndex]) -> tuple[list[Parameters], list[Stream]]:
    """Return the point and the stream of each replicate. The replicates of one point share one object."""
    point_at = cache(sweep.point)
    points = [point_at(index[:-1]) for index in indices]
    streams = [Stream(sweep.seed, index[-1]) for index in indices]
    return points, streams
