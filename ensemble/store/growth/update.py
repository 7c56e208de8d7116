"""A sweep fitted to the place of its store."""

from functools import cached_property

from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.provenance import Provenance, provenance_of
from crowdsweep.ensemble.store.attributes import ROOT
from crowdsweep.ensemble.store.growth.labels import with_stored_labels
from crowdsweep.ensemble.store.growth.merged_plan import grown_plan
from crowdsweep.ensemble.store.integrity.checks import check_model_files, check_tables
from crowdsweep.ensemble.store.integrity.tables import damaged_tables
from crowdsweep.ensemble.store.provenance.record import Record, changes_since
from crowdsweep.ensemble.store.store import MODEL_FILES, Store
from crowdsweep.ensemble.store.writing.commit import check_place
from crowdsweep.ensemble.store.writing.layout import lay_out


class Fit:
    """What the store there will be. It only reads, and refuses a sweep that does not fit.

    When `repairing`, it accepts damaged attributes and coordinates. When `replacing`, it is as if no store were there.
    """

    def __init__(self, asked: Plan, path: Backend, *, repairing: bool = False, replacing: bool = False) -> None:
        self.backend = path
        self.repairing = repairing
        self.replacing = replacing
        self._given = asked
        self._root = _root_at(path)
        found = Store(path, repairing=repairing or replacing) if self._root else None
        self.replaced = found if replacing else None
        self.existing = None if replacing else found
        self.asked = self.whole = asked
        self.damaged_tables: list[str] = []
        if self.existing:
            if repairing:
                self.damaged_tables = damaged_tables(self.existing)
            else:
                check_tables(self.existing)
                check_model_files(self.existing)
            self.asked = with_stored_labels(asked, self.existing)
            self.whole = grown_plan(self.asked, self.existing)
            if self.damaged_tables:  # or no replicate would seem sound enough to check the code against
                self.existing.lengths = self.whole.lengths
        self._files: dict[bool, dict[str, bytes]] = {}

    @cached_property
    def provenance(self) -> Provenance:
        return provenance_of(self.whole.sweep)

    @cached_property
    def changes(self) -> list[str]:
        """What may make the model give other results than those that the store has."""
        if not self.existing:
            return []
        return changes_since(self.existing, self.whole.sweep.model, self.whole.revision, self.provenance)

    @property
    def new_record(self) -> Record:
        return Record.of_plan(self.whole, self.provenance)

    def files(self, *, same_results: bool = True) -> dict[str, bytes]:
        """Return its metadata and coordinates. Laying them out may refuse the sweep too.

        Unless the model gives the `same_results` as the store has, they keep the store's old record.
        """
        if same_results not in self._files:
            record = self._record(same_results)
            self._files[same_results] = lay_out(self.whole, self.existing, record, self.damaged_tables)
        return self._files[same_results]

    def _record(self, same_results: bool) -> Record:
        new = self.new_record
        if not self.existing:
            return new
        old = Record.of_store(self.existing)
        if set(MODEL_FILES) & set(self.damaged_tables):
            old = old._replace(texts=new.texts or {"lost": ""})
        return new._replace(mixtures=old.mixtures, texts=old.texts) if same_results else old

    def afresh(self) -> "Fit":
        """As of now. Every change of a store's shape is a change of its root's metadata."""
        if _root_at(self.backend) == self._root:
            return self
        return Fit(self._given, self.backend, repairing=self.repairing, replacing=self.replacing)


def _root_at(path: Backend) -> bytes | None:
    return path.read(ROOT) if check_place(path) else None
