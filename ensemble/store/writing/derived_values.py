"""Saving the derived values of one block."""

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.integrity.digests import BlockData, derived_digests
from crowdsweep.ensemble.store.store import Store


def save_derived(
    store: Store, derivation: Derivation, block: Block, data: BlockData, is_derived: NDArray[np.bool_]
) -> None:
    """Write a block's derived values and their digests, and then their flags. So a kill leaves no flag without them."""
    region = store.grid.region(block)
    digests = np.zeros(is_derived.shape, np.uint64)
    digests[is_derived] = derived_digests(store, derivation, block, is_derived, data)
    for variable in store.derived_by(derivation):
        own_slices = store.used_slices(variable, data.lengths)
        store.write(variable.name, (*region, *own_slices), data.values[variable.name])
    store.write(derivation.digest_path, region, digests)
    store.write(derivation.flag_path, region, is_derived)
