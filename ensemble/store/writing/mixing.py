"""The recording of a mixture: a store with replicates that no single code, data and device would give."""

import logging
from datetime import UTC, datetime

import numpy as np

from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.store.provenance.code_versions import read_versions, write_versions
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord, describe_changes
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import commit_metadata
from crowdsweep.ensemble.store.writing.layout import build_metadata
from crowdsweep.ensemble.text import format_count

logger = logging.getLogger(__name__)


def record_mixture(plan: Plan, lease: Lease, new_record: ProvenanceRecord, changes: list[str]) -> None:
    """Number the stored replicates as those of an earlier version, and save `new_record` as the latest version.

    The note of the mixture is committed first and the new record last. So after a kill, the store may call itself mixed
    too early, but it never hides a mixture.

    The stored texts of the model's files stay. Each new text is added under a name such as "version 2/model.py".
    """
    store = Store(lease.backend, lease)
    old_record = ProvenanceRecord.of_store(store)
    old_version = len(old_record.mixtures) + 1
    new_version = old_version + 1
    replicates = format_count(sum(store.count_flags_by_block("done").values()), "replicate")
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    sentence = f"Version {new_version} began on {today}, after {replicates}: {describe_changes(changes)}."
    logger.info("Recording a mixture in %s. %s", store.backend, sentence)
    mixtures = (*old_record.mixtures, sentence)
    earlier_hardware = store.hardware_by_version
    noted_record = old_record._replace(mixtures=mixtures, earlier_hardware=earlier_hardware)
    commit_metadata(build_metadata(plan, store, noted_record), lease)

    store = Store(lease.backend, lease)  # again, since the commit may have added the arrays for the numbers
    _number_latest_replicates(store, old_version)

    texts = dict(old_record.texts)
    for name, text in new_record.texts.items():
        if text not in old_record.texts.values():
            texts[f"version {new_version}/{name}"] = text
    new_record = new_record._replace(mixtures=mixtures, texts=texts, earlier_hardware=earlier_hardware)
    commit_metadata(build_metadata(plan, store, new_record), lease)


def _number_latest_replicates(store: Store, version: int) -> None:
    """Give this version number to every replicate that is done and has no number yet."""

    def number_block(block: Block) -> None:
        """Write the version numbers of one block."""
        region = store.grid.region(block)
        versions = read_versions(store, region)
        is_latest = store.read("done", region) & (versions == 0)
        write_versions(store, region, np.where(is_latest, version, versions))

    run_concurrently(number_block, store.blocks_with("done"), store.backend.max_concurrency)
