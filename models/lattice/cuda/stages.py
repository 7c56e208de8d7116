"""The host's part: drawing each replicate's keys, launching the kernels, and turning their sums into outputs."""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.analysis.measuring.lagged_products import autocorrelation_from_running_sums
from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice import gpu_limits, measures
from crowdsweep.models.lattice.cuda import sampling
from crowdsweep.models.lattice.cuda.kernel import autocorrelation_kernel, stepping_kernel
from crowdsweep.models.lattice.cuda.layout import REPLICATE, allocate, constants_of
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.lattice.rules import without_border
from crowdsweep.models.numerics.cuda.card import find_card
from crowdsweep.models.numerics.cuda.pipeline import Stages
from crowdsweep.models.numerics.cuda.target import block_threads, cuda, to_card

# The work of a multiprocessor in one launch. By the count of instructions, an H100 needs a few tenths of a second.
WALKER_STEPS_PER_LAUNCH = 500_000_000
# However small the crowd is, a step is taken to last as long as one for this many walkers.
MIN_WALKERS_PER_STEP = 500
# A step in global memory is taken to last this many times as long as one in shared memory.
GLOBAL_MEMORY_FACTOR = 4
# A load has about this many threads for each multiprocessor, which is twice as many as its registers hold.
THREADS_PER_MULTIPROCESSOR = 2048
# A load has at most this many bytes of results for each multiprocessor, unless one replicate has more.
RESULT_BYTES_PER_MULTIPROCESSOR = 2**23


class Prepared(NamedTuple):
    """What the replicates of a point share."""

    point: LatticeParameters
    variant: gpu_limits.Variant
    threads: int
    lengths: gpu_limits.Lengths
    constants: bytes  # of one REPLICATE. numpy joins bytes much faster than it joins records.


class Start(NamedTuple):
    """A replicate before its first step. The kernel places the walkers."""

    prepared: Prepared
    keys: NDArray[np.uint64]  # for the moves, and for the cells on which walkers enter


class Sums(NamedTuple):
    """A replicate's parts of the arrays of the same names in `layout.Memory`, after its last step."""

    exits: NDArray[np.int64]
    maps: NDArray[np.int64]
    lag_sums: Floats


class LatticeStages(Stages[Prepared, Start, Sums]):
    """The lattice model's stages of a `Pipeline`. No result depends on `max_steps`, the most steps in one launch."""

    def __init__(self, record: Collection[str], max_steps: int = WALKER_STEPS_PER_LAUNCH) -> None:
        super().__init__(record)
        self.max_steps = min(max_steps, gpu_limits.MAX_STEPS_WITH_HISTORY) if "autocorrelation" in record else max_steps

    def replicates_per_multiprocessor(self, point: LatticeParameters) -> int:
        """Return enough replicates to fill a multiprocessor twice, or fewer if their results are large."""
        by_threads = THREADS_PER_MULTIPROCESSOR // gpu_limits.wanted_threads(point)
        by_results = RESULT_BYTES_PER_MULTIPROCESSOR // gpu_limits.lengths_of(point, self.record).result_bytes
        return max(min(by_threads, by_results), 1)

    def card_bytes(self, point: LatticeParameters) -> int:
        """Return the memory of one replicate on the card."""
        return gpu_limits.lengths_of(point, self.record).card_bytes + REPLICATE.itemsize

    def prepare(self, point: LatticeParameters) -> Prepared:
        """Return the constants and the sizes of a point."""
        gpu_limits.check_limits(point, self.record)
        return Prepared(
            point=point,
            variant=gpu_limits.variant_of(point),
            threads=gpu_limits.wanted_threads(point),
            lengths=gpu_limits.lengths_of(point, self.record),
            constants=constants_of(point, self.record).tobytes(),
        )

    def start(self, prepared: Prepared, stream: Stream) -> Start:
        """Draw the keys of a replicate's random numbers."""
        return Start(prepared, draw_keys(stream))

    def run(self, starts: Sequence[Start], cancelled: threading.Event) -> Sequence[Sums]:
        """Run a load, and return the sums of each replicate."""
        multiprocessors = find_card().multiprocessors
        ends: dict[int, Sums] = {}
        for indices in _sharing_launches(starts, multiprocessors):
            together = [starts[index] for index in indices]
            ends.update(zip(indices, self._run_together(together, multiprocessors, cancelled), strict=True))
        return [] if cancelled.is_set() else [ends[index] for index in range(len(starts))]

    def measure(self, start: Start, end: Sums) -> Mapping[str, ArrayLike]:
        """Return the outputs of one replicate."""
        return outputs_from_sums(start.prepared.point, end, self.record)

    def _run_together(self, starts: Sequence[Start], multiprocessors: int, cancelled: threading.Event) -> list[Sums]:
        """Run replicates of one variant to their ends, in the same launches. The first has the most walkers."""
        replicates = np.frombuffer(bytearray().join(start.prepared.constants for start in starts), REPLICATE)
        replicates["move_key"], replicates["entry_key"] = np.array([start.keys for start in starts]).T
        lengths = [start.prepared.lengths for start in starts]
        memory = allocate(replicates, lengths)
        replicates_on_card = to_card(replicates)

        variant = starts[0].prepared.variant
        threads = block_threads(starts[0].prepared.threads)
        kernels = [(stepping_kernel(variant), threads)]
        if "autocorrelation" in self.record:
            kernels.append((autocorrelation_kernel(), block_threads(gpu_limits.MAX_THREADS)))
        for first_step, last_step in _slices(replicates, variant, multiprocessors, self.max_steps):
            if cancelled.is_set():
                break
            for kernel, its_threads in kernels:
                kernel(len(starts), its_threads, replicates_on_card, memory, first_step, last_step)
            cuda.synchronize()

        parts = []
        for name in Sums._fields:
            whole = getattr(memory, name).copy_to_host()
            firsts = replicates[f"first_of_{name}"].tolist()
            parts.append(
                [whole[first : first + getattr(own, name)] for first, own in zip(firsts, lengths, strict=True)]
            )
        return [Sums(*arrays) for arrays in zip(*parts, strict=True)]


