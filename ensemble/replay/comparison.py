"""Comparing a replicate that was simulated again with what its store holds."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.censoring import is_late
from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.store.integrity.digests import replicate_digest
from crowdsweep.ensemble.store.paths import DIGESTS, MESSAGES
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.store import Store, StoredOutput
from crowdsweep.ensemble.text import format_count, format_table, format_unit
from crowdsweep.ensemble.workers.open_block import MAX_MESSAGE_LENGTH
from crowdsweep.ensemble.workers.printed_text import without_printed_text

# The libraries whose version can alter a result.
NUMERICAL_LIBRARIES = ("numpy", "numba", "scipy")

# The values of each output of one replicate, by name.
OutputValues = Mapping[str, NDArray[Any]]
# The outputs of a replicate, or else the message of its failure.
ReplicateResult = OutputValues | str


class ReplayComparison(NamedTuple):
    """How a replay compares with the store."""

    text: str  # for the user
    agrees: bool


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
    rows = [["output", "stored", "replayed", ""]]
    differing = 0
    for output in outputs:
        stored_values = stored[output.name]
        replayed_values = replayed.get(output.name)
        difference = _describe_difference(stored_values, replayed_values)
        if difference:
            differing += 1
        cells = [_describe_values(output, stored_values), _describe_values(output, replayed_values)]
        rows.append([output.name, *cells, difference or "same"])

    if differing:
        conclusion = f"The replay differs from the store in {differing:,} of {format_count(len(stored), 'output')}."
    else:
        conclusion = "The replay agrees with the store in every value."
    return ReplayComparison(f"{format_table(rows, left=4)}\n\n{conclusion}", agrees=differing == 0)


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
        return ["`crowdsweep run --retry-failed` tries it again."]
    if not isinstance(stored, str) and replicate_digest(index, stored) != _read_at(store, DIGESTS, index):
        return ["The stored values are not those that the run wrote. `crowdsweep run --verify` mends that."]
    if not is_same_model:
        return []
    return causes_outside_model(store, fails_now=fails_now)


def causes_outside_model(store: Store, *, fails_now: bool) -> list[str]:
    """Return sentences on what can make a replay differ although the model and its data are the same."""
    causes = []
    # An exception has a cause other than rounding, such as a folder that cannot be written.
    if not fails_now:
        causes.append("Another kind of CPU can cause that: it rounds otherwise, and a crowd magnifies that.")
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
