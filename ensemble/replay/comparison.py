"""Comparing a replicate that was simulated again with what its store holds."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.censoring import is_late
from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.integrity.digests import replicate_digest
from crowdsweep.ensemble.store.paths import DIGESTS, MESSAGES
from crowdsweep.ensemble.store.provenance.code_versions import hardware_of_replicate
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.store import Store, StoredOutput
from crowdsweep.ensemble.text import format_count, format_table, format_unit
from crowdsweep.ensemble.workers.open_block import MAX_MESSAGE_LENGTH
from crowdsweep.ensemble.workers.printed_text import without_printed_text
from crowdsweep.models.api.devices import CPU, GPU

# The libraries whose version can alter a result.
NUMERICAL_LIBRARIES = ("numpy", "numba", "scipy")
# The last cell of the row of an output whose two values are equal.
SAME = "same"

# The values of each output of one replicate, by name.
OutputValues = Mapping[str, NDArray[Any]]
# The outputs of a replicate, or else the message of its failure.
ReplicateResult = OutputValues | str


class ReplayComparison(NamedTuple):
    """How a replay compares with the store."""

    text: str  # for the user
    agrees: bool  # For a run on another device than the store's, this only says that nothing is wrong.


def read_stored_result(store: Store, index: ReplicateIndex) -> ReplicateResult:
    """Return a stored replicate's outputs without their padding, or its message if it failed."""
    if not _read_at(store, "done", index):
        return str(_read_at(store, MESSAGES, index))
    return {output.name: _read_output(store, index, output) for output in store.outputs}


def differing_outputs(store: Store, index: ReplicateIndex, replayed: OutputValues) -> list[str]:
    """Return the names of the replayed outputs that the store has other values of, for a replicate that is done."""
    names = []
    for output in store.outputs:
        if output.name in replayed and _describe_difference(_read_output(store, index, output), replayed[output.name]):
            names.append(output.name)
    return names


def _read_output(store: Store, index: ReplicateIndex, output: StoredOutput) -> NDArray[Any]:
    """Return one output of a replicate, without its padding."""
    unpadded = store.unpadded_slices(index, output.dimensions)
    return _read_at(store, output.name, (*index, *unpadded))


def _read_at(store: Store, path: str, selection: tuple[Any, ...]) -> NDArray[Any]:
    """Call `Store.read` with a selection that may hold integers. They work there, but its type hint forbids them."""
    return store.read(path, selection)


def compare_with_store(
    store: Store, index: ReplicateIndex, stored: ReplicateResult, replayed: ReplicateResult, *, is_same_model: bool
) -> ReplayComparison:
    """Compare the stored and the replayed result of a replicate. If they differ, name the likely causes.

    Values agree only if they are equal, with no tolerance. `is_same_model` says that no change to the model or to its
    data is known, so that the cause must lie elsewhere.
    """
    if isinstance(stored, str) or isinstance(replayed, str):
        comparison = _compare_failures(stored, replayed)
    else:
        comparison = _compare_values(store.outputs, stored, replayed)
    if comparison.agrees:
        return comparison
    advice = _advice_on_difference(store, index, stored, replayed, is_same_model=is_same_model)
    return ReplayComparison("\n".join([comparison.text, *advice]), agrees=False)


def compare_across_devices(
    store: Store, index: ReplicateIndex, stored: ReplicateResult, replayed: ReplicateResult, device: str
) -> ReplayComparison:
    """Show a stored replicate beside a run with the same seed on another `device`, which need not agree with it."""
    hardware = hardware_of_replicate(store, index)
    stored_name = f"stored ({hardware.device.upper()})"
    replayed_name = f"this run ({device.upper()})"
    consequence = "The devices' bits differ, and a crowd magnifies that. So this is another run of the same point."
    if isinstance(stored, str) or isinstance(replayed, str):
        lines = [f"In the sweep, it {_describe_ending(stored)}", f"Now, it {_describe_ending(replayed)}"]
    else:
        rows = [["output", stored_name, replayed_name, ""]]
        rows += [_row_of(output, stored[output.name], replayed.get(output.name)) for output in store.outputs]
        lines = [format_table(rows, left=4)]
        if all(row[-1] == SAME for row in rows[1:]):
            consequence = "Every stored value came out the same, but what the store does not hold may still differ."

    lines += [
        "",
        f"This is not the stored run. That was computed on {hardware.describe()}, and this one on "
        f"{Hardware(device).describe()}, with the same seed.",
        consequence,
        f"`crowdsweep replay --device {hardware.device}`{', without --out,' if hardware.device == GPU else ''} "
        "repeats the stored run.",
    ]
    is_damaged = _is_damaged(store, index, stored)
    if is_damaged:
        lines.append(_damage_advice(store))
    fails_only_now = isinstance(replayed, str) and not isinstance(stored, str)
    return ReplayComparison("\n".join(lines), agrees=not (is_damaged or fails_only_now))


def _is_damaged(store: Store, index: ReplicateIndex, stored: ReplicateResult) -> bool:
    """Return whether a replicate is done, and its stored values do not match their digest."""
    return not isinstance(stored, str) and bool(replicate_digest(index, stored) != _read_at(store, DIGESTS, index))


def _damage_advice(store: Store) -> str:
    command = f"crowdsweep run --verify{store.hardware.option}"
    return f"The stored values are not those that the run wrote. `{command}` mends that."


