"""Filling the new store with exactly the replicates of the old one. What is left to do is read from the two stores."""

import dataclasses
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.executors.driver import Driver
from crowdsweep.ensemble.executors.simulating import run_blocks
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.reducing.summarize import seal_or_summarize, summarize_and_seal
from crowdsweep.ensemble.rewriting.copying import Copier
from crowdsweep.ensemble.rewriting.job import Rewrite
from crowdsweep.ensemble.rewriting.resimulator import Resimulator
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics
from crowdsweep.ensemble.store.paths import FLAGS
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_list
from crowdsweep.errors import RunError


class Filler:
    """Fills the store of this lease, which has the metadata of the rewrite's plan."""

    def __init__(self, driver: Driver, rewrite: Rewrite, lease: Lease) -> None:
        self._driver = driver
        self._rewrite = rewrite
        self._lease = lease
        self._new = Store(lease.backend, lease)
        self._placement = rewrite.placement(self._new.grid)
        flags = [*FLAGS, *(derivation.flag_path for derivation in rewrite.old.derivations)]
        self._expected = {flag: self._placement.count_by_new_block(rewrite.old, flag) for flag in flags}

    def fill(self) -> None:
        """Give the new store what it still lacks of the old one, and then its statistics."""
        old = self._rewrite.old
        copier = Copier(old, self._new, self._rewrite.plan.sweep, self._placement)
        check_store(self._new)  # An earlier run may have filled a part of it.
        unseal_statistics(self._new)
        self._copy(copier.copy_failures, self._missing("failed"))
        missing = self._missing("done")
        is_simulating = bool(self._rewrite.widening.added_outputs and missing)
        if is_simulating:
            self._simulate_again(missing)
        else:
            self._copy(copier.copy_outputs, missing)
        if old.mixtures:
            self._copy(copier.copy_versions, self._expected["done"])
        for number, derivation in enumerate(old.derivations):
            self._copy(partial(copier.copy_derived, number), self._missing(derivation.flag_path))

        self._check_whole()
        # The analysis workers have seen no derived values, and may have followed a search before it was all there.
        if is_simulating and not old.derivations and not self._new.find:
            seal_or_summarize(self._new)
        else:
            summarize_and_seal(self._new)

    def _missing(self, flag: str) -> Counter[Block]:
        """Return how many replicates have this flag in the old store but not yet in the new one, in each new block."""
        return self._expected[flag] - Counter(self._new.count_flags_by_block(flag))

    def _copy(self, copy_block: Callable[[Block], None], blocks: Counter[Block]) -> None:
        """Call a method of the copier for each of these blocks."""
        if blocks:
            at_once = min(store.max_concurrent_blocks() for store in (self._rewrite.old, self._new))
            run_concurrently(copy_block, with_progress_bar(list(blocks), "Copying"), at_once)

    def _simulate_again(self, missing: Counter[Block]) -> None:
        """Have the executor's workers simulate the replicates that these blocks lack."""
        driver = self._driver
        rewrite = self._rewrite
        lease = self._lease
        grid = self._new.grid
        counts = np.zeros((grid.boxes, grid.rounds), np.int32)
        for block, count in missing.items():
            counts[block] = count
        work = Work(grid, np.full(grid.boxes, rewrite.narrow.merged_plan.cost.mean()))
        work.use_batches_of(rewrite.plan)
        work.timeout = rewrite.plan.sweep.timeout
        work.set_missing(counts, requested=self._expected["done"].total())
        work.skip_empty_rounds(self._new, min_rounds=1 + max(block.round for block in missing))

        added = format_list(rewrite.widening.added_outputs)
        heading = f"Simulating {format_count(work.simulations, 'stored replicate')} again, for {added}"
        if work.requested > work.simulations:
            heading += f", beside {work.requested - work.simulations:,} that an earlier run has finished"
        # No stopping rule chooses these replicates.
        payload = driver.executor.pack(dataclasses.replace(rewrite.plan.sweep, until=None, find=None))
        arguments = (payload, lease, rewrite.old.backend.absolute(), self._placement)
        with driver.showing_progress(work, heading, "simulation") as display:
            driver.start_executor()
            cluster = driver.executor.worker_cluster(lease, Resimulator, *arguments)
            run_blocks(driver.executor, lease, work, display.advance, cluster)

    def _check_whole(self) -> None:
        """Raise an error unless the new store is sound, and each of its blocks has the flags that it should."""
        new = self._new
        for flag, expected in self._expected.items():
            if Counter(new.count_flags_by_block(flag)) != expected:
                raise RunError(
                    f"{new.backend} does not have the replicates of {self._rewrite.old.backend}, which is left as it "
                    "was. Its disk may be slow to show new files. Run the same command again."
                )
        check_store(new)
