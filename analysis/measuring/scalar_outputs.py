"""Checking and loading an output that has one number for each replicate, from the root of a store."""

import numpy as np
import xarray

from crowdsweep.analysis.statistics.censoring import is_late
from crowdsweep.errors import InputError


def check_scalar_output(results: xarray.Dataset, output: str) -> None:
    """Raise `InputError` unless `results` has replicates, and `output` has one number for each of them."""
    if not isinstance(results, xarray.Dataset) or "replicate" not in results.dims:
        raise InputError(
            'results must be a Dataset with the dimension "replicate": the root of a store, not a summary.'
        )
    # `done` has exactly the swept dimensions and "replicate".
    sweep_dimensions = set(results["done"].dims if "done" in results else results.dims)
    scalar_outputs = []
    for name, values in results.items():
        is_scalar = "replicate" in values.dims and set(values.dims) <= sweep_dimensions
        if is_scalar and name not in ("done", "failed"):
            scalar_outputs.append(str(name))
    if output not in scalar_outputs:
        raise InputError(
            f'"{output}" is not an output with one number per replicate. Those are: {", ".join(scalar_outputs)}.'
        )


def check_at_least(at_least: float | None) -> None:
    """Raise `InputError` unless `at_least` can be the least value of a late replicate, or is None."""
    if at_least is not None and not at_least < np.inf:
        raise InputError(f"at_least must be a finite number, not {at_least}.")


def load_replicates(results: xarray.Dataset, output: str) -> tuple[xarray.DataArray, ...]:
    """Load an output's values, and whether each replicate is done, has failed and is late. Return them in that order.

    A value is NaN unless its replicate is done. Results without the flags count as done.
    """
    # The flags are read first, because a run may be writing. A value that was done by then is complete.
    done = results["done"] if "done" in results else xarray.ones_like(results[output], bool)
    done = done.compute().astype(bool)
    failed = results["failed"].compute().astype(bool) if "failed" in results else xarray.zeros_like(done)
    values = results[output].compute().astype(np.float64).where(done)
    late = is_late(values, done, censored=bool(results[output].attrs.get("censored")))
    return values, done, failed, late
