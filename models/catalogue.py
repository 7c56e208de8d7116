"""The built-in models, by name."""

from crowdsweep.models.errors import InputError, did_you_mean
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.interface import Model

MODELS: dict[str, type[Model]] = {model.name: model for model in (Escape,)}


def find_model(name: object) -> type[Model]:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(
            f'there is no model "{name}".{did_you_mean(name, MODELS)} The models are: {", ".join(MODELS)}.'
        )
    return MODELS[name]
