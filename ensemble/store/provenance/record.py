"""A store's record of what made its replicates, and what has changed since."""

import json
import platform
from contextlib import suppress
from typing import Any, NamedTuple, Self

from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance import Provenance
from crowdsweep.ensemble.store.attributes import MIXED, PROVENANCE
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import printable, shortened
from crowdsweep.errors import DamagedStoreError
from crowdsweep.models.api.interface import Model
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS

# The first release recorded these, of those that can alter a result.
FIRST_LIBRARIES = ("numpy", "numba", "scipy")
MOST_NAMED = 8


class Record(NamedTuple):
    revision: int
    provenance: Provenance | None  # None in a store of the first release
    mixtures: tuple[str, ...]
    texts: dict[str, str]  # of the model's files

    @classmethod
    def of_plan(cls, plan: Plan, provenance: Provenance | None) -> Self:
        file = file_of(plan.sweep.model)
        return cls(plan.revision, provenance, (), dict(file.texts) if file else {})

    @classmethod
    def of_store(cls, store: Store) -> Self:
        texts: dict[str, str] = {}
        with suppress(DamagedStoreError):
            texts = store.model_texts
        recorded = store.attributes.get(PROVENANCE)
        provenance = Provenance(*map(json.loads(recorded).get, Provenance._fields)) if recorded else None
        return cls(store.attributes["model_revision"], provenance, tuple(store.mixtures), texts)

    @property
    def attributes(self) -> dict[str, Any]:
        found: dict[str, Any] = {"model_revision": self.revision}
        if self.provenance:
            found[PROVENANCE] = json.dumps(self.provenance._asdict())
        if self.mixtures:
            found[MIXED] = "\n".join(self.mixtures)
        return found


def changes_since(store: Store, model: type[Model], revision: int, now: Provenance) -> list[str]:
    """Name all that may make this model give other results than those that the store has."""
    record = Record.of_store(store)
    found = []
    if record.revision != revision:
        found.append(f"the model's revision has changed from {record.revision} to {revision}")
    if not (then := record.provenance):
        return found + _changes_without_record(store, record, model, now)
    found += [f"{name} has changed" for name in now.code | then.code if now.code.get(name) != then.code.get(name)]
    for text in changed_files(store, now):
        happened = "is missing" if text not in now.files else "has changed" if text in then.files else "is new"
        found.append(f"the file {text} {happened}")
    for name, wanted in now.libraries.items():
        if then.libraries.get(name) != wanted:
            found.append(f"{name} was {then.libraries.get(name, 'not used')}, and is now {wanted}")
    return found + [f"{name} is no longer used" for name in then.libraries if name not in now.libraries]


def changed_files(store: Store, now: Provenance) -> list[str]:
    """Return the texts in the store's sweep that name other data than they did. A new point's file is no change."""
    if PROVENANCE not in store.attributes:
        return []
    then: dict[str, str] = json.loads(store.attributes[PROVENANCE])["files"]
    sweep = store.sweep
    values = [*sweep["parameters"].values(), *(value for values in sweep["sweep"].values() for value in values)]
    values += [value for case in sweep.get("cases", {}).values() for value in case.values()]
    texts = dict.fromkeys(value for value in values if isinstance(value, str))
    return [text for text in texts if then.get(text) != now.files.get(text)]


def _changes_without_record(store: Store, record: Record, model: type[Model], now: Provenance) -> list[str]:
    found = []
    file = file_of(model)
    if file and record.texts and list(record.texts.values()) != list(file.texts.values()):
        found.append(f"{file.path.name}, or a module beside it, has changed")
    elif model not in MODELS.values():
        found.append("it has no record of the code and data that made it, which may have changed")
    versions = {name: now.libraries[name] for name in FIRST_LIBRARIES} | {"python": platform.python_version()}
    for name, wanted in versions.items():
        recorded = str(store.attributes.get(f"{name}_version"))
        is_same = recorded.split(".")[:2] == wanted.split(".")[:2] if name == "python" else recorded == wanted
        if not is_same:
            found.append(f"{name} was {recorded}, and is now {wanted}")
    return found


def describe_changes(changes: list[str]) -> str:
    """Return one line, however many there are."""
    named = [printable(shortened(change)).replace("\n", " ") for change in changes[:MOST_NAMED]]
    if len(changes) > MOST_NAMED:
        named.append(f"and {len(changes) - MOST_NAMED:,} more")
    return "; ".join(named)
