"""A store's record of what made its replicates, and the list of what has changed since."""

import json
import logging
import platform
from typing import Any, NamedTuple, Self

from crowdsweep.ensemble.planning.nested_data import innermost_values
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance.current import LOADED_MODULES, Provenance
from crowdsweep.ensemble.store.attributes import MIXED, PROVENANCE
from crowdsweep.ensemble.store.hardware import Hardware, earlier_hardware_attributes
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import escape_unprintable, truncate
from crowdsweep.errors import DamagedStoreError
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS

logger = logging.getLogger(__name__)

# Of the libraries that can alter a result, the first release recorded the versions of only these.
FIRST_RELEASE_LIBRARIES = ("numpy", "numba", "scipy")
MAX_NAMED_CHANGES = 8


class ProvenanceRecord(NamedTuple):
    """What a store says about the code, the data and the hardware that made its replicates."""

    revision: int  # of the model
    provenance: Provenance | None  # the digests of code and data, and the libraries; None in a first release's store
    mixtures: tuple[str, ...]  # a sentence for each time that replicates of other code or data were allowed in
    texts: dict[str, str]  # the text of each of the model's files, by its name
    hardware: Hardware  # of the latest version
    earlier_hardware: tuple[Hardware, ...]  # of the version that each of the mixtures has ended

    @classmethod
    def of_plan(cls, plan: Plan, provenance: Provenance | None) -> Self:
        """Return the record that a new store of this plan gets."""
        model_file = file_of(plan.sweep.model)
        texts = dict(model_file.texts) if model_file else {}
        return cls(
            revision=plan.revision,
            provenance=provenance,
            mixtures=(),
            texts=texts,
            hardware=Hardware.of_sweep(plan.sweep),
            earlier_hardware=(),
        )

    @classmethod
    def of_store(cls, store: Store) -> Self:
        """Read a store's record. It has no texts of the model's files if those cannot be read."""
        try:
            texts = store.model_texts
        except DamagedStoreError as error:
            logger.debug("Going on without the texts of the model's files: %s", error)
            texts = {}
        provenance = None
        if store.attributes.get(PROVENANCE):
            recorded = json.loads(store.attributes[PROVENANCE])
            provenance = Provenance(*(recorded.get(field) for field in Provenance._fields))
        return cls(
            revision=store.attributes["model_revision"],
            provenance=provenance,
            mixtures=tuple(store.mixtures),
            texts=texts,
            hardware=store.hardware,
            earlier_hardware=store.hardware_by_version[:-1],
        )

    def after(self, old: "ProvenanceRecord") -> Self:
        """Return this record for a store whose results it repeats. That store keeps its mixtures, texts and cards."""
        return self._replace(
            mixtures=old.mixtures,
            texts=old.texts,
            hardware=self.hardware.after(old.hardware),
            earlier_hardware=old.earlier_hardware,
        )

    @property
    def attributes(self) -> dict[str, Any]:
        """Return the root attributes that save this record. The texts are not among them: they are saved as arrays."""
        attributes: dict[str, Any] = {"model_revision": self.revision, **self.hardware.attributes}
        if self.provenance:
            attributes[PROVENANCE] = json.dumps(self.provenance._asdict())
        if self.mixtures:
            attributes[MIXED] = "\n".join(self.mixtures)
        return attributes | earlier_hardware_attributes(self.earlier_hardware)


def hardware_changes(store: Store, hardware: Hardware) -> list[str]:
    """Return a phrase if this hardware is another device, or another kind of card, than the store last used."""
    recorded = store.hardware
    if recorded.device != hardware.device:
        return [f"the device was {recorded.describe()}, and is now {hardware.describe()}"]
    if recorded.cards and hardware.cards and recorded.cards[-1] != hardware.cards[-1]:  # A dry run knows no card.
        return [f"the card was the {recorded.cards[-1]}, and is now the {hardware.cards[-1]}"]
    return []


