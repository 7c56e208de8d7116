"""Recording that a store holds replicates which one version of the code and data would not all give."""

from datetime import UTC, datetime

import numpy as np

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.overlap import do_all
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.store.provenance.code_versions import read_versions, write_versions
from crowdsweep.ensemble.store.provenance.record import Record, describe_changes
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import commit
from crowdsweep.ensemble.store.writing.layout import lay_out
from crowdsweep.ensemble.text import counted


def record_mixture(plan: Plan, lease: Lease, new: Record, changes: list[str]) -> None:
    """Number the store's replicates as those of an earlier version, and make `new` the latest.

    The mixture is committed first and the new record last, so that a kill can only leave too much suspicion.
    """
    store = Store(lease.backend, lease)
    old = Record.of_store(store)
    number = len(old.mixtures) + 1
    held = counted(sum(store.marked("done").values()), "replicate")
    sentence = f"Version {number + 1} began on {datetime.now(UTC):%Y-%m-%d}, after {held}: {describe_changes(changes)}."
    old = old._replace(mixtures=(*old.mixtures, sentence))
    commit(lay_out(plan, store, old), lease)

    store = Store(lease.backend, lease)

    def number_block(block: Block) -> None:
        region = store.grid.region(block)
        versions = read_versions(store, region)
        write_versions(store, region, np.where(store.read("done", region) & (versions == 0), number, versions))

    do_all(number_block, store.blocks_with("done"), store.backend.at_once)
    known = set(old.texts.values())
    texts = {f"version {number + 1}/{name}": text for name, text in new.texts.items() if text not in known}
    commit(lay_out(plan, store, new._replace(mixtures=old.mixtures, texts=old.texts | texts)), lease)
