"""A plain function as a model. Its arguments are the parameters, and its first result declares the outputs."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple

from numpy.typing import ArrayLike

from crowdsweep.errors import DeclarationError, InputError
from crowdsweep.models.api.model import RESERVED_NAMES, Model
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.loading.function_arguments import (
    RANDOM_ARGUMENTS,
    GivenValues,
    infer_types,
    parameters_class,
    signature_of,
)
from crowdsweep.models.loading.function_outputs import output_values
from crowdsweep.models.loading.function_results import FunctionResult, read_result

# Every library accepts a seed below this.
SEED_LIMIT = 2**31

# The name of a single value, if the function's own name cannot serve.
FALLBACK_NAME = "result"


class FunctionDeclaration(NamedTuple):
    """What a function's model has beyond the function itself. It can be pickled."""

    types: Mapping[str, Any]  # of the parameters, as `infer_types` gives them
    outputs: tuple[Output, ...] = ()  # empty until the function has been called


class FunctionModel(Model):
    """The base class of the models that `model_of_function` makes."""

    function: ClassVar[Callable[..., Any]]
    signature: ClassVar[inspect.Signature]
    declaration: ClassVar[FunctionDeclaration]

    @classmethod
    def caveats_at(cls, point: Any) -> tuple[str, ...]:
        """Return a caveat if the function takes no source of random numbers."""
        if any(name in cls.signature.parameters for name in RANDOM_ARGUMENTS):
            return ()
        return (
            f'{cls.name} has no argument "rng" or "seed". So its replicates are either all the same, or cannot be '
            "repeated and may not be independent.",
        )

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Call the function, and return the values of its outputs."""
        return output_values(self.call(stream), self.outputs)

    def call(self, stream: Stream) -> FunctionResult:
        """Call the function for one replicate at this point, and return its result."""
        arguments = self.signature.parameters
        values = dict(vars(self.point))
        if "rng" in arguments:
            values["rng"] = stream.generator("rng")
        if "seed" in arguments:
            values["seed"] = integer_seed(stream)

        positional = []
        for name, argument in arguments.items():
            if isinstance(argument.default, list) and isinstance(values.get(name), tuple):
                values[name] = list(values[name])
            if argument.kind is argument.POSITIONAL_ONLY:
                positional.append(values.pop(name, argument.default))
        returned = type(self).function(*positional, **values)

        is_name_usable = self.name not in RESERVED_NAMES and self.name not in arguments and self.name[0] != "_"
        return read_result(returned, self.name if is_name_usable else FALLBACK_NAME)


def integer_seed(stream: Stream) -> int:
    """Return a replicate's seed. No two replicates of a sweep have the same one, as some would by chance."""
    offset, half_step = Stream(stream.seed, 0).generator("seed").integers(SEED_LIMIT, size=2).tolist()
    # An odd step visits every number before it repeats one.
    return int((offset + stream.replicate * (2 * half_step + 1)) % SEED_LIMIT)


def name_of(function: Callable[..., Any]) -> str:
    """Return the name of a function, of the function within a partial one, or of a callable object's class."""
    while isinstance(function, partial):
        function = function.func
    name: str = getattr(function, "__name__", type(function).__name__)
    return name if name.isidentifier() else FALLBACK_NAME


def model_of_function(function: Callable[..., Any]) -> type[Model]:
    """Return a function's model. It has no outputs yet, and its parameters have the types of their defaults."""
    signature = signature_of(function)
    declaration = FunctionDeclaration(infer_types(signature, {}))
    members = {
        "__doc__": inspect.getdoc(function) or "",
        "__module__": getattr(function.func if isinstance(function, partial) else function, "__module__", "__main__"),
        "function": staticmethod(function),
        "signature": signature,
    }
    return declared(type(name_of(function), (FunctionModel,), members), declaration)


def declared(model: type[Model], declaration: FunctionDeclaration) -> type[FunctionModel]:
    """Return a function's model with this declaration. It keeps the record of where the function was loaded from."""
    assert issubclass(model, FunctionModel)
    members = {
        name: vars(model)[name] for name in ("__doc__", "__module__", "_file", "_reference") if name in vars(model)
    }
    members["declaration"] = declaration
    members["outputs"] = declaration.outputs
    is_same = hasattr(model, "declaration") and model.declaration.types == declaration.types
    members["parameters"] = model.parameters if is_same else parameters_class(model.signature, declaration.types)
    try:
        return type(model.name, (model,), members)
    except DeclarationError as error:
        # The advice on how a class declares its dimensions would mean nothing here.
        message = str(error).replace(", and outputs that have the same dimension must share one Dimension object", "")
        raise InputError(message, ("model",)) from None


def for_values(model: type[Model], given: GivenValues) -> type[Model]:
    """Return a function's model with parameters whose types suit these values. Return any other model unchanged."""
    if not issubclass(model, FunctionModel):
        return model
    return declared(model, FunctionDeclaration(infer_types(model.signature, given)))


def with_outputs(model: type[FunctionModel], outputs: tuple[Output, ...]) -> type[FunctionModel]:
    """Return a function's model with these outputs."""
    return declared(model, model.declaration._replace(outputs=outputs))


def code_of(model: type[Model]) -> Callable[..., Any]:
    """Return the user's own code of a model: its function, or else its class."""
    return model.function if issubclass(model, FunctionModel) else model


def takes_parameter(model: type[Model], name: str) -> bool:
    """Return whether a model has a parameter of this name, or is a function that takes any keyword."""
    if not issubclass(model, FunctionModel):
        return name in model.parameters.model_fields
    arguments = model.signature.parameters
    return name in arguments or any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
