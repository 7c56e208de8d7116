"""Trying a user's function: on one replicate, and then on pairs, to see that it treats each by itself."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.deriving.batches import BatchReader
from crowdsweep.ensemble.deriving.declaration import derived_values
from crowdsweep.ensemble.deriving.deriver import reporting_failure
from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.reducing.measure import Measure, apply_measure
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.errors import InputError
from crowdsweep.models.api.replicate import one_thread
from crowdsweep.models.loading.function_model import name_of

logger = logging.getLogger(__name__)

# Two computations of one value may differ by this share of the largest value, since sums are rounded.
TOLERANCE = 1e-5

# Once the pairs have taken this long, no further ones are tried.
MAX_SECONDS = 30.0


class FunctionTrial:
    """A function's result for the first replicate that is done. Making one raises InputError if the function fails."""

    def __init__(self, function: Measure, reader: BatchReader, done: NDArray[np.bool_], backend: Backend) -> None:
        if not done.any():
            raise InputError(f"{backend} has no replicate that is done, so there is nothing to derive from.")
        self._function = function
        self._reader = reader
        self._done = done
        self.index: ReplicateIndex = tuple(map(int, np.unravel_index(done.argmax(), done.shape)))
        with one_thread():
            self._batch = reader.read_one(self.index)
        self.given = self._batch.results

        started_at = time.perf_counter()
        with self.reporting_failure():
            self.returned = self._apply(self.given)
        self.seconds = time.perf_counter() - started_at

    def reporting_failure(self) -> AbstractContextManager[None]:
        """Return a context that turns an exception into an InputError about the function's first replicate."""
        return reporting_failure(self._function, self._batch, InputError)

    def check_independence(self, derivation: Derivation) -> None:
        """Raise InputError if a replicate gets other values alone than beside another replicate, or another point."""
        deadline = time.monotonic() + MAX_SECONDS
        for dimension, other_index in self._neighbours():
            with one_thread():
                other = self._reader.read_one(other_index).results
            try:
                differing = self._differing_in_pair(self.given, other, dimension, derivation)
            except Exception as error:  # The pair is made up, so a failure on it says nothing about the real batches.
                logger.info("The function cannot be tried on a pair along %s: %r", dimension, error)
                continue
            if differing:
                raise InputError(
                    f'{name_of(self._function)} gives another "{differing}" for a replicate alone than among others, '
                    f"along {dimension}. Treat each replicate by itself, without random numbers, and compare "
                    "replicates or points afterwards."
                )
            if time.monotonic() > deadline:
                return

    def _neighbours(self) -> Iterator[tuple[str, ReplicateIndex]]:
        """Yield `replicate` and each axis, with the last done replicate that differs from the first only there."""
        for axis, dimension in reversed(list(enumerate(self.given["done"].dims))):
            line: Any = (*self.index[:axis], slice(None), *self.index[axis + 1 :])
            last = int(np.flatnonzero(self._done[line])[-1])
            if last != self.index[axis]:
                yield str(dimension), (*self.index[:axis], last, *self.index[axis + 1 :])

    def _differing_in_pair(
        self, first: xarray.Dataset, second: xarray.Dataset, dimension: str, derivation: Derivation
    ) -> str | None:
        """Return a variable that differs for one of two replicates when they are given together, if there is one."""
        shared = {name: slice(min(length, second.sizes[name])) for name, length in first.sizes.items()}
        members = [first.isel(shared), second.isel(shared)]
        pair = xarray.concat(members, dimension, data_vars="all", coords="minimal", compat="override", join="override")
        together = self._apply(pair)
        for position in range(2):
            member = pair.isel({dimension: [position]})
            alone = derived_values(self._apply(member), member, derivation)
            differing = first_differing(
                alone, derived_values(together.isel({dimension: [position]}), member, derivation)
            )
            if differing:
                return differing
        return None

    def _apply(self, results: xarray.Dataset) -> xarray.Dataset:
        """Apply the function to a copy of the results, since it may change them."""
        with one_thread():
            return apply_measure(self._function, results.copy(deep=True), self._reader.taken_names)


def first_differing(expected: Mapping[str, NDArray[Any]], found: Mapping[str, NDArray[Any]]) -> str | None:
    """Return the name of the first variable whose values differ by more than rounding, or None."""
    for name, values in expected.items():
        scale = np.abs(values[np.isfinite(values)]).max(initial=0)
        if not np.allclose(values, found[name], rtol=0, atol=TOLERANCE * scale, equal_nan=True):
            return name
    return None
