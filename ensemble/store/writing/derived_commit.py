"""Adding derived variables to an existing store, and removing them. One write of the root's metadata commits each."""

import json
import logging
from collections.abc import Sequence
from typing import Any

import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.store.attributes import ROOT_COPY, TABLE_DIGESTS
from crowdsweep.ensemble.store.derivations import DERIVATIONS, DERIVED_PATHS, Derivation
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics
from crowdsweep.ensemble.store.integrity.tables import table_digest, table_paths
from crowdsweep.ensemble.store.paths import LEDGER, METADATA_FILE
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.array_builder import ArrayBuilder
from crowdsweep.ensemble.store.writing.commit import commit_metadata, delete_zarr_files
from crowdsweep.ensemble.store.writing.derived_layout import add_derivations
from crowdsweep.errors import DamagedStoreError

logger = logging.getLogger(__name__)


def derived_metadata(store: Store, derivations: Sequence[Derivation]) -> dict[str, bytes]:
    """Return the files that give a store exactly these derivations, by their keys. Nothing is written.

    The root's file lists only the ledger and the derived arrays. Raise InputError if a name is taken.
    """
    root_metadata = json.loads(store.backend.read(METADATA_FILE) or b"{}")
    if not root_metadata.get("consolidated_metadata"):
        raise DamagedStoreError(
            f"{store.backend} has lost its list of arrays. Run its sweep again with --verify{store.hardware.option}."
        )
    members = root_metadata["consolidated_metadata"]["metadata"]
    old_paths = store.derivation_paths
    other_members = {path: member for path, member in members.items() if path not in old_paths}

    buffer = default_buffer_prototype().buffer
    memory: dict[str, Any] = {}
    root = zarr.create_group(MemoryStore(memory), zarr_format=3)
    for path, member in other_members.items():
        memory[f"{path}/{METADATA_FILE}"] = buffer.from_bytes(json.dumps(member).encode())
    other_keys = set(memory)
    # The derived arrays that stay must keep their chunks. The others are not compared, since they will be replaced.
    builder = ArrayBuilder(root, None, store, old_paths)
    builder.adopt(path for path, member in other_members.items() if member["node_type"] == "array")
    attributes = add_derivations(builder, derivations, store.read)
    files = {key: content.to_bytes() for key, content in memory.items() if key not in other_keys}

    ledger = members[LEDGER] | {"attributes": _ledger_attributes(store, builder) | attributes}
    files[f"{LEDGER}/{METADATA_FILE}"] = json.dumps(ledger | {"consolidated_metadata": None}, indent=2).encode()
    new_members = {path: json.loads(files[f"{path}/{METADATA_FILE}"]) for path in _listed_paths(attributes)}
    root_metadata["consolidated_metadata"]["metadata"] = {LEDGER: ledger} | new_members
    files[METADATA_FILE] = json.dumps(root_metadata).encode()
    return files


def _ledger_attributes(store: Store, builder: ArrayBuilder) -> dict[str, Any]:
    """Return the ledger's attributes without any derivation, but with the digests of the builder's new tables."""
    attributes = store.group_attributes(LEDGER)
    attributes = {name: value for name, value in attributes.items() if name not in (DERIVATIONS, DERIVED_PATHS)}
    # A store of the first release has neither digests of its tables, nor a copy of its attributes.
    digests = store.table_digests or {path: table_digest(store.read(path)) for path in table_paths(store)}
    old_paths = store.derivation_paths
    digests = {path: digest for path, digest in digests.items() if path not in old_paths}
    attributes.setdefault(ROOT_COPY, json.dumps(store.attributes))
    return attributes | {TABLE_DIGESTS: json.dumps(digests | builder.table_digests)}


def _listed_paths(ledger_attributes: dict[str, Any]) -> list[str]:
    """Return the paths of the arrays that a store with these attributes has only for its derivations."""
    return list(json.loads(ledger_attributes.get(DERIVED_PATHS, "[]")))


def set_derivations(lease: Lease, derivations: Sequence[Derivation]) -> None:
    """Give the store exactly these derivations. Those that it has already keep their values.

    A replaced derivation needs two calls, the first without it. Otherwise its old values would stay in the new arrays.
    """
    store = Store(lease.backend, lease)
    files = derived_metadata(store, derivations)
    new_ledger = json.loads(files[f"{LEDGER}/{METADATA_FILE}"])
    new_paths = set(_listed_paths(new_ledger["attributes"]))
    old_paths = set(store.derivation_paths)
    removed = old_paths - new_paths
    logger.info("Adding %s to %s, and removing %s.", sorted(new_paths - old_paths), store.backend, sorted(removed))

    unseal_statistics(store)
    for path in new_paths - old_paths:
        # A kill may have left the chunks of a removed array there.
        delete_zarr_files(store.backend, path, lease.guard)
    for path in removed:
        # Without this file, no program takes what a kill leaves of the array for a variable.
        store.backend.delete(f"{path}/{METADATA_FILE}", lease.guard)
    commit_metadata(files, lease, removed=removed)
    for path in removed:
        delete_zarr_files(store.backend, path, lease.guard)
