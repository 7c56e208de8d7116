"""One rewrite, checked against its store: the new store's plan and metadata, and the reasons to refuse it."""

import hashlib
import json
from functools import cached_property

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.planning.blocks import BlockGrid
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance.current import Provenance, provenance_of
from crowdsweep.ensemble.rewriting.placement import Placement
from crowdsweep.ensemble.store.attributes import merge_attributes, root_attributes
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.growth.widening import Widening, find_widening, narrow_plan, wide_plan
from crowdsweep.ensemble.store.integrity.seal import counts_in_flags
from crowdsweep.ensemble.store.paths import FLAGS, IDENTITY_FILE, METADATA_FILE, array_name, length_path
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.layout import build_metadata, estimate_store_bytes
from crowdsweep.ensemble.text import format_bytes, format_count, format_duration, format_list
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.outputs import dimensions_of
from crowdsweep.models.api.replicate import labels_of
from crowdsweep.models.loading.function_outputs import INDEX_SUFFIX

OTHER_REMEDIES = "choose another place for the output, or replace the store with `run --overwrite`."


def find_rewrite(
    plan: Plan, backend: Backend, *, in_process: bool = False, verifying: bool = False
) -> "Rewrite | None":
    """Return the rewrite that the store at this location needs before it can take a plan, if there is one.

    This only reads. Raise InputError if the store cannot take the plan even so.
    """
    if not root_attributes(backend):
        return None
    store = Store(backend, repairing=verifying)
    widening = find_widening(plan.sweep, store)
    if widening is None:
        return None
    if verifying:
        raise InputError(
            f"{backend} must be rewritten for this sweep, and --verify repairs it as it is. Give --verify with the "
            "sweep as it was, and then run this one without it."
        )
    return Rewrite(plan, store, widening, in_process=in_process)


