"""How a model declares its parameters. Validation, help, the store's attributes and the docs all come from here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

from crowdsweep.errors import DeclarationError


class Parameters(pydantic.BaseModel):
    """The base class of a model's parameters. An instance is one point of a sweep, and cannot be changed.

    A subclass declares each field with `parameter`. A check that involves several parameters is a
    `pydantic.model_validator` that raises `ValueError`. It runs at every point before a sweep starts.

    Examples
    --------
    >>> from crowdsweep.models import Parameters, parameter
    >>> class CorridorParameters(Parameters):
    ...     agents: int = parameter(20, "number of people", ge=1)
    ...     width: float = parameter(2.0, "width of the corridor", unit="m", gt=0)
    >>> CorridorParameters(width=1.5)
    CorridorParameters(agents=20, width=1.5)
    """

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


def parameter(
    default: Any,
    meaning: str,
    *,
    unit: str = "1",
    symbol: str = "",
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
) -> Any:
    """Declare a field of a `Parameters` class.

    The field's type is `int`, `float`, `bool`, `str`, a `Literal` of words, `tuple[int, ...]` or `tuple[float, ...]`.

    Parameters
    ----------
    default : int, float, bool, str or tuple
        The value that holds where a sweep gives none. A tuple makes the parameter a list.
    meaning : str
        A short description, for the help and for the labels of plots.
    unit : str, optional
        The unit, such as "m/s". A pure number has the unit "1".
    symbol : str, optional
        The symbol that the model's paper uses.
    gt, ge, lt, le : float, optional
        The bounds: a value must be greater than `gt`, at least `ge`, less than `lt` and at most `le`. In a list, they
        hold for each item.

    Returns
    -------
    pydantic.fields.FieldInfo
        The field, to be assigned in the body of the class.

    Raises
    ------
    DeclarationError
        If the meaning, the unit or the symbol is not text.

    Examples
    --------
    >>> from crowdsweep.models import Parameters, parameter
    >>> class WalkParameters(Parameters):
    ...     speed: float = parameter(1.3, "walking speed", unit="m/s", symbol="v0", gt=0, le=5)
    ...     stops: tuple[float, ...] = parameter((10, 20), "times of the stops", unit="s", ge=0)
    >>> WalkParameters()
    WalkParameters(speed=1.3, stops=(10.0, 20.0))
    """
    if not all(isinstance(text, str) for text in (meaning, unit, symbol)):
        raise DeclarationError(
            'the meaning, unit and symbol of a parameter must be text. A pure number has the unit "1".'
        )
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol}
    bounds: dict[str, Any] = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    if isinstance(default, tuple | list):
        # pydantic would compare the whole list with the bounds, so `checks.declarations_of` applies them to each item.
        return pydantic.Field(default, description=meaning, json_schema_extra=extra | {"item_bounds": bounds})
    return pydantic.Field(default, description=meaning, json_schema_extra=extra, **bounds)


@dataclass(frozen=True)
class TextParameter:
    """Extra handling for a text parameter of a built-in model, such as a floor plan or a preset.

    It stands in the parameter's `Annotated` type. Such a parameter cannot be swept, but a case can set it.
    """

    # This function takes the value that the user gave, and the folder that paths start from. It returns text that
    # needs no file, and must accept that text as input too.
    read: Callable[[Any, Path], str] | None = None
    # This function takes the value, and returns values of other parameters. They hold unless the user gives others.
    implies: Callable[[str], Mapping[str, Any]] | None = None
