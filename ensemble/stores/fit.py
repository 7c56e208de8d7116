"""A sweep fitted to the place of its store."""

from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.storage.location import Storage
from crowdsweep.ensemble.stores.commit import check_place
from crowdsweep.ensemble.stores.growth import grown_plan
from crowdsweep.ensemble.stores.layout import lay_out
from crowdsweep.ensemble.stores.store import ROOT, Store


class Fit:
    """What the store there will be. It only reads, and refuses a sweep that does not fit."""

    def __init__(self, asked: Plan, path: Storage) -> None:
        self.asked, self.path, self._root = asked, path, _root_at(path)
        self.existing = Store(path) if self._root else None
        self.whole = grown_plan(asked, self.existing) if self.existing else asked
        self._files: dict[str, bytes] = {}

    def files(self) -> dict[str, bytes]:
        """Its metadata and coordinates. Laying them out may refuse the sweep too."""
        self._files = self._files or lay_out(self.whole, self.existing)
        return self._files

    def afresh(self) -> "Fit":
        """As of now. Every change of a store's shape is a change of its root's metadata."""
        return self if _root_at(self.path) == self._root else Fit(self.asked, self.path)


def _root_at(path: Storage) -> bytes | None:
    return path.read(ROOT) if check_place(path) else None
