"""One call of `derive`, checked against a store: what its values depend on, and what it has to compute again."""

import dataclasses
import importlib
import inspect
import json
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from crowdsweep.ensemble.deriving.batches import CoordinateData
from crowdsweep.ensemble.deriving.devices import check_gpu_gives, check_one_device, with_workers_card
from crowdsweep.ensemble.executors.driver import Driver
from crowdsweep.ensemble.planning.plan import Plan, load_plan, plan_sweep
from crowdsweep.ensemble.planning.provenance.class_digest import digest_class, digest_used_members
from crowdsweep.ensemble.planning.provenance.current import code_digests, library_versions, provenance_of
from crowdsweep.ensemble.planning.provenance.data_files import short_digest
from crowdsweep.ensemble.planning.provenance.imports import follow_imports
from crowdsweep.ensemble.reducing.measure import Measure
from crowdsweep.ensemble.store.derivations import Derivation, new_identity
from crowdsweep.ensemble.store.growth.labels import with_stored_labels
from crowdsweep.ensemble.store.growth.merged_plan import merge_plan
from crowdsweep.ensemble.store.reading.stored_model import earlier_run, model_of_store
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.outputs import dimensions_of
from crowdsweep.models.api.replicate import dimension_attributes, label_attributes, labels_of

# It takes at least this long to derive a replicate.
MIN_SECONDS = 1e-4

# The store's metadata keeps the text of a function up to this length.
MAX_SOURCE_CHARACTERS = 20_000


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
        self._are_workers_checked = False

    def check_workers(self, driver: Driver) -> None:
        """Raise InputError unless the driver's workers have the right device. Only the first call checks."""
        if not self._are_workers_checked:
            self.plan = with_workers_card(driver, self.store, self.plan)
            self._are_workers_checked = True

    @property
    def stored_derivation(self) -> Derivation | None:
        """The store's derivation that the same code has made, if there is one."""
        return next((each for each in self.store.derivations if each.digest == self._digest), None)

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
            digest_used_members(code, imports.modules),
            {name: short_digest(path.read_bytes()) for name, path in imports.files.items()},
            library_versions(imports),
        ]
        if self.plan:
            own_coordinates = {
                name: data[1].tolist() for name, data in self.further_coordinates.items() if data[1].ndim == 1
            }
            parts += [self.plan.sweep.record, provenance_of(self.plan.sweep).code, own_coordinates]
        return short_digest(json.dumps(parts, sort_keys=True).encode())

    @property
    def has_other_model_code(self) -> bool:
        """Whether replicates are simulated again by a user's model whose code is not the one that the store records."""
        if not self.plan:
            return False
        earlier = earlier_run(self.store, self.plan.sweep.model)
        return earlier is not None and earlier.code != code_digests(self.plan.sweep.model)

    def new_derivation(self) -> Derivation:
        """Return the record of the function, without the variables that its trial will show."""
        return Derivation(
            function=_identifying_name(self.function),
            digest=self._digest,
            identity=new_identity(),
            source=_source_of(self.function),
            needs=self._needs,
            variables=[],
            coordinates=[],
        )

    @property
    def simulating_seconds(self) -> float:
        """The CPU time that a replicate is expected to need, beside that of the function."""
        return max(float(self.plan.cost.mean()), MIN_SECONDS) if self.plan else MIN_SECONDS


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
    """Return the plan of a store's sweep in the store's order and on its device, with these outputs recorded too."""
    check_one_device(store, outputs)
    try:
        model = model_of_store(store, given_model)
    except InputError as error:
        hint = "" if given_model else "\nIn Python, that is the argument `model`."
        raise InputError(f"{store.backend} has not recorded {', '.join(outputs)}, and {error}{hint}") from None

    recorded = tuple(store.sweep["record"])
    content = store.sweep | {"model": model, "record": [*recorded, *outputs]}
    device = store.hardware.device
    try:
        wide = load_plan(content, lambda _, model: earlier_run(store, model), device)
    except InputError:
        if device == GPU:  # The usual advice, to use the CPU, would not help here.
            check_gpu_gives(load_plan(store.sweep | {"model": model}, device=GPU), store, outputs)
        raise
    as_stored = plan_sweep(dataclasses.replace(wide.sweep, record=recorded), wide.name)
    merged = merge_plan(with_stored_labels(as_stored, store), store)
    added = dict.fromkeys([*outputs, *wide.sweep.named_outputs])  # A function's trajectory brings its times along.
    record = (*recorded, *(name for name in added if name not in recorded))
    return plan_sweep(dataclasses.replace(merged.sweep, record=record), wide.name)


def _further_coordinates(plan: Plan, store: Store) -> dict[str, CoordinateData]:
    """Return the labels and the coordinates of those dimensions of a plan that the store's outputs lack."""
    coordinates: dict[str, CoordinateData] = {}
    for dimension in dimensions_of(plan.sweep.outputs):
        name = dimension.name
        if name in store.output_dimensions:
            continue
        if not dimension.ragged:
            labels = labels_of(dimension, plan.max_lengths[name], plan.sweep.labels.get(name, ()))
            coordinates[name] = ((name,), labels, dimension_attributes(dimension))
        if dimension.coordinate:
            attributes = label_attributes(dimension.coordinate.meaning, dimension.coordinate.unit)
            coordinates[dimension.coordinate.name] = (*plan.coordinates[name], attributes)
    return coordinates
