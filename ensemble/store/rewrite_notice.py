"""The notice that stands in place of the root's metadata while a rewritten store is copied over the old one."""

import json
from typing import NamedTuple

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.store.attributes import read_attributes

# The notice's only attribute.
NOTICE_ATTRIBUTE = "crowdsweep_rewriting"


class RewriteNotice(NamedTuple):
    """Says where the whole new store is."""

    location: str  # only for messages
    identity: str  # the new store's, by which a later run finds it

    def describe(self) -> str:
        """Return the sentences that follow the name of the store in a message."""
        return (
            f"is being replaced by its rewritten version, which is whole in {self.location}. "
            "If no run is going on, run its sweep again, which finishes that."
        )

    def as_root_metadata(self) -> bytes:
        """Return the content of the root's metadata file.

        It is no valid Zarr, so that no program reads the arrays below it. Zarr's error quotes the invalid format.
        """
        metadata = {
            "zarr_format": f"none, since this store {self.describe()}".removesuffix("."),
            "node_type": "group",
            "attributes": {NOTICE_ATTRIBUTE: self._asdict()},
            # Without this empty list, the ledger's copy of the attributes would make the location pass for a store.
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": {}},
        }
        return json.dumps(metadata, indent=2).encode()


def read_rewrite_notice(backend: Backend) -> RewriteNotice | None:
    """Return the notice at this location, if it has one."""
    content = read_attributes(backend).root.get(NOTICE_ATTRIBUTE)
    return RewriteNotice(**content) if content else None
