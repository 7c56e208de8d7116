"""Comparing a replicate that was computed again with what its store holds."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.store.digests import digest
from crowdsweep.ensemble.store.record import Record
from crowdsweep.ensemble.store.store import DIGESTS, MESSAGES, Store, StoredOutput, length_path
from crowdsweep.ensemble.text import counted, table, unit_text
from crowdsweep.ensemble.workers.open_block import MESSAGE_LENGTH

# Those that can alter a result.
LIBRARIES = ("numpy", "numba", "scipy")

# The outputs of a replicate, or why it failed.
Outcome = Mapping[str, NDArray[Any]] | str


class Check(NamedTuple):
    text: str
    agrees: bool


def stored_outcome(store: Store, place: ReplicateIndex) -> Outcome:
    region: Any = place
    if not store.read("done", region):
        return str(store.read(MESSAGES, region))
    lengths = {d: int(store.read(length_path(d), region[:-1])) for output in store.outputs for d in output.dimensions}
    return {o.name: store.read(o.name, (*region, *(slice(lengths[d]) for d in o.dimensions))) for o in store.outputs}


def check(store: Store, place: ReplicateIndex, stored: Outcome, replayed: Outcome, *, same_model: bool) -> Check:
    """Values agree only if they are equal, with no tolerance."""
    if isinstance(stored, str) or isinstance(replayed, str):
        if isinstance(replayed, str) and replayed[:MESSAGE_LENGTH] == stored:
            return Check(f"It fails as it did in the sweep: {stored}", True)
        then, now = (f"failed: {each}" if isinstance(each, str) else "ran to its end." for each in (stored, replayed))
        lines = [f"In the sweep, it {then}", f"Now, it {now}", "", "The replay differs from the store."]
        if not isinstance(replayed, str):
            return Check("\n".join([*lines, "`crowdsweep run --retry-failed` tries it again."]), False)
    else:
        differences = {name: _difference(values, replayed.get(name)) for name, values in stored.items()}
        rows = [
            (o.name, _shown(o, stored[o.name]), _shown(o, replayed.get(o.name)), differences[o.name] or "same")
            for o in store.outputs
        ]
        lines = [table([("output", "stored", "replayed", ""), *rows], left=4), ""]
        if not (count := sum(map(bool, differences.values()))):
            return Check("\n".join([*lines, "The replay agrees with the store in every value."]), True)
        lines.append(f"The replay differs from the store in {count:,} of {counted(len(stored), 'output')}.")
    region: Any = place
    if not isinstance(stored, str) and digest(place, stored) != store.read(DIGESTS, region):
        lines.append("The stored values are not those that the run wrote. `crowdsweep run --verify` mends that.")
    elif same_model:
        if not isinstance(replayed, str):  # an exception has its own cause, such as a folder that cannot be written
            lines.append("Another kind of CPU can cause that: it rounds otherwise, and a crowd magnifies that.")
        lines += _other_libraries(store)
    return Check("\n".join(lines), False)


def _difference(stored: NDArray[Any], replayed: NDArray[Any] | None) -> str:
    """Empty if there is none."""
    if replayed is None:
        return "the model no longer has it"
    if stored.shape != replayed.shape:
        return f"differs in shape: {stored.shape}, and now {replayed.shape}"
    unequal = (stored != replayed) & ~(np.isnan(stored) & np.isnan(replayed))
    if not unequal.any():
        return ""
    gaps = np.abs(stored[unequal].astype(float) - replayed[unequal])
    missing = int(np.isnan(gaps).sum())
    if not stored.ndim:
        return "differs" if missing else f"differs by {gaps[0]:.3g}"
    parts = [f"differs in {counted(len(gaps), 'value')}"]
    parts += [f"by up to {np.nanmax(gaps):.3g}"] if missing < len(gaps) else []
    parts += [f"with {missing:,} missing on one side"] if missing else []
    return ", ".join(parts)


def _shown(output: StoredOutput, values: NDArray[Any] | None) -> str:
    if values is None:
        return "-"
    if values.ndim:
        return counted(values.size, "value")
    if np.isnan(values):
        return "after time_limit" if output.censored else "no value"
    return f"{values:.9g} {unit_text(output.unit)}".rstrip()


def _other_libraries(store: Store) -> list[str]:
    ours = {name: version(name) for name in LIBRARIES} | {"python": platform.python_version()}
    theirs = {name: store.attributes.get(f"{name}_version") for name in ours}
    if provenance := Record.of_store(store).provenance:  # which follows the store, if it has gone on with other ones
        theirs |= {name: provenance.libraries[name] for name in LIBRARIES}
    changed = [f"{name} {theirs[name]} then, {ours[name]} now" for name in ours if theirs[name] != ours[name]]
    return [f"Other versions can cause that: {'; '.join(changed)}."] if changed else []
