"""Finding the model that a user means: a built-in one, one in a file, or a class."""

import inspect
from pathlib import Path

from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.checks import declarations, reporting_errors_of
from crowdsweep.models.api.interface import Model
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.gathering.model import Gathering
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.loading.model_file import file_of, load_model
from crowdsweep.models.queue.model import Queue

MODELS: dict[str, type[Model]] = {model.name: model for model in (Escape, Queue, Lattice, Gathering)}


def find_model(given: object, folder: Path = Path()) -> type[Model]:
    """From a name, a class, or "FILE.py:CLASS" with FILE relative to `folder`."""
    if isinstance(given, type) and issubclass(given, Model):
        return _checked(given)
    if isinstance(given, type) or callable(given) or isinstance(given, Model):
        raise InputError(f"a model must be a subclass of crowdsweep.models.Model, not {given!r}.")
    if isinstance(given, str) and ".py:" in f"{given.lower()}:":
        return _checked(load_model(given, folder))
    if not isinstance(given, str) or given not in MODELS:
        raise InputError(
            f'there is no model "{given}".{did_you_mean(given, MODELS)} The models are: {", ".join(MODELS)}. '
            'Name one of your own like "my_model.py:MyModel".'
        )
    return MODELS[given]


def reference_to(model: type[Model]) -> str:
    """What a sweep file says for it. For a bare class there is no such text, and this only describes it."""
    if file := file_of(model):
        return file.reference
    return model.name if model in MODELS.values() else f"class {model.__module__}.{model.__qualname__}"


def _checked(model: type[Model]) -> type[Model]:
    """Refuse a class that is unfinished. A base class may be, so this cannot be checked when it is defined."""
    if missing := sorted(model.__abstractmethods__):
        raise InputError(f'{model.name} has no method "{missing[0]}", which every model needs.')
    if not isinstance(inspect.getattr_static(model, "cost"), staticmethod | classmethod):
        raise InputError(f"the cost of {model.name} must be a @staticmethod that takes the point.")
    if not any(output.default for output in model.outputs):
        raise InputError(f"{model.name} must declare at least one output that is recorded by default.")
    if not (isinstance(model.name, str) and type(model.revision) is int):
        raise InputError(f"the name of {model.__name__} must be text, and its revision a whole number.")
    if MODELS.get(model.name, model) is not model:
        raise InputError(f'"{model.name}" is the name of a built-in model. Give {model.__name__} another.')
    with reporting_errors_of(model):
        if unknown := sorted(model.example_sweep.keys() - declarations(model).keys()):
            raise InputError(f'the example_sweep of {model.name} names "{unknown[0]}", which is not a parameter.')
    return model