class Rewrite:
    """The rewrite of the store `old` for the plan `requested`. `plan` is that of the new store."""

    def __init__(self, requested: Plan, old: Store, widening: Widening, *, in_process: bool) -> None:
        self.requested = requested
        self.old = old
        self.widening = widening
        # The sweep as far as the old store could take it. That shows any other difference, and any change of the code.
        self.narrow = StoreUpdate(narrow_plan(requested, widening, old), old.backend, in_process=in_process)
        self.plan = wide_plan(requested, self.narrow.merged_plan.sweep, widening, old)
        self._check_old_arrays()
        self._check_derived_dimensions()
        if widening.added_outputs and old.mixtures:
            raise InputError(
                f"{old.backend} is mixed, so its replicates cannot be simulated again for "
                f"{format_list(widening.added_outputs)}. Undo that change, {OTHER_REMEDIES}"
            )
        self._check_new_folders()

    @cached_property
    def provenance(self) -> Provenance:
        """The code, the data and the libraries that the new store's sweep uses."""
        return provenance_of(self.plan.sweep, in_process=self.narrow.in_process)

    @property
    def changes(self) -> list[str]:
        """A phrase for each change that may make the model give other results than those in the old store."""
        retyped = [f"{name} was a whole number, and is now a float" for name in self.widening.retyped]
        return self.narrow.changes + retyped

    @cached_property
    def new_array_paths(self) -> list[str]:
        """The paths of the new store's arrays."""
        members = _members_of(self._files_with_new_record[METADATA_FILE])
        return [path for path, member in members.items() if member["node_type"] == "array"]

    def placement(self, new_grid: BlockGrid) -> Placement:
        """Return where the old replicates lie in a new store with this grid."""
        names = [axis.name for axis in self.plan.sweep.axes]
        stored_indices = {names.index(axis.name): index for axis, index in self.widening.new_axes}
        return Placement(self.old.grid, new_grid, stored_indices)

    def metadata_files(self, *, same_results: bool) -> dict[str, bytes]:
        """Return the files of the new store's metadata and coordinates, by their keys."""
        return self._files_with_new_record if same_results else self._build_files(self._record(same_results=False))

    def fingerprint(self, *, same_results: bool) -> str:
        """Return a digest of all that the new store's contents depend on. It leaves out the shape of its blocks."""
        old = self.old
        new_store = [self.plan.sweep.resolved(), self.provenance, self._record(same_results=same_results)]
        hasher = hashlib.blake2b(json.dumps(new_store).encode())
        for key in (METADATA_FILE, IDENTITY_FILE):
            hasher.update(old.backend.read(key) or b"")
        for flag in (*FLAGS, *(derivation.flag_path for derivation in old.derivations)):
            for block in sorted(old.blocks_with(flag)):
                hasher.update(f"{flag} {block}".encode())
                hasher.update(old.read(flag, old.grid.region(block)).tobytes())
        return hasher.hexdigest()

    def describe(self) -> str:
        """Return the sentences that say why the store is rewritten, and what that costs. They start with "to"."""
        widening = self.widening
        swept = [name for axis, _ in widening.new_axes for name in axis.parameters]
        with_fractions = [name for name in widening.retyped if name not in swept]
        aims = {"record": widening.added_outputs, "sweep": swept, "hold fractions of": with_fractions}
        purpose = " and ".join(f"to {verb} {format_list(names)}" for verb, names in aims.items() if names)

        done = counts_in_flags(self.old)["done"]
        method = "copied"
        if widening.added_outputs and self.plan.sweep.device == GPU:
            method = "simulated again on the GPU and compared"
        elif widening.added_outputs:
            seconds = done * float(self.narrow.merged_plan.cost.mean())
            method = f"simulated again and compared, in roughly {format_duration(seconds)} of CPU time"
        size = format_bytes(estimate_store_bytes(self.plan) * done / self.plan.simulations)
        return (
            f"{purpose}. Its {format_count(done, 'replicate')} will be {method}. "
            f"The old store stays until the new one is whole, which needs roughly {size} more."
        )

    @cached_property
    def _files_with_new_record(self) -> dict[str, bytes]:
        return self._build_files(self._record(same_results=True))

    def _build_files(self, record: ProvenanceRecord) -> dict[str, bytes]:
        """Return the new store's files with this record, and with any attributes that a user has added to the root."""
        files = build_metadata(self.plan, record=record, derivations=self.old.derivations, predecessor=self.old)
        root = json.loads(files[METADATA_FILE])
        root["attributes"] = merge_attributes(self.old.attributes, root["attributes"])
        return files | {METADATA_FILE: json.dumps(root, indent=2).encode()}

    def _record(self, *, same_results: bool) -> ProvenanceRecord:
        """Return the new store's record of the code. It is the old one unless the model gives the `same_results`."""
        old_record = ProvenanceRecord.of_store(self.old)
        if not same_results:
            return old_record
        new_record = ProvenanceRecord.of_plan(self.plan, self.provenance)
        if self.widening.added_outputs:  # The present code makes every replicate.
            return new_record
        return new_record.after(old_record)

    def _check_old_arrays(self) -> None:
        """Raise InputError if the model declares an old array otherwise, or if a user has added one."""
        old = self.old
        merged = self.narrow.merged_plan
        replaced_names = [*self.widening.retyped, *self._relabelled_arrays()]
        replaced_paths = [path for path in old.array_paths() if array_name(path) in replaced_names]

        files = build_metadata(merged, old, ProvenanceRecord.of_store(old), replaced_paths)
        own_paths = {*_members_of(files[METADATA_FILE]), *old.table_digests, *old.answer_paths()}
        old_paths = {*old.array_paths(), *_members_of(old.backend.read(METADATA_FILE) or b"{}")}
        added = sorted(old_paths - own_paths)
        if added:
            raise InputError(
                f'{old.backend} must be rewritten for this sweep, but "{added[0]}" was added to it and would be lost. '
                "Move that folder out of the store, call zarr.consolidate_metadata on it, and run again."
            )

    def _relabelled_arrays(self) -> list[str]:
        """Return the names of the old arrays along a dimension whose labels now differ between replicates.

        A function's dimension `time` then becomes `time_index`, and its labels are the added output `time`.
        """
        old = self.old
        new_dimensions = {dimension.name for dimension in dimensions_of(self.plan.sweep.outputs)}
        names = []
        for name in self.widening.added_outputs:
            if name + INDEX_SUFFIX not in new_dimensions or not old.has_array(name):
                continue
            if any(name in variable.dimensions for each in old.derivations for variable in each.variables):
                raise InputError(
                    f'the labels along "{name}" now differ between replicates, and a derived variable in {old.backend} '
                    f"has that dimension. Undo that change, {OTHER_REMEDIES}"
                )
            names += [name, array_name(length_path(name))]
            names += [output.name for output in old.outputs if name in output.dimensions]
        return names

    def _check_derived_dimensions(self) -> None:
        """Raise InputError if a dimension that only a derived variable has would get another meaning."""
        sweep = self.plan.sweep
        dimensions = {dimension.name: dimension for dimension in dimensions_of(sweep.outputs)}
        swept = {name for axis in sweep.axes for name in axis.parameters}
        for derivation in self.old.derivations:
            needed = dimensions_of([output for output in sweep.model.outputs if output.name in derivation.needs])
            for name, _, values, _ in derivation.coordinates:
                fits = name not in swept
                if name in dimensions:
                    labels = labels_of(dimensions[name], self.plan.max_lengths[name], sweep.labels.get(name, ()))
                    fits = name in {each.name for each in needed} and labels[: len(values)].tolist() == values
                if not fits:
                    raise InputError(
                        f'the derived {format_list(derivation.names)} in {self.old.backend} has its own "{name}", and '
                        f"this sweep has another. Derive it with another name for that, {OTHER_REMEDIES}"
                    )

    def _check_new_folders(self) -> None:
        """Raise InputError if a user's file stands where an array will be, or if an array is a link to elsewhere."""
        backend = self.old.backend
        old_paths = self.old.array_paths()
        for path in sorted(set(self.new_array_paths) - set(old_paths)):
            if any(backend.keys(path)):
                raise InputError(
                    f'{backend} must be rewritten for this sweep, but "{path}" is in the way. Move it out.'
                )
        if not isinstance(backend, Folder):
            return
        for path in old_paths:
            if not (backend.path / path / "c").resolve().is_relative_to(backend.path.resolve()):
                raise InputError(
                    f'{backend} must be rewritten for this sweep, but "{path}" is linked to another place. '
                    "Move it into the store."
                )


def _members_of(root_metadata: bytes) -> dict[str, dict[str, object]]:
    """Return the metadata of each group and array that a root's metadata lists, by its path."""
    consolidated = json.loads(root_metadata).get("consolidated_metadata") or {}
    return dict(consolidated.get("metadata", {}))
