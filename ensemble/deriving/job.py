"""One call of `derive`, checked against a store: what its values depend on, and what it has to compute again."""

import dataclasses
import importlib
import inspect
import json
import textwrap
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.ensemble.deriving.batches import Batch, BatchReader, CoordinateData
from crowdsweep.ensemble.deriving.declaration import declare_coordinates, declare_variables, derived_values
from crowdsweep.ensemble.deriving.deriver import reporting_failure
from crowdsweep.ensemble.planning.plan import Plan, load_plan, plan_sweep
from crowdsweep.ensemble.planning.provenance.class_digest import digest_class, digest_loaded_modules
from crowdsweep.ensemble.planning.provenance.current import library_versions, provenance_of
from crowdsweep.ensemble.planning.provenance.data_files import short_digest
from crowdsweep.ensemble.planning.provenance.imports import follow_imports
from crowdsweep.ensemble.reducing.measure import Measure, apply_measure
from crowdsweep.ensemble.store.derivations import Derivation, new_identity
from crowdsweep.ensemble.store.growth.labels import with_stored_labels
from crowdsweep.ensemble.store.growth.merged_plan import merge_plan
from crowdsweep.ensemble.store.reading.stored_model import earlier_run, model_of_store
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.outputs import dimensions_of
from crowdsweep.models.api.replicate import dimension_attributes, label_attributes, labels_of, one_thread

# A replicate's value alone and among others may differ by this share of the largest value, since sums are rounded.
BATCH_TOLERANCE = 1e-5

# The trial takes two replicates, at two values of up to this many axes.
MAX_TRIED_AXES = 2

# It takes at least this long to derive a replicate.
MIN_SECONDS = 1e-4

# The store's metadata keeps the text of a function up to this length.
MAX_SOURCE_CHARACTERS = 20_000


class TriedDerivation(NamedTuple):
    """What a function has shown on a few replicates."""

    derivation: Derivation
    seconds: float  # for one replicate


class DeriveJob:
    """A function, the outputs that it needs, and the store that it is applied to. Making one writes nothing."""

    def __init__(self, store: Store, function: Measure, needs: Sequence[str], model: object) -> None:
        self.store = store
        self.function = function
        self._needs = sorted(set(needs))
        unrecorded = [name for name in self._needs if name not in store.sweep["record"]]
        # The store's sweep with the needed outputs too, or None if it has recorded them all.
        self.plan = _plan_with_outputs(store, model, unrecorded) if unrecorded else None
        self.further_coordinates = _further_coordinates(self.plan, store) if self.plan else {}
        self._digest = self._compute_digest()

    @property
    def stored_derivation(self) -> Derivation | None:
        """The store's derivation that the same code has made, if there is one."""
        return next((each for each in self.store.derivations if each.digest == self._digest), None)

    @property
    def replicate_seconds(self) -> float:
        """A rough time for deriving one replicate, which needs no trial."""
        return max(float(self.plan.cost.mean()) if self.plan else 0, MIN_SECONDS)

    def _compute_digest(self) -> str:
        """Return a digest of all that the derived values depend on, apart from the replicates themselves."""
        code = digest_class(self.function)
        # The digest of the function covers what it uses of its own module. So other edits there do not count.
        imports = follow_imports(code.modules - {getattr(self.function, "__module__", "")})
        for name in imports.modules:
            with suppress(Exception):  # The digest must be the same before and after the function has imported it.
                importlib.import_module(name)
        parts: list[Any] = [
            code.digest,
            digest_loaded_modules(imports.modules),
            {name: short_digest(path.read_bytes()) for name, path in imports.files.items()},
            library_versions(imports),
        ]
        if self.plan:
            own_coordinates = {
                name: data[1].tolist() for name, data in self.further_coordinates.items() if data[1].ndim == 1
            }
            parts += [self.plan.sweep.record, provenance_of(self.plan.sweep).code, own_coordinates]
        return short_digest(json.dumps(parts, sort_keys=True).encode())

    def try_function(self) -> TriedDerivation:
        """Declare the function's variables from a few replicates, in this process. Raise InputError if it fails."""
        store = self.store
        done_counts = store.count_flags_by_block("done")
        if not any(done_counts.values()):
            raise InputError(f"{store.backend} has no replicate that is done, so there is nothing to derive from.")
        block = max(sorted(done_counts), key=done_counts.__getitem__)
        wanted = _first_few(store.read("done", store.grid.region(block)), max_axes=0 if self.plan else MAX_TRIED_AXES)

        reader = BatchReader(store, self.plan.sweep if self.plan else None, self.further_coordinates)
        with one_thread():
            batch = next(reader.read(block, wanted)[1])
            given = batch.results
            with reporting_failure(self.function, batch, InputError):
                returned = apply_measure(self.function, given.copy(deep=True), reader.taken_names)
                derivation = Derivation(
                    function=_identifying_name(self.function),
                    digest=self._digest,
                    identity=new_identity(),
                    source=_source_of(self.function),
                    needs=self._needs,
                    variables=declare_variables(returned, given["done"].dims),  # type: ignore[arg-type]
                    coordinates=declare_coordinates(returned, given, store, self.further_coordinates),
                )
                seconds = self._check_independence(batch, returned, derivation, reader)
        return TriedDerivation(derivation, seconds + self.replicate_seconds)

    def _check_independence(
        self, batch: Batch, returned: xarray.Dataset, derivation: Derivation, reader: BatchReader
    ) -> float:
        """Raise InputError if a replicate gets other values alone than in its batch. Return its seconds."""
        if batch.results["done"].size == 1:
            return 0.0
        last = {dimension: [-1] for dimension in batch.results["done"].dims}
        single = batch.results.isel(last)
        started_at = time.perf_counter()
        alone = derived_values(apply_measure(self.function, single.copy(), reader.taken_names), single, derivation)
        seconds = time.perf_counter() - started_at

        among_others = derived_values(returned.isel(last), single, derivation)
        for name, values in alone.items():
            scale = np.abs(values[np.isfinite(values)]).max(initial=0)
            if not np.allclose(values, among_others[name], rtol=0, atol=BATCH_TOLERANCE * scale, equal_nan=True):
                raise InputError(
                    f'"{name}" has another value for a replicate alone than among others. Treat each replicate by '
                    "itself, without random numbers, and compare replicates or points afterwards."
                )
        return seconds


