"""What is checked before a model runs on a device: its settings, and then the card and its memory."""

import hashlib
import importlib.metadata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from crowdsweep.errors import InputError
from crowdsweep.installation import source_digest
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.devices import CPU, GPU
from crowdsweep.models.api.model import Model, batch_size_of, only_in_batches
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.loading.registry import MODELS
from crowdsweep.models.numerics.cache_folder import user_cache_folder
from crowdsweep.models.numerics.cuda.card import CPU_ADVICE, find_card
from crowdsweep.models.numerics.cuda.pipeline import MEMORY_SHARE

MIB = 2**20
# A card is checked again after a change to any of these, since they compile its kernels.
COMPILERS = ("numba", "numba-cuda", "cuda-toolkit")

UNTRIED_CAVEAT = (
    "The GPU kernels of this release were tested only on CPUs, and never on a real card. A card must pass a short "
    "check. Before you rely on its results, compare a point with the CPU's."
)

# The checks that have passed in this process, each as the model and the name of the card.
_passed_here: set[tuple[type[Model], str]] = set()


def check_model_device(model: type[Model], device: str) -> None:
    """Raise InputError if a model has no code for a device."""
    if batch_size_of(model, device):
        return
    if device == CPU and model.simulate is only_in_batches:
        raise InputError(f'{model.name} runs only on a GPU. Give --device gpu, or device="gpu".')
    if device == GPU:
        able_models = ", ".join(name for name, built_in in MODELS.items() if batch_size_of(built_in, GPU))
        raise InputError(
            f"the {model.name} model runs only on the CPU. These run on a GPU: {able_models}, and a model of your own "
            f'that has simulate_batch, and "gpu" in its batch_sizes. {CPU_ADVICE}'
        )


def check_gpu_point(model: type[Model], point: Parameters, record: Collection[str]) -> None:
    """Raise InputError if a model cannot run a point on a GPU, or cannot give these outputs there."""
    try:
        model.check_gpu_settings(point, record)
    except InputError as error:
        raise InputError(f"{error} {CPU_ADVICE}", error.location) from None


def device_caveats(model: type[Model], device: str) -> tuple[str, ...]:
    """Return what every reader of a model's results on a device must be told."""
    return (UNTRIED_CAVEAT,) if device == GPU and model in MODELS.values() else ()


def checked_card(model: type[Model], needed_bytes: int) -> str:
    """Return the name of this process's card. Raise InputError if it is missing, too small, or fails the model's check.

    `needed_bytes` is the greatest value of the model's `gpu_bytes` at any point.
    """
    card = find_card()
    if needed_bytes > MEMORY_SHARE * card.free_bytes:
        raise InputError(
            f"the {card.name} has too little memory: {card.free_bytes / MIB:,.0f} MiB are free, and {model.name} needs "
            f"{needed_bytes / MEMORY_SHARE / MIB:,.0f} MiB. End other programs that use the card. {CPU_ADVICE}"
        )
    if (model, card.name) not in _passed_here:
        _check_unless_noted(model, card.name)
        _passed_here.add((model, card.name))
    return card.name


def _check_unless_noted(model: type[Model], card_name: str) -> None:
    """Run a model's check of the card, unless a note on disk says that it has passed. A user's model gets no note."""
    note = _note_path(model, card_name) if model in MODELS.values() else None
    if note and note.exists():
        return
    try:
        model.check_card()
    except Exception as error:
        raise InputError(
            f"the {card_name} fails the check of the {model.name} model, so it is not used: "
            f"{describe_exception(error)}\n{CPU_ADVICE}"
        ) from error
    if note:
        with suppress(OSError):  # Without a note, the check is only repeated.
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_text(f"{model.name} passed its check on the {card_name}.\n", encoding="utf-8")


def _note_path(model: type[Model], card_name: str) -> Path:
    """Return the file whose presence says that this code has passed its check on a kind of card."""
    facts = [card_name, source_digest(["crowdsweep.models"])]
    for package in COMPILERS:
        with suppress(importlib.metadata.PackageNotFoundError):
            facts.append(importlib.metadata.version(package))
    digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    return user_cache_folder() / "crowdsweep" / "checked_cards" / f"{model.name}-{digest}"
