"""What running a sweep will do to the store at its location: create, grow, repair or replace it."""

import logging
from functools import cached_property

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance.current import Provenance, provenance_of
from crowdsweep.ensemble.store.growth.labels import with_stored_labels
from crowdsweep.ensemble.store.growth.merged_plan import merge_plan
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.integrity.checks import check_model_files, check_tables
from crowdsweep.ensemble.store.integrity.tables import damaged_tables
from crowdsweep.ensemble.store.paths import METADATA_FILE, MODEL_FILES
from crowdsweep.ensemble.store.provenance.record import (
    ProvenanceRecord,
    changes_since,
    describe_changes,
    hardware_changes,
)
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import check_store_location
from crowdsweep.ensemble.store.writing.layout import build_metadata

logger = logging.getLogger(__name__)


class StoreUpdate:
    """What the store in a backend will be once it has taken a sweep. Working that out only reads the backend.

    InputError is raised for a sweep that does not fit the store there. With `repairing`, damaged attributes and tables
    are accepted. With `replacing`, the sweep is treated as if no store were there.
    """

    def __init__(
        self,
        plan: Plan,
        backend: Backend,
        *,
        repairing: bool = False,
        replacing: bool = False,
        in_process: bool = False,
    ) -> None:
        self.in_process = in_process  # whether the replicates will run in this process
        self.backend = backend
        self.repairing = repairing
        self.replacing = replacing
        # The store that the sweep adds to, and the store that is deleted first. At most one of the two is set.
        self.existing: Store | None = None
        self.replaced: Store | None = None
        # The plan that the user asked for, with the store's labels.
        self.requested_plan = plan
        # The plan of everything that the store will hold, with the store's blocks.
        self.merged_plan = plan
        # The paths of the tables that a repair has to restore.
        self.damaged_tables: list[str] = []
        self._given_plan = plan
        self._files_by_same_results: dict[bool, dict[str, bytes]] = {}
        self._root_metadata = _read_root_metadata(backend)
        if not self._root_metadata:
            logger.info("%s has no store yet.", backend)
        elif replacing:
            self.replaced = Store(backend, repairing=True)
            logger.info("The store %s is to be replaced.", backend)
        else:
            self.existing = Store(backend, repairing=repairing)
            self._merge_with(self.existing)

    def _merge_with(self, store: Store) -> None:
        """Check the store's tables, and work out the plans for adding the sweep to it."""
        if self.repairing:
            self.damaged_tables = damaged_tables(store)
        else:
            check_tables(store)
            check_model_files(store)
        self.requested_plan = with_stored_labels(self._given_plan, store)
        self.merged_plan = merge_plan(self.requested_plan, store)
        logger.info(
            "The store %s has shape %s, and needs %s.", self.backend, store.grid.shape, self.merged_plan.grid.shape
        )
        if self.damaged_tables:
            logger.info("These tables are damaged: %s.", ", ".join(self.damaged_tables))
            # With damaged lengths, no replicate would match its digest, and none would be left to check the code with.
            store.unpadded_lengths = self.merged_plan.lengths

    @cached_property
    def provenance(self) -> Provenance:
        """Return the digests of the code and data files, and the versions of the libraries, that the sweep uses."""
        return provenance_of(self.merged_plan.sweep, in_process=self.in_process)

    @cached_property
    def changes(self) -> list[str]:
        """Return a phrase for each change that may make the model give other results than those in the store."""
        if not self.existing:
            return []
        plan = self.merged_plan
        changes = self.hardware_changes + changes_since(self.existing, plan.sweep.model, plan.revision, self.provenance)
        logger.info("Changes since %s was written: %s.", self.backend, describe_changes(changes) or "none")
        return changes

    @property
    def hardware_changes(self) -> list[str]:
        """Return a phrase if the sweep runs on another device, or another kind of card, than the store last used."""
        return hardware_changes(self.existing, Hardware.of_sweep(self.merged_plan.sweep)) if self.existing else []

    @property
    def new_record(self) -> ProvenanceRecord:
        """Return the record of the code and data as they are in this process."""
        return ProvenanceRecord.of_plan(self.merged_plan, self.provenance)

    def metadata_files(self, *, same_results: bool = True) -> dict[str, bytes]:
        """Return the files of the store's new metadata and coordinates, by their keys.

        They have the new record if the model gives the `same_results` as the store has, and otherwise keep the old
        one. Raise InputError if two names clash, or if the model declares an array otherwise than the store has it.
        """
        if same_results not in self._files_by_same_results:
            record = self._record_to_save(same_results)
            files = build_metadata(self.merged_plan, self.existing, record, self.damaged_tables)
            self._files_by_same_results[same_results] = files
        return self._files_by_same_results[same_results]

    def _record_to_save(self, same_results: bool) -> ProvenanceRecord:
        """Return the new or the old record. An existing store always keeps its mixtures and its model's texts."""
        new = self.new_record
        if not self.existing:
            return new
        old = ProvenanceRecord.of_store(self.existing)
        if any(path in self.damaged_tables for path in MODEL_FILES):
            # The damaged arrays must be written again, even if the model has no file to fill them with.
            old = old._replace(texts=new.texts or {"lost": ""})
        if not same_results:
            return old
        if self.hardware_changes and not self.existing.blocks_with("done"):  # The old card has computed nothing.
            old = old._replace(hardware=new.hardware)
        return new.after(old)

    def refreshed(self) -> "StoreUpdate":
        """Return this same object if the root's metadata is unchanged since it was read, or else a new update.

        Call this after taking the lease, since another run may have changed the store before that.
        """
        # Every change of a store's shape changes its root's metadata.
        if _read_root_metadata(self.backend) == self._root_metadata:
            return self
        logger.info("The metadata of %s has changed since it was read.", self.backend)
        return StoreUpdate(
            self._given_plan,
            self.backend,
            repairing=self.repairing,
            replacing=self.replacing,
            in_process=self.in_process,
        )


def _read_root_metadata(backend: Backend) -> bytes | None:
    """Return the root's metadata file, or None if the backend is free for a new store. Otherwise raise InputError."""
    return backend.read(METADATA_FILE) if check_store_location(backend) else None
