"""The devices of `derive`. Replicates are simulated again on the store's own device, whatever the workers have."""

import dataclasses
from collections.abc import Collection

from crowdsweep.ensemble.executors.driver import Driver
from crowdsweep.ensemble.planning.gpu import gpu_obstacle
from crowdsweep.ensemble.planning.plan import Plan, load_plan
from crowdsweep.ensemble.store.hardware import describe_hardware
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.numerics.cuda.card import CPU_ADVICE


class CardOnly(Model):
    """A model that asks nothing of a card. Checking a card for it shows that the workers have one that works."""

    outputs = (Output("nothing", "nothing"),)
    batch_sizes = {GPU: 1}  # noqa: RUF012

    def simulate(self, stream: Stream, record: Collection[str]) -> dict[str, float]:
        """Refuse, since no replicate of this model is ever wanted."""
        raise NotImplementedError


def check_one_device(store: Store, outputs: list[str]) -> None:
    """Raise InputError if a store has replicates of both devices, which must be simulated again for these outputs."""
    versions = store.hardware_by_version
    if len({hardware.device for hardware in versions}) > 1:
        raise InputError(
            f"{store.backend} mixes replicates of {describe_hardware(versions)}, so they cannot be simulated again "
            f"for {', '.join(outputs)}. Run the sweep on one device into another store, and derive there."
        )


def check_gpu_gives(plan: Plan, store: Store, outputs: list[str]) -> None:
    """Raise InputError if the GPU cannot give these outputs beside those of the plan of a store that it computed."""
    obstacle = gpu_obstacle(dataclasses.replace(plan.sweep, record=(*plan.sweep.record, *outputs)))
    if obstacle:
        raise InputError(
            f"{store.backend} has not recorded {', '.join(outputs)}. It was computed on {store.hardware.describe()}, "
            f"and its replicates can be repeated only there. But {obstacle}\n"
            "Run the sweep on the CPU into another store, with --out, and derive there."
        )


def with_workers_card(driver: Driver, store: Store, plan: Plan | None) -> Plan | None:
    """Return the plan of the replicates that are simulated again, if any are, with the workers' card if it needs one.

    Raise InputError unless the workers have the GPU that was asked for, or that the plan needs. Nothing is written.
    """
    if plan and plan.sweep.device == GPU:
        if driver.executor.device != GPU:
            raise InputError(
                f"{store.backend} was computed on {store.hardware.describe()}, and its replicates can be simulated "
                'again only there. Give --device gpu (device="gpu").'
            )
        try:
            return driver.with_card(plan)
        except InputError as error:
            advice = f"The CPU cannot take its place, since a GPU computed {store.backend}."
            raise InputError(str(error).replace(CPU_ADVICE, advice)) from None
    if driver.executor.device == GPU:
        driver.with_card(load_plan({"model": CardOnly, "replicates": 1}, device=GPU))
    return plan
