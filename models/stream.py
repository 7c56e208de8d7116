"""The randomness of one replicate."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Stream:
    """Depends on the seed and the replicate's number alone, so all points of a sweep share it."""

    seed: int
    replicate: int

    def generator(self, name: str) -> np.random.Generator:
        """The substream of that name, from its start. Drawing from one substream never shifts another."""
        # The key is (replicate, *name). numpy reads it twice as fast from one array.
        key: Any = np.array((self.replicate, *name.encode()), np.uint32)
        sequence = np.random.SeedSequence(self.seed, spawn_key=(key,))
        # Named, because numpy may change what `default_rng` stands for.
        return np.random.Generator(np.random.PCG64(sequence))