def _first_few(done: NDArray[np.bool_], max_axes: int) -> NDArray[np.bool_]:
    """Return a mask of the first replicate that is done, and of its neighbours along `replicate` and a few axes."""
    *point, replicate = np.argwhere(done)[0].tolist()
    widened = [axis for axis, length in enumerate(done.shape[:-1]) if length > 1][:max_axes]
    region = [slice(i, i + 2 if axis in widened else i + 1) for axis, i in enumerate(point)]
    is_near = np.zeros_like(done)
    is_near[(*region, slice(replicate, replicate + 2))] = True
    return is_near & done


def _identifying_name(function: Measure) -> str:
    """Return a function's file and name, like "measures.reach", or no text if other functions may share those."""
    name = getattr(function, "__qualname__", "")
    if not name.isidentifier():  # It is a lambda, a partial function, or one that another function has made.
        return ""
    file = getattr(function, "__globals__", {}).get("__file__")
    return f"{Path(file).stem if file else function.__module__}.{name}"


def _source_of(function: Measure) -> str:
    """Return a function's own text, or no text if that cannot be found or is very long."""
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        return ""
    return source if len(source) <= MAX_SOURCE_CHARACTERS else ""


def _plan_with_outputs(store: Store, given_model: object, outputs: list[str]) -> Plan:
    """Return the plan of a store's sweep in the store's order, with these outputs recorded too."""
    try:
        model = model_of_store(store, given_model)
    except InputError as error:
        hint = "" if given_model else " In Python, that is model=."
        raise InputError(f"{store.backend} has not recorded {', '.join(outputs)}, and {error}{hint}") from None

    recorded = tuple(store.sweep["record"])
    content = store.sweep | {"model": model, "record": [*recorded, *outputs]}
    wide = load_plan(content, lambda _, model: earlier_run(store, model))
    as_stored = plan_sweep(dataclasses.replace(wide.sweep, record=recorded), wide.name)
    merged = merge_plan(with_stored_labels(as_stored, store), store)
    return plan_sweep(dataclasses.replace(merged.sweep, record=(*recorded, *outputs)), wide.name)


def _further_coordinates(plan: Plan, store: Store) -> dict[str, CoordinateData]:
    """Return the labels and the coordinates of those dimensions of a plan that the store's outputs lack."""
    stored_dimensions = {name for output in store.outputs for name in output.dimensions}
    coordinates: dict[str, CoordinateData] = {}
    for dimension in dimensions_of(plan.sweep.outputs):
        name = dimension.name
        if name in stored_dimensions:
            continue
        if not dimension.ragged:
            labels = labels_of(dimension, plan.max_lengths[name], plan.sweep.labels.get(name, ()))
            coordinates[name] = ((name,), labels, dimension_attributes(dimension))
        if dimension.coordinate:
            attributes = label_attributes(dimension.coordinate.meaning, dimension.coordinate.unit)
            coordinates[dimension.coordinate.name] = (*plan.coordinates[name], attributes)
    return coordinates