def _compare_failures(stored: ReplicateResult, replayed: ReplicateResult) -> ReplayComparison:
    """Compare two results of which at least one is a failure. They agree only if both have the same message."""
    if isinstance(stored, str) and isinstance(replayed, str) and _is_same_message(stored, replayed):
        return ReplayComparison(f"It fails as it did in the sweep: {stored}", agrees=True)
    lines = [
        f"In the sweep, it {_describe_ending(stored)}",
        f"Now, it {_describe_ending(replayed)}",
        "",
        "The replay differs from the store.",
    ]
    return ReplayComparison("\n".join(lines), agrees=False)


def _is_same_message(stored: str, replayed: str) -> bool:
    """Return whether a stored message of failure is the replayed one."""
    stored = without_printed_text(stored)
    # A store of the first release names the class ValueError before an error of a measure, which is an InputError.
    for expected in (stored, stored.replace("ValueError: ", "", 1)):
        # The store keeps only the start of a long message.
        if replayed == expected or (len(stored) == MAX_MESSAGE_LENGTH and replayed.startswith(expected)):
            return True
    return False


def _describe_ending(result: ReplicateResult) -> str:
    return f"failed: {result}" if isinstance(result, str) else "ran to its end."


def _compare_values(outputs: list[StoredOutput], stored: OutputValues, replayed: OutputValues) -> ReplayComparison:
    """Compare the values of every output, and show them side by side in a table."""
    rows = [_row_of(output, stored[output.name], replayed.get(output.name)) for output in outputs]
    differing = sum(row[-1] != SAME for row in rows)
    rows.insert(0, ["output", "stored", "replayed", ""])
    if differing:
        conclusion = f"The replay differs from the store in {differing:,} of {format_count(len(stored), 'output')}."
    else:
        conclusion = "The replay agrees with the store in every value."
    return ReplayComparison(f"{format_table(rows, left=4)}\n\n{conclusion}", agrees=differing == 0)


def _row_of(output: StoredOutput, stored: NDArray[Any], replayed: NDArray[Any] | None) -> list[str]:
    """Return the cells for one output: its name, both its values, and how they differ."""
    cells = [_describe_values(output, stored), _describe_values(output, replayed)]
    return [output.name, *cells, _describe_difference(stored, replayed) or SAME]


def _describe_difference(stored: NDArray[Any], replayed: NDArray[Any] | None) -> str:
    """Return how the two arrays of one output differ, or no text if they are equal. NaN counts as equal to NaN."""
    if replayed is None:
        return "the model no longer has it"
    if stored.shape != replayed.shape:
        return f"differs in shape: {stored.shape}, and now {replayed.shape}"
    both_missing = np.isnan(stored) & np.isnan(replayed)
    unequal = (stored != replayed) & ~both_missing
    if not unequal.any():
        return ""

    distances = np.abs(stored[unequal].astype(float) - replayed[unequal])
    missing_on_one_side = int(np.isnan(distances).sum())
    if stored.ndim == 0:
        return "differs" if missing_on_one_side else f"differs by {distances[0]:.3g}"
    text = f"differs in {format_count(len(distances), 'value')}"
    if missing_on_one_side < len(distances):
        text += f", by up to {np.nanmax(distances):.3g}"
    if missing_on_one_side:
        text += f", with {missing_on_one_side:,} missing on one side"
    return text


def _describe_values(output: StoredOutput, values: NDArray[Any] | None) -> str:
    """Return an output of a replicate that is done as a cell: a number with its unit, or the size of an array."""
    if values is None:
        return "-"
    if values.ndim > 0:
        return format_count(values.size, "value")
    if is_late(values, done=True, censored=output.censored):
        return "after time_limit"
    if np.isnan(values):
        return "no value"
    return f"{values:.9g} {format_unit(output.unit)}".rstrip()


def _advice_on_difference(
    store: Store, index: ReplicateIndex, stored: ReplicateResult, replayed: ReplicateResult, *, is_same_model: bool
) -> list[str]:
    """Return sentences on the likely cause of a difference between the two results, or on its remedy."""
    failed_in_sweep = isinstance(stored, str)
    fails_now = isinstance(replayed, str)
    if failed_in_sweep and not fails_now:
        return [f"`crowdsweep run --retry-failed{store.hardware.option}` tries it again."]
    if _is_damaged(store, index, stored):
        return [_damage_advice(store)]
    if not is_same_model:
        return []
    return causes_outside_model(store, fails_now=fails_now, device=hardware_of_replicate(store, index).device)


def causes_outside_model(store: Store, *, fails_now: bool, device: str = CPU) -> list[str]:
    """Return sentences on what can make a replay differ although the model and its data are the same."""
    causes = []
    # An exception has a cause other than rounding, such as a folder that cannot be written.
    if not fails_now:
        causes.append(
            f"Another kind of {device.upper()} can cause that: it rounds otherwise, and a crowd magnifies that."
        )
    changed_versions = _changed_versions(store)
    if changed_versions:
        causes.append(f"Other versions can cause that: {'; '.join(changed_versions)}.")
    return causes


def _changed_versions(store: Store) -> list[str]:
    """Return a phrase for each numerical library, and for Python, whose version is not the one that made the store."""
    current = {name: version(name) for name in NUMERICAL_LIBRARIES}
    current["python"] = platform.python_version()
    stored = {name: store.attributes.get(f"{name}_version") for name in current}
    # The attributes are from the store's creation. The provenance is updated when a run goes on with other versions.
    provenance = ProvenanceRecord.of_store(store).provenance
    if provenance:
        stored |= {name: provenance.libraries[name] for name in NUMERICAL_LIBRARIES}
    return [f"{name} {stored[name]} then, {current[name]} now" for name in current if stored[name] != current[name]]
