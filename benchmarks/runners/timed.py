"""The escape model, with the time that each replicate took as one more output."""

import time

from crowdsweep.models import Output
from crowdsweep.models.escape.model import Escape


class Timed(Escape):
    outputs = (*Escape.outputs, Output("seconds", "CPU time", "s"))

    def simulate(self, stream, record):
        start = time.thread_time()
        return {**super().simulate(stream, record), "seconds": time.thread_time() - start}
