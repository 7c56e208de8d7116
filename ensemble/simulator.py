"""The simulator actor: it runs blocks, and writes them straight into the store."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from crowdsweep.ensemble.blocks import Block, indices_in, shape_of
from crowdsweep.ensemble.parcel import Parcel, unpack
from crowdsweep.ensemble.store import MESSAGES, Store
from crowdsweep.models.errors import OutputError, describe_exception
from crowdsweep.models.replicate import one_thread, run_replicate
from crowdsweep.models.stream import Stream

# Prepared points are kept from round to round, up to this many.
PREPARED_POINTS = 32
MESSAGE_LENGTH = 2000


class Simulator:
    def __init__(self, parcel: Parcel, path: Path) -> None:
        self.sweep = sweep = unpack(parcel)
        self.store = Store(path, writable=True)
        self.prepared = lru_cache(PREPARED_POINTS)(lambda index: sweep.model(sweep.point(index)))

    def ready(self) -> None:
        """Returns once the actor has a core."""

    def run(self, block: Block) -> int:
        """Simulate and write a block. Only the number of failed replicates goes back to the driver."""
        sweep, region = self.sweep, self.store.grid.region(block)
        outputs, points = sweep.outputs, {index: sweep.point(index) for index in indices_in(region[:-1])}
        # Padded as far as this block needs. The rest of a longer dimension is never written, and reads as NaN.
        extents = {o: [max(d.length_at(point) for point in points.values()) for d in o.dimensions] for o in outputs}
        values = {o.name: np.full((*shape_of(region), *extents[o]), np.nan, o.dtype) for o in outputs}
        messages = np.full(shape_of(region), "", np.dtypes.StringDType())

        with one_thread():
            for local, place in zip(np.ndindex(shape_of(region)), indices_in(region), strict=True):
                index, stream = place[:-1], Stream(sweep.seed, place[-1])
                try:
                    results = run_replicate(self.prepared(index), points[index], stream, outputs)
                except (Exception, SystemExit) as error:  # one replicate's fault must not cost the others
                    # But a model whose very first replicate breaks its declaration would only waste the sweep.
                    if isinstance(error, OutputError) and not any(place):
                        raise
                    messages[local] = describe_exception(error)[:MESSAGE_LENGTH] or type(error).__name__
                else:
                    for name, result in results.items():
                        values[name][(*local, *map(slice, result.shape))] = result

        for output, extent in extents.items():
            self.store.write(output.name, (*region, *map(slice, extent)), values[output.name])
        failed = messages != ""
        if failed.any():
            self.store.write(MESSAGES, region, messages)
            self.store.write("failed", region, failed)
        # Last, so that whatever is marked done is whole.
        self.store.write("done", region, ~failed)
        return int(failed.sum())