def model_changes_since(store: Store, model: type[Model], revision: int, current: Provenance) -> list[str]:
    """Return those phrases of `changes_since` that are about the model's revision, its code or its data."""
    recorded = ProvenanceRecord.of_store(store).provenance
    if recorded:
        current = current._replace(libraries=recorded.libraries)
    return changes_since(store, model, revision, current)


def changes_since(store: Store, model: type[Model], revision: int, current: Provenance) -> list[str]:
    """Return a phrase for each change since the store was written that may make the model give other results.

    `revision` and `current` describe the model as it is in this process.
    """
    record = ProvenanceRecord.of_store(store)
    changes = []
    if record.revision != revision:
        changes.append(f"the model's revision has changed from {record.revision} to {revision}")
    recorded = record.provenance
    if recorded is None:
        return changes + _first_release_code_changes(record, model) + _first_release_library_changes(store, current)
    for name in current.code | recorded.code:
        if current.code.get(name) != recorded.code.get(name):
            changes.append(f"{name} may have changed" if name == LOADED_MODULES else f"{name} has changed")
    changes += [_describe_file_change(name, recorded, current) for name in changed_files(store, current)]
    return changes + _library_changes(recorded, current)


def changed_files(store: Store, current: Provenance) -> list[str]:
    """Return the parameter values in the store's sweep that name a data file which has changed, appeared or gone.

    A file that only a new point names is no change, since no stored replicate depends on it. A store of the first
    release has no digests of files, so the result is empty for it.
    """
    if PROVENANCE not in store.attributes:
        return []
    recorded_digests: dict[str, str] = json.loads(store.attributes[PROVENANCE])["files"]
    values = list(store.sweep["parameters"].values())
    for swept_values in store.sweep["sweep"].values():
        values += swept_values
    for case in store.sweep.get("cases", {}).values():
        values += case.values()
    names = dict.fromkeys(value for value in innermost_values(values) if isinstance(value, str))
    return [name for name in names if recorded_digests.get(name) != current.files.get(name)]


def describe_changes(changes: list[str]) -> str:
    """Join the first few changes into one printable line, and say how many more there are."""
    named = [escape_unprintable(truncate(change)).replace("\n", " ") for change in changes[:MAX_NAMED_CHANGES]]
    if len(changes) > MAX_NAMED_CHANGES:
        named.append(f"and {len(changes) - MAX_NAMED_CHANGES:,} more")
    return "; ".join(named)


def _describe_file_change(name: str, recorded: Provenance, current: Provenance) -> str:
    if name not in current.files:
        return f"the file {name} is missing"
    if name not in recorded.files:
        return f"the file {name} is new"
    return f"the file {name} has changed"


def _library_changes(recorded: Provenance, current: Provenance) -> list[str]:
    """Return a phrase for each library that has another version, is newly used, or is not used any more."""
    changes = []
    for name, version in current.libraries.items():
        if recorded.libraries.get(name) != version:
            changes.append(f"{name} was {recorded.libraries.get(name, 'not used')}, and is now {version}")
    return changes + [f"{name} is no longer used" for name in recorded.libraries if name not in current.libraries]


def _first_release_code_changes(record: ProvenanceRecord, model: type[Model]) -> list[str]:
    """Return what may have changed in a user's model, for a store that has no digests of its code and data."""
    model_file = file_of(model)
    if model_file and record.texts and list(record.texts.values()) != list(model_file.texts.values()):
        return [f"{model_file.path.name}, or a module beside it, has changed"]
    if model not in MODELS.values():
        return ["it has no record of the code and data that made it, which may have changed"]
    return []


def _first_release_library_changes(store: Store, current: Provenance) -> list[str]:
    """Compare the versions of Python and of some libraries with those in attributes such as `numpy_version`."""
    versions = {name: current.libraries[name] for name in FIRST_RELEASE_LIBRARIES}
    versions["python"] = platform.python_version()
    changes = []
    for name, version in versions.items():
        recorded = str(store.attributes.get(f"{name}_version"))
        is_same = recorded == version
        if name == "python":  # only the major and the minor number count
            is_same = recorded.split(".")[:2] == version.split(".")[:2]
        if not is_same:
            changes.append(f"{name} was {recorded}, and is now {version}")
    return changes
