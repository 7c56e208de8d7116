"""The device and the kinds of card that computed a store's replicates, as the store's attributes record them."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.store.attributes import CARD, DEVICE, EARLIER_DEVICES, MIXED, is_of_gpu
from crowdsweep.models.api.devices import CPU, GPU


class Hardware(NamedTuple):
    """What computes the replicates of one version of a store."""

    device: str = CPU
    # The kinds of GPU that gave the same values when they were compared, with the last that was used at the end.
    cards: tuple[str, ...] = ()

    @classmethod
    def of_sweep(cls, sweep: Sweep) -> Self:
        """Return what a sweep runs on. It has no card until a worker has looked at one."""
        return cls(sweep.device, (sweep.card,) if sweep.card else ())

    @classmethod
    def of_attributes(cls, attributes: Mapping[str, Any]) -> Self:
        """Return what computed a store's latest version. A store that does not say is of the CPU."""
        if not is_of_gpu(attributes):
            return cls()
        return cls(GPU, tuple(str(attributes[CARD]).splitlines()))

    @property
    def attributes(self) -> dict[str, str]:
        """The root attributes that record this."""
        if self.device == CPU:
            return {DEVICE: CPU}
        return {DEVICE: GPU, CARD: "\n".join(self.cards)}

    @property
    def option(self) -> str:
        """The option that a command needs for this device, with a space before it. The CPU needs none."""
        return " --device gpu" if self.device == GPU else ""

    def describe(self) -> str:
        """Return words like "the CPU", or "a GPU (NVIDIA H100 80GB HBM3)"."""
        if self.device == CPU:
            return "the CPU"
        return f"a GPU ({' or '.join(self.cards)})" if self.cards else "a GPU"

    def after(self, earlier: "Hardware") -> "Hardware":
        """Return this hardware with the cards of an `earlier` one too, whose results it has repeated."""
        if earlier.device != self.device:
            return self
        other_cards = [card for card in earlier.cards if card not in self.cards]
        return Hardware(self.device, (*other_cards, *self.cards))


def read_earlier_hardware(attributes: Mapping[str, Any]) -> tuple[Hardware, ...]:
    """Return what computed each earlier version of a mixed store. A store that does not say is of the CPU."""
    count = len(str(attributes.get(MIXED, "")).splitlines())
    recorded = [Hardware.of_attributes(each) for each in json.loads(attributes.get(EARLIER_DEVICES, "[]"))]
    return (*recorded, *[Hardware()] * count)[:count]


def earlier_hardware_attributes(earlier: tuple[Hardware, ...]) -> dict[str, str]:
    """Return the root attribute that records what computed each earlier version, or none if all are of the CPU."""
    if all(hardware.device == CPU for hardware in earlier):
        return {}
    return {EARLIER_DEVICES: json.dumps([hardware.attributes for hardware in earlier])}


def describe_hardware(versions: tuple[Hardware, ...]) -> str:
    """Return words for what computed all versions of a store, like "the CPU and a GPU (NVIDIA H100 80GB HBM3)"."""
    return " and ".join(dict.fromkeys(hardware.describe() for hardware in versions))
