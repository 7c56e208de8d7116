"""The list of built-in models, and finding the model that a user means."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.checks import declarations_of, reporting_errors_of
from crowdsweep.models.api.devices import DEVICES
from crowdsweep.models.api.model import Model, batch_size_of, has_own_batches, only_in_batches
from crowdsweep.models.building.model import Building
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.gathering.model import Gathering
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.loading.function_model import FunctionModel
from crowdsweep.models.loading.model_file import as_model, file_of, load_function, load_model, with_record
from crowdsweep.models.loading.modules import import_member, names_module
from crowdsweep.models.queue.model import Queue

# The built-in models, by name. A new one is added here.
MODELS: dict[str, type[Model]] = {model.name: model for model in (Escape, Queue, Lattice, Gathering, Building)}


def find_model(given: object, folder: Path = Path()) -> type[Model]:
    """Return the checked model for a built-in model's name, a class, a function, or a reference to one of those.

    A reference is "FILE.py:NAME", relative to `folder`, or "package.module:NAME". A function has no outputs yet.
    """
    if isinstance(given, Model):
        raise InputError(f"a model must be a subclass of crowdsweep.models.Model or a function, not {given!r}.")
    if callable(given):
        model = as_model(given)
    elif isinstance(given, str) and _names_python_file(given):
        model = load_model(given, folder)
    elif isinstance(given, str) and names_module(given):
        model = as_model(import_member(given, folder))
        if model not in MODELS.values():
            model = with_record(model, _reference=given)
    elif isinstance(given, str) and given in MODELS:
        return MODELS[given]
    else:
        raise InputError(
            f'there is no model "{given}".{did_you_mean(given, MODELS)} The models are: {", ".join(MODELS)}. '
            'Name one of your own like "my_model.py:MyModel".'
        )
    _check_complete(model)
    return model


def find_function(given: object) -> Callable[..., Any]:
    """Return a function as it is, or the one that "FILE.py:FUNCTION" or "package.module:FUNCTION" names."""
    if isinstance(given, str) and _names_python_file(given):
        return load_function(given)
    if isinstance(given, str) and names_module(given):
        return import_member(given, Path())
    if not callable(given):
        raise InputError(f'{describe_value(given)} is not a function. Name one like "measures.py:reach".')
    return given


def reference_to(model: type[Model]) -> str:
    """Return the text by which a sweep file names this model.

    A sweep file cannot name a class or a function that was given directly. For those, return a description like
    "class __main__.Corridor" or "function __main__.walk".
    """
    file = file_of(model)
    if file:
        return file.reference
    if model in MODELS.values():
        return model.name
    kind = "function" if issubclass(model, FunctionModel) else "class"
    return str(vars(model).get("_reference", f"{kind} {model.__module__}.{model.__qualname__}"))


def described_name(reference: str) -> str | None:
    """Return the bare name in a description from `reference_to`, or None if a sweep file could hold the reference."""
    is_description = reference.startswith(("class ", "function ")) and not _names_python_file(reference)
    return reference.rpartition(".")[2] if is_description else None


def _names_python_file(text: str) -> bool:
    """Return whether the text is like "FILE.py:NAME", or like "FILE.py" with the name forgotten."""
    return ".py:" in text.lower() or text.lower().endswith(".py")


def _check_complete(model: type[Model]) -> None:
    """Raise InputError for a model class that cannot be run.

    These checks are not made when a class is defined, because a base class of other models may be incomplete.
    """
    lacks_simulate = model.simulate in (Model.simulate, only_in_batches)
    if lacks_simulate and has_own_batches(model) and not any(batch_size_of(model, device) for device in DEVICES):
        raise InputError(
            f'{model.name} has simulate_batch, so it needs batch_sizes like {{"cpu": 100, "gpu": 10_000}}. Those are '
            "not inherited."
        )
    if model.__abstractmethods__:
        raise InputError(f'{model.name} has no method "{min(model.__abstractmethods__)}", which every model needs.')
    if not isinstance(inspect.getattr_static(model, "cost"), staticmethod | classmethod):
        raise InputError(f"the cost of {model.name} must be a @staticmethod that takes the point.")
    if not (issubclass(model, FunctionModel) or any(output.default for output in model.outputs)):
        raise InputError(f"{model.name} must declare at least one output that is recorded by default.")
    if not (isinstance(model.name, str) and type(model.revision) is int):
        raise InputError(f"the name of {model.__name__} must be text, and its revision a whole number.")
    if model.name in MODELS and MODELS[model.name] is not model:
        raise InputError(f'"{model.name}" is the name of a built-in model. Give {model.__name__} another.')
    with reporting_errors_of(model):
        unknown_names = {name.partition(".")[0] for name in model.example_sweep} - declarations_of(model).keys()
        if unknown_names:
            raise InputError(
                f'the example_sweep of {model.name} names "{min(unknown_names)}", which is not a parameter.'
            )
