"""The randomness of one replicate."""

import struct
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stream:
    """Depends on the seed and the replicate's number alone, so all points of a sweep share it."""

    seed: int
    replicate: int

    def generator(self, name: str) -> np.random.Generator:
        """The substream of that name, from its start. Drawing from one substream never shifts another."""
        # The words of SeedSequence(seed, spawn_key=(replicate, *name)). numpy reads them twice as fast from one array.
        seed = struct.unpack("<4I", int(self.seed).to_bytes(16, "little"))
        sequence = np.random.SeedSequence(np.array((*seed, self.replicate, *name.encode()), np.uint32))
        # Named, because numpy may change what `default_rng` stands for.
        return np.random.Generator(np.random.PCG64(sequence))
