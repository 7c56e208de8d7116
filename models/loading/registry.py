"""The list of built-in models, and finding the model that a user means."""

import inspect
from pathlib import Path

from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api.checks import declarations_of, reporting_errors_of
from crowdsweep.models.api.model import Model
from crowdsweep.models.building.model import Building
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.gathering.model import Gathering
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.loading.model_file import file_of, load_model
from crowdsweep.models.queue.model import Queue

# The built-in models, by name. A new one is added here.
MODELS: dict[str, type[Model]] = {model.name: model for model in (Escape, Queue, Lattice, Gathering, Building)}


def find_model(given: object, folder: Path = Path()) -> type[Model]:
    """Return the checked class for a built-in model's name, a class, or "FILE.py:CLASS" relative to `folder`."""
    if isinstance(given, type) and issubclass(given, Model):
        _check_complete(given)
        return given
    if callable(given) or isinstance(given, Model):
        raise InputError(f"a model must be a subclass of crowdsweep.models.Model, not {given!r}.")
    if isinstance(given, str) and _names_python_file(given):
        model = load_model(given, folder)
        _check_complete(model)
        return model
    if not isinstance(given, str) or given not in MODELS:
        raise InputError(
            f'there is no model "{given}".{did_you_mean(given, MODELS)} The models are: {", ".join(MODELS)}. '
            'Name one of your own like "my_model.py:MyModel".'
        )
    return MODELS[given]


def reference_to(model: type[Model]) -> str:
    """Return the text by which a sweep file names this model.

    A sweep file cannot name a class that was given directly. For such a class, return a description like
    "class __main__.Corridor".
    """
    file = file_of(model)
    if file:
        return file.reference
    if model in MODELS.values():
        return model.name
    return f"class {model.__module__}.{model.__qualname__}"


def _names_python_file(text: str) -> bool:
    """Return whether the text is like "FILE.py:CLASS", or like "FILE.py" with the class forgotten."""
    return ".py:" in text.lower() or text.lower().endswith(".py")


def _check_complete(model: type[Model]) -> None:
    """Raise InputError for a model class that cannot be run.

    These checks are not made when a class is defined, because a base class of other models may be incomplete.
    """
    if model.__abstractmethods__:
        raise InputError(f'{model.name} has no method "{min(model.__abstractmethods__)}", which every model needs.')
    if not isinstance(inspect.getattr_static(model, "cost"), staticmethod | classmethod):
        raise InputError(f"the cost of {model.name} must be a @staticmethod that takes the point.")
    if not any(output.default for output in model.outputs):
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
