"""Comparing a function's trial in the driver with what the workers have stored for the same replicate."""

import math

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.trial import absolute_sum
from crowdsweep.ensemble.store.store import Store

# Sums may differ by this share, since a value may have been rounded to float32.
SUM_TOLERANCE = 1e-5


def describe_disagreement(sweep: Sweep, store: Store) -> str | None:
    """Return a warning if the store has other values for a replicate of the sweep's trial. Otherwise return None."""
    tried = sweep.trial.tried_replicate if sweep.trial else None
    if tried is None or any(tried.point[axis] not in store.labels[axis] for axis in store.axes):
        return None
    index = (*(store.labels[axis].index(tried.point[axis]) for axis in store.axes), tried.replicate)
    region = tuple(slice(i, i + 1) for i in index)
    if store.mixtures or not store.read("done", region).any():
        return None

    for output in store.outputs:
        values = store.read(output.name, (*region, *store.unpadded_slices(index, output.dimensions)))
        stored_sum = absolute_sum(values)
        tried_sum = tried.sums.get(output.name, stored_sum)
        if not (math.isclose(stored_sum, tried_sum, rel_tol=SUM_TOLERANCE) or math.isnan(stored_sum + tried_sum)):
            return (
                f"{sweep.model.name} gave another {output.name} in its trial in this process than {store.backend} has "
                f"for the same replicate, so its results cannot be repeated. Take all random numbers from `rng` or "
                "`seed`. Or it uses something that differs in the workers, such as a value that was changed in a "
                "module, or that numba has compiled in."
            )
    return None
