"""What has changed in a model or its data since a store was made, and so may explain why a replay differs."""

from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.planning.nested_data import innermost_values
from crowdsweep.ensemble.planning.provenance.data_files import digest_data_files
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.reading.caveats import describe_mixtures
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import escape_unprintable
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS


def revision_to_compare(store: Store, model: type[Model], parameters: Parameters) -> int:
    """Return the model's revision at a point, for comparison with the revision that the store records.

    A store records the highest revision of all its points, which may be that of another case. So for a built-in model
    in a sweep with cases, a lower revision is no sign of a change, and the store's revision is returned.
    """
    revision = model.revision_at(parameters)
    stored_revision: int = store.attributes["model_revision"]
    if model in MODELS.values() and CASE in store.axes:
        return max(revision, stored_revision)
    return revision


def describe_model_changes(store: Store, model: type[Model], revision: int) -> list[str]:
    """Return a note on each mixture in the store, and one if the model's revision or source has changed since."""
    notes = describe_mixtures(store.mixtures)
    stored_revision = store.attributes["model_revision"]
    if revision != stored_revision:
        note = (
            f"The store is of revision {stored_revision} of {model.name}, and this is revision {revision}. "
            "The same numbers are promised only within a revision."
        )
        if model in MODELS.values():
            note += f" crowdsweep {store.attributes.get('crowdsweep_version')} made it."
        return [*notes, note]

    model_file = file_of(model)
    if model_file:
        stored_sources = set(ProvenanceRecord.of_store(store).texts.values())
        current_sources = set(model_file.texts.values())
        if stored_sources and not current_sources <= stored_sources:
            name = model_file.path.name
            notes.append(f"{name}, or a module beside it, is not the text that the store was created with.")
    return notes


def describe_data_changes(store: Store, model: type[Model], point: tuple[int, ...]) -> list[str]:
    """Return a note on each file that a parameter names at this point, if it differs from the recorded file."""
    provenance = ProvenanceRecord.of_store(store).provenance
    if not provenance:
        return []
    values = innermost_values(store.parameters_at(point).values())
    current_digests = digest_data_files(model, values)
    return [
        f"The file {escape_unprintable(file)} is missing, or is not the one that the store was made with."
        for file, stored_digest in provenance.files.items()
        if file in values and current_digests.get(file) != stored_digest
    ]
