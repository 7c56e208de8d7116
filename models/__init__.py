"""The crowd models. `simulate` is public; the modules below it are not."""

from crowdsweep.models.replicate import simulate

__all__ = ["simulate"]
