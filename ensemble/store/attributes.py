"""A store's root attributes, and the second copy of them in the group `ledger`.

xarray's `to_zarr(mode="a")` replaces the root's attributes and writes the axes again, but leaves the groups alone.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from crowdsweep.ensemble.backends.location import Backend

ROOT = "zarr.json"
LEDGER = "ledger"
# A file with a random text, which tells a store from any other that is later made in its place.
IDENTITY = "done/store.id"

# Attributes of the ledger, each with JSON text.
COPY = "root_attributes"
TABLE_DIGESTS = "table_digests"
# Attributes of the root that are there only if they have something to say. Each has a sentence in each line.
CAVEATS = "caveats"
MIXED = "mixed"
PROVENANCE = "provenance"


class Attributes(NamedTuple):
    root: dict[str, Any]  # with any that a user has added
    copy: dict[str, Any]  # empty in a store that is older than the copy
    table_digests: dict[str, str]  # of the arrays that are written with the metadata, such as the axes
    is_readable: bool = True  # whether the root's metadata is

    @property
    def true(self) -> dict[str, Any]:
        """The root's, with ours as crowdsweep wrote them. Empty if this is not a crowdsweep store."""
        if not self.copy:
            return self.root if "crowdsweep_format" in self.root else {}
        # A format that is not ours must be refused, and the versions are only for information.
        kept = {name: value for name, value in self.root.items() if name.endswith(("_format", "_version"))}
        return with_ours(self.root, self.copy) | kept

    @property
    def altered(self) -> list[str]:
        """The names of those of ours that another program has erased or changed."""
        true = self.true if self.copy else self.root
        return sorted(name for name in true.keys() | self.root.keys() if true.get(name) != self.root.get(name))


def with_ours(attributes: Mapping[str, Any], ours: Mapping[str, Any]) -> dict[str, Any]:
    """Return a user's attributes together with exactly these of ours."""
    kept = {name: value for name, value in attributes.items() if name in ours or name not in (CAVEATS, MIXED)}
    return kept | dict(ours)


def read_attributes(path: Backend) -> Attributes:
    """Return empty attributes where there is no Zarr group that can be read."""
    try:
        root = json.loads(path.read(ROOT) or b"")
        attributes = dict(root["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return Attributes({}, {}, {}, is_readable=False)
    with suppress(OSError, ValueError, KeyError, TypeError):
        # The consolidated metadata comes first, since one write commits it together with the root's attributes.
        consolidated = root.get("consolidated_metadata")
        ledger = consolidated["metadata"][LEDGER] if consolidated else json.loads(path.read(f"{LEDGER}/{ROOT}") or b"")
        copy = json.loads(ledger["attributes"][COPY])
        return Attributes(attributes, dict(copy), dict(json.loads(ledger["attributes"][TABLE_DIGESTS])))
    return Attributes(attributes, {}, {})


def root_attributes(path: Backend) -> dict[str, Any]:
    """Return the attributes of the crowdsweep store at `path`, which are empty if there is none."""
    return read_attributes(path).true
