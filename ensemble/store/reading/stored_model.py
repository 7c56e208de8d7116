"""A store's model: finding its code without running any on the store's word, and what the store knows about it."""

import math
import shlex

from crowdsweep.ensemble.planning.blocks import BLOCK_SECONDS
from crowdsweep.ensemble.planning.checking.sweep import Trial
from crowdsweep.ensemble.planning.given_values import given_values
from crowdsweep.ensemble.planning.provenance.current import LOADED_MODULES
from crowdsweep.ensemble.planning.trial import EarlierRun
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Dimension, NumberedDimension, Output
from crowdsweep.models.loading.function_model import FunctionModel, for_values, with_outputs
from crowdsweep.models.loading.function_outputs import ragged_dimension
from crowdsweep.models.loading.registry import MODELS, described_name, find_model


def model_of_store(store: Store, given: object) -> type[Model]:
    """Return the model that the user has `given`, or else the store's model, if that is built in.

    A store may come from anyone, so neither the code that it holds nor the file that it names is ever run. A function
    gets the outputs that the store has.
    """
    name = store.attributes["model"]
    reference = str(store.sweep["model"])
    if given is not None:
        model = for_values(find_model(given), given_values(store.sweep))
        if model.name != name:
            hint = " That is built in: leave --model out." if reference in MODELS else ""
            raise InputError(f"--model is {model.name}, but the model of {store.backend} is {name}.{hint}")
        return with_outputs(model, _function_outputs(store)) if issubclass(model, FunctionModel) else model

    if reference in MODELS:
        return MODELS[reference]

    if described_name(reference):
        kind = reference.partition(" ")[0]
        hint = f"Save its {kind} in a file, and give --model {shlex.quote(f'FILE.py:{name}')}."
    else:
        hint = f"If you trust its file, name it. The sweep did so like this: --model {shlex.quote(reference)}"
    raise InputError(f"{name} is not a built-in model, and no code is run on a store's word. {hint}")


def earlier_run(store: Store, model: type[Model]) -> EarlierRun | None:
    """Return what a store knows about this model, or None if it is of another."""
    provenance = ProvenanceRecord.of_store(store).provenance
    if store.attributes["model"] != model.name or provenance is None:
        return None
    return EarlierRun(
        sweep=store.sweep,
        outputs=_function_outputs(store) if issubclass(model, FunctionModel) else (),
        code={name: digest for name, digest in provenance.code.items() if name != LOADED_MODULES},
        trial=Trial(BLOCK_SECONDS / math.prod(store.grid.block_shape), store.ragged),
    )


def _function_outputs(store: Store) -> tuple[Output, ...]:
    """Return a store's outputs as the function that made them declares them."""
    dimensions: dict[str, Dimension] = {}
    outputs = []
    for output in store.outputs:
        for name, length in zip(output.dimensions, store.value_shape(output), strict=True):
            dimensions.setdefault(name, _function_dimension(store, name, length))
        declared = Output(
            output.name,
            meaning=str(store[output.name].attrs["long_name"]),
            unit=output.unit,
            dimensions=tuple(dimensions[name] for name in output.dimensions),
            averaged=output.averaged,
            censored=output.censored,
            dtype="float32" if store[output.name].dtype == "float32" else "float64",
        )
        outputs.append(declared)
    return tuple(outputs)


def _function_dimension(store: Store, name: str, length: int) -> Dimension:
    """Return one dimension of a store's outputs as a function declares it."""
    if name in store.ragged or not length:
        return ragged_dimension(name, max(length, 1))
    attributes = store[name].attrs
    meaning = str(attributes["long_name"])
    labels = tuple(store.read(name).tolist())
    if isinstance(labels[0], str):
        return Dimension(name, meaning, labels=labels)
    return NumberedDimension(name, meaning, labels=labels, unit=str(attributes["units"]))
