"""The randomness of one replicate."""

import struct
from dataclasses import dataclass

import numpy as np

MAX_SEED = 2**128 - 1  # This is the size of the pool of numpy's SeedSequence.
MAX_REPLICATE = 2**32 - 1


@dataclass(frozen=True)
class Stream:
    """The source of one replicate's random numbers.

    It depends only on the seed and on the replicate's number. So all points of a sweep use the same random numbers, and
    their replicates can be compared in pairs.

    Parameters
    ----------
    seed : int
        The seed of the sweep.
    replicate : int
        The number of the replicate, from 0.

    Examples
    --------
    >>> from crowdsweep.models import Stream
    >>> stream = Stream(seed=1, replicate=0)
    >>> stream.generator("start").random() == stream.generator("start").random()
    True
    >>> stream.generator("start").random() == stream.generator("noise").random()
    False
    """

    seed: int
    replicate: int

    def generator(self, name: str) -> np.random.Generator:
        """Return a new generator at the start of a named substream. Drawing from one substream never shifts another.

        Parameters
        ----------
        name : str
            Any name. Use one for each purpose, such as "start" and "noise".

        Returns
        -------
        numpy.random.Generator
            The generator, which numba kernels accept too.
        """
        # These are the 32-bit words of SeedSequence(seed, spawn_key=(replicate, *name)). numpy reads them twice as fast
        # from one array.
        seed_words = struct.unpack("<4I", int(self.seed).to_bytes(16, "little"))
        words = np.array((*seed_words, self.replicate, *name.encode()), np.uint32)
        # PCG64 is named, because numpy may change which algorithm `default_rng` uses.
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(words)))
