"""What the tests of the escape model's kernel share."""

import numpy as np

from crowdsweep.models import Stream
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.escape.model import Escape

BY_MOMENT = {"moment_position", "remaining_path", "remaining_distance"}
DEFAULTS = {output.name for output in Escape.outputs if output.default}


def results_of(device, settings, record=DEFAULTS):
    """Return the results of one batch. `settings` has the parameters and the number of each replicate."""
    points = [check_parameters(Escape, parameters) for parameters, _ in settings]
    streams = [Stream(3, replicate) for _, replicate in settings]
    return list(Escape.simulate_batch(points, streams, record, device))


def replicates_of(device, parameters, count, record=DEFAULTS):
    points = [check_parameters(Escape, parameters)] * count
    return list(Escape.simulate_batch(points, [Stream(3, number) for number in range(count)], record, device))


def assert_same_bits(first, second, names):
    for one, other in zip(first, second, strict=True):
        for name in names:
            np.testing.assert_array_equal(one[name], other[name], err_msg=name)