def draw_keys(stream: Stream) -> NDArray[np.uint64]:
    """Return the key for a replicate's moves, and that for the cells on which its walkers enter."""
    return stream.generator("moves").bit_generator.random_raw(2)


def outputs_from_sums(point: LatticeParameters, sums: Sums, record: Collection[str]) -> dict[str, ArrayLike]:
    """Return the outputs of one replicate."""
    flux = int(sums.exits.sum()) / point.steps
    results: dict[str, ArrayLike] = {"flux": flux, "flux_per_walker": flux / point.agents}
    if "running_flux" in record:
        results["running_flux"] = np.cumsum(sums.exits) / measures.running_flux_steps(point)
    if measures.needs_maps(record):
        total, product = (without_border(flat, point.side) for flat in sums.maps.reshape(2, -1))
        results["occupation"] = measures.occupation_from_sums(point, total)
        results["truncated_correlation"] = measures.truncated_correlation_from_sums(point, total, product)
    if "autocorrelation" in record:
        lag_sums = sums.lag_sums.reshape(gpu_limits.SUMS_PER_LAG, len(measures.SITES), point.max_lag + 1)
        results["autocorrelation"] = autocorrelation_from_running_sums(
            products=lag_sums[sampling.PRODUCTS],
            total=lag_sums[sampling.TOTAL, :, 0],
            first=lag_sums[sampling.FIRST_VALUES],
            last=lag_sums[sampling.LAST_VALUES],
            count=point.steps,
        )
    return results


def _sharing_launches(starts: Sequence[Start], multiprocessors: int) -> Iterator[list[int]]:
    """Yield lists of the replicates that are launched together, as indices, each with its largest crowd first.

    Smaller crowds get launches of their own, with smaller blocks, only once the larger have filled the card.
    """
    by_variant = defaultdict(list)
    for index in sorted(range(len(starts)), key=lambda index: -starts[index].prepared.point.agents):
        by_variant[starts[index].prepared.variant].append(index)
    for indices in by_variant.values():
        together = indices[:1]
        for index in indices[1:]:
            threads = starts[together[0]].prepared.threads
            is_card_full = len(together) * threads >= multiprocessors * gpu_limits.MAX_THREADS
            if is_card_full and starts[index].prepared.threads < threads:
                yield together
                together = []
            together.append(index)
        yield together


def _slices(
    replicates: NDArray[np.void], variant: gpu_limits.Variant, multiprocessors: int, max_steps: int
) -> Iterator[tuple[int, int]]:
    """Yield the first and the last step of each launch, until every replicate has ended."""
    ends = replicates["burn_in"] + replicates["steps"]
    walkers = np.maximum(replicates["agents"], MIN_WALKERS_PER_STEP).astype(np.int64)
    if not variant.shared_cells:
        walkers *= GLOBAL_MEMORY_FACTOR
    walkers += replicates["sites"] * replicates["lags"]  # Each lag of each site takes no longer than a walker.
    step = 0
    while step < ends.max():
        running = walkers[ends > step]
        work_per_step = max(running.sum() // multiprocessors, running.max())
        steps = max(WALKER_STEPS_PER_LAUNCH // int(work_per_step), 1)
        steps = min(steps, max_steps)
        yield step, step + steps
        step += steps
