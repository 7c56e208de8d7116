"""A store's root attributes, and the second copy of them in the group `ledger`.

xarray's `to_zarr(mode="a")` replaces the root's attributes and writes the axes again, but leaves the groups alone. So
the copy shows which attributes were overwritten, and can restore them.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.store.paths import LEDGER, METADATA_FILE
from crowdsweep.models.api.devices import GPU

# Attributes of the ledger. Each is a JSON text.
ROOT_COPY = "root_attributes"
TABLE_DIGESTS = "table_digests"
# An attribute of the root, with JSON text. A store of the first release lacks it.
PROVENANCE = "provenance"
# Attributes of the root, with a sentence in each line. They are absent if they would be empty.
CAVEATS = "caveats"
MIXED = "mixed"
# Attributes of the root: the device that computed the replicates, and for a GPU a line for each kind of card.
DEVICE = "device"
CARD = "card"
# An attribute of the root, with JSON text: those two for each earlier version of a mixed store, if any is of a GPU.
EARLIER_DEVICES = "earlier_devices"
# An attribute of the root, with JSON text: the labels of each dimension whose labels depend on the point, if any does.
LABELS = "dimension_labels"

# An attribute of the root, with JSON text: the usual length of each ragged dimension, if there is one.
RAGGED = "ragged_dimensions"

# What reading raises if a metadata file is missing, is not JSON, or lacks an entry.
_UNREADABLE = (OSError, ValueError, KeyError, TypeError)


class StoredAttributes(NamedTuple):
    """The attributes as they were read from a store's metadata."""

    root: dict[str, Any]  # those of the root group, with any that a user has added
    copy: dict[str, Any]  # the ledger's copy of crowdsweep's own; empty in a store of the first release
    table_digests: dict[str, str]  # by path, of the arrays that are written with the metadata, such as the axes
    is_readable: bool = True  # whether the root's metadata could be read

    @property
    def restored(self) -> dict[str, Any]:
        """Return the root's attributes, with crowdsweep's own as it wrote them. They are empty if this is no store."""
        if not self.copy:
            return self.root if "crowdsweep_format" in self.root else {}
        # The root's values win for these: an unknown format must be refused, and versions are only for information.
        versions = {name: value for name, value in self.root.items() if name.endswith(("_format", "_version"))}
        return merge_attributes(self.root, self.copy) | versions

    @property
    def altered_names(self) -> list[str]:
        """Return the names of crowdsweep's attributes that another program has erased or changed."""
        if not self.copy:
            return []
        restored = self.restored
        names = restored.keys() | self.root.keys()
        return sorted(name for name in names if restored.get(name) != self.root.get(name))


def merge_attributes(existing: Mapping[str, Any], written: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that crowdsweep has `written`, together with those that a user added to `existing`.

    The optional attributes, such as `caveats` and `mixed`, are dropped unless `written` has them.
    """
    optional = [CAVEATS, MIXED, EARLIER_DEVICES]
    if is_of_gpu(existing):  # In any other store, an attribute of this name is the user's.
        optional.append(CARD)
    kept = {name: value for name, value in existing.items() if name in written or name not in optional}
    return kept | dict(written)


def is_of_gpu(attributes: Mapping[str, Any]) -> bool:
    """Return whether a store's attributes say that a GPU computed its latest version."""
    return attributes.get(DEVICE) == GPU and CARD in attributes


def read_attributes(backend: Backend) -> StoredAttributes:
    """Read the root's attributes and their copy. Whatever cannot be read is returned empty."""
    try:
        metadata = json.loads(backend.read(METADATA_FILE) or b"")
        root = dict(metadata["attributes"])
    except _UNREADABLE:
        return StoredAttributes(root={}, copy={}, table_digests={}, is_readable=False)
    try:
        ledger = _ledger_metadata(backend, metadata)["attributes"]
        copy = dict(json.loads(ledger[ROOT_COPY]))
        table_digests = dict(json.loads(ledger[TABLE_DIGESTS]))
    except _UNREADABLE:
        return StoredAttributes(root=root, copy={}, table_digests={})
    return StoredAttributes(root=root, copy=copy, table_digests=table_digests)


def _ledger_metadata(backend: Backend, root_metadata: dict[str, Any]) -> Any:
    """Return the metadata of the group `ledger`, from the root's consolidated metadata or else from its own file."""
    # The consolidated metadata comes first, since one write commits it together with the root's attributes.
    consolidated = root_metadata.get("consolidated_metadata")
    if consolidated:
        return consolidated["metadata"][LEDGER]
    return json.loads(backend.read(f"{LEDGER}/{METADATA_FILE}") or b"")


def root_attributes(backend: Backend) -> dict[str, Any]:
    """Return the attributes of the crowdsweep store in this backend. They are empty if no store is there."""
    return read_attributes(backend).restored
