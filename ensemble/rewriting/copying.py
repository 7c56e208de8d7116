"""Copying from an old store into the one that replaces it, block by block. Values are checked first."""

from functools import lru_cache, partial
from typing import Any

from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.rewriting.placement import Placement
from crowdsweep.ensemble.store.integrity.digests import (
    BlockData,
    indices_in_store,
    read_block,
    read_checked_block,
    read_checked_derived,
)
from crowdsweep.ensemble.store.paths import MESSAGES
from crowdsweep.ensemble.store.provenance.code_versions import read_versions, write_versions
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.derived_values import save_derived
from crowdsweep.ensemble.workers.open_block import OpenBlock

# Neighbouring new blocks may need the same old one, so this many old blocks are kept in memory.
CACHED_BLOCKS = 2


class Copier:
    """Writes blocks of the `new` store, whose sweep is `sweep`. Each method can be repeated after a kill."""

    def __init__(self, old: Store, new: Store, sweep: Sweep, placement: Placement) -> None:
        self._old = old
        self._new = new
        self._sweep = sweep
        self._placement = placement
        self._old_outputs = lru_cache(CACHED_BLOCKS)(self._read_outputs)
        self._old_derived = lru_cache(CACHED_BLOCKS)(self._read_derived)

    def copy_failures(self, block: Block) -> None:
        """Give a new block the old store's failed replicates, with their messages."""
        failed = self._old_values("failed", block)
        messages = self._old_values(MESSAGES, block)[failed].tolist()
        if not all(messages):
            raise self._old.damage_error(MESSAGES, "it is missing or outdated")
        open_block = OpenBlock(self._new, self._sweep, block, failed)
        for index, message in zip(indices_in_store(self._new, block, failed).tolist(), messages, strict=True):
            open_block.record_stored_failure(tuple(index), message)
        open_block.save()

    def copy_outputs(self, block: Block) -> None:
        """Give a new block the old store's replicates that are done. Both stores must record the same outputs."""
        done = self._old_values("done", block)
        open_block = OpenBlock(self._new, self._sweep, block, done)
        for old_block, replicates in self._placement.by_old_block(block, done):
            data = self._old_outputs(old_block)
            for replicate in replicates:
                values = {output.name: data.unpadded(output, replicate.in_old_block) for output in self._old.outputs}
                open_block.record_stored(replicate.new_index, values)
        open_block.save()

    def copy_versions(self, block: Block) -> None:
        """Give a new block the numbers of the versions that made its replicates. The old store must be mixed."""
        versions = self._placement.read_old(partial(read_versions, self._old), block)
        write_versions(self._new, self._new.grid.region(block), versions)

    def copy_derived(self, number: int, block: Block) -> None:
        """Give a new block the values of the derivation with this number. The block must have its outputs already."""
        new = self._new
        derivation = self._old.derivations[number]
        variables = new.derived_by(derivation)
        is_derived = self._old_values(derivation.flag_path, block)
        data = read_block(new, block, outputs=variables)
        for old_block, replicates in self._placement.by_old_block(block, is_derived):
            old_data = self._old_derived(number, old_block)
            for replicate in replicates:
                for variable in variables:
                    values = old_data.unpadded(variable, replicate.in_old_block)
                    _copy_common_part(values, data.unpadded(variable, replicate.in_new_block))
        save_derived(new, derivation, block, data, is_derived)

    def _old_values(self, path: str, block: Block) -> NDArray[Any]:
        """Return what an array of the old store has for each replicate of a new block."""
        return self._placement.read_old(partial(self._old.read, path), block)

    def _read_outputs(self, old_block: Block) -> BlockData:
        done = self._old.read("done", self._old.grid.region(old_block))
        return read_checked_block(self._old, old_block, done)

    def _read_derived(self, number: int, old_block: Block) -> BlockData:
        derivation = self._old.derivations[number]
        is_derived = self._old.read(derivation.flag_path, self._old.grid.region(old_block))
        return read_checked_derived(self._old, derivation, old_block, is_derived)


def _copy_common_part(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copy one replicate's value. The shapes differ, by padding, along a dimension that only an added output has."""
    common = tuple(slice(min(lengths)) for lengths in zip(source.shape, target.shape, strict=True))
    target[common] = source[common]
