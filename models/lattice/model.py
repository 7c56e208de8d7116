"""The lattice model's declaration and its outputs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import ClassVar

from numpy.typing import ArrayLike

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import BatchResult, Model
from crowdsweep.models.api.outputs import Coordinate, Dimension, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.lattice import gpu_limits
from crowdsweep.models.lattice.filming import start_film
from crowdsweep.models.lattice.measures import SITES, needs_maps, running_flux_steps, site_cells
from crowdsweep.models.lattice.parameters import LatticeParameters

ELAPSED = Coordinate("elapsed", "steps since burn_in", "1", running_flux_steps, depends_on=("steps", "checkpoints"))
CHECKPOINT = Dimension(
    "checkpoint", "checkpoint", lambda point: min(point.checkpoints, point.steps), coordinate=ELAPSED
)
ROW = Dimension("row", "row", lambda point: point.side)
COLUMN = Dimension("column", "column, from the exit's wall", lambda point: point.side)
SITE = Dimension("site", "cell", labels=tuple(SITES))
LAG = Dimension("lag", "lag in steps", lambda point: point.max_lag + 1)

FLUX_PER_WALKER = Output("flux_per_walker", "exits per step and walker")
OCCUPATION = Output("occupation", "mean count over N/L^2", "1", (ROW, COLUMN), default=False)


class Lattice(Model):
    """Walkers on a lattice look for an exit in the dark, and keep each other company.

    Cirillo and Muntean, "Dynamics of pedestrians in regions with no visibility: a lattice model without
    exclusion".
    """

    name = "lattice"
    revision = 2
    parameters = LatticeParameters
    outputs = (
        Output("flux", "exits per step", worse="lower"),
        FLUX_PER_WALKER,
        Output("running_flux", "exits per step so far", "1", (CHECKPOINT,), default=False),
        OCCUPATION,
        Output("truncated_correlation", "covariance with the centre, normalised", "1", (ROW, COLUMN), default=False),
        Output("autocorrelation", "autocorrelation of a cell's count", "1", (SITE, LAG), default=False),
    )
    example_sweep: ClassVar = {"threshold": [0, 5, 30]}
    batch_sizes: ClassVar = {GPU: 16_384}

    point: LatticeParameters

    @staticmethod
    def cost(point: LatticeParameters) -> float:
        """Return the rough CPU seconds of one replicate."""
        setup = 1e-4 + 5e-9 * point.side**2
        per_step = 3e-8 + 3e-9 * point.agents
        return setup + (point.burn_in + point.steps) * per_step

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Run one replicate, and return its outputs."""
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        """Run one replicate, show it to the camera if there is one, and return its outputs."""
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.lattice.replicate import LatticeReplicate

        point = self.point
        sites = site_cells(point.side) if "autocorrelation" in record else []
        replicate = LatticeReplicate(point, stream, maps=needs_maps(record), sites=sites)
        observers = [] if camera is None else [start_film(point, camera)]

        results: dict[str, ArrayLike] = {}
        if "running_flux" in record:
            # Pausing the run costs less than making a frame, and only the number of exits is needed.
            running_flux = []
            for elapsed in running_flux_steps(point).tolist():
                exits = replicate.run_to(point.burn_in + elapsed, observers)
                running_flux.append(exits / elapsed)
            results["running_flux"] = running_flux
        flux = replicate.run_to(point.burn_in + point.steps, observers) / point.steps
        results["flux"] = flux
        results["flux_per_walker"] = flux / point.agents
        if "occupation" in record:
            results["occupation"] = replicate.occupation()
        if "truncated_correlation" in record:
            results["truncated_correlation"] = replicate.truncated_correlation()
        if "autocorrelation" in record:
            results["autocorrelation"] = replicate.autocorrelation()
        return results

    @classmethod
    def simulate_batch(
        cls, points: Sequence[LatticeParameters], streams: Sequence[Stream], record: Collection[str], device: str
    ) -> Iterable[BatchResult] | Mapping[str, ArrayLike]:
        """Run many replicates. On a GPU, each is one block of threads."""
        if device != GPU:
            return super().simulate_batch(points, streams, record, device)
        # Imported here, so that only a run on a GPU loads CUDA.
        from crowdsweep.models.lattice.cuda.stages import LatticeStages
        from crowdsweep.models.numerics.cuda.pipeline import Pipeline

        return Pipeline(LatticeStages(record), points, streams)

    @classmethod
    def check_gpu_settings(cls, point: LatticeParameters, record: Collection[str]) -> None:
        """Refuse maps that are too large for a GPU. It takes every other setting and output."""
        gpu_limits.check_limits(point, record)

    @classmethod
    def gpu_bytes(cls, point: LatticeParameters) -> int:
        """Return the memory that one replicate takes on a GPU, if all outputs are recorded."""
        return gpu_limits.lengths_of(point, [output.name for output in cls.outputs]).card_bytes

    @classmethod
    def check_card(cls) -> None:
        """Raise CardCheckError unless the GPU agrees with itself in two batches, and with the CPU."""
        from crowdsweep.models.lattice.cuda.self_check import check_card  # loads CUDA

        check_card(cls)
