"""The escape model's declaration and its outputs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import ClassVar

from numpy.typing import ArrayLike

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import BatchResult, Model
from crowdsweep.models.api.outputs import Dimension, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape import estimates, gpu_limits, pressing
from crowdsweep.models.escape.frame_outputs import AGENT, FRAME_OUTPUTS, FrameOutputs
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.state_outputs import exit_positions, outputs_of_state

# The number of changes that altered results only on floor plans. They leave the revision of the paper's room as it is.
FLOOR_PLAN_REVISIONS = 1
NARROW_DOOR_CAVEAT = (
    "The posts of so narrow a door push a lone person back harder than they walk, so the last people can be stuck "
    "in front of it for good. Such a run counts as late, but a longer time_limit does not help. On a floor_plan, "
    "people pass such a door."
)
HEAVY_FRICTION_CAVEAT = (
    "The time_step is long for so heavy a sliding_friction. If the crowd jams, its times can come out 10 % too long, "
    "or more. Compare with a shorter time_step."
)

EXIT = Dimension("exit", "exit", lambda point: len(exit_positions(point)))


class Escape(Model):
    """People leave a room, or any floor plan, under social forces.

    Cheng, Li and Yao, "Ordering leads to multiple fast tracks in simulated collective escape of human
    crowds", arXiv:2105.04364.
    """

    name = "escape"
    revision = 2
    parameters = EscapeParameters
    outputs = (
        Output("evacuation_time", "evacuation time", "s", censored=True),
        Output("mean_escape_time", "mean escape time", "s", censored=True, past_limit=False),
        Output("flow", "flow through the exits", "1/s"),
        Output("remaining", "people inside at time_limit"),
        Output("escape_time", "escape time", "s", (AGENT,), censored=True),
        Output("exit_use", "people who left by the exit", "1", (EXIT,)),
        # These two are not coordinates, since a store's coordinate cannot start to vary when the store gains a case.
        Output("exit_x", "x of the exit's middle", "m", (EXIT,)),
        Output("exit_y", "y of the exit's middle", "m", (EXIT,)),
        Output("own_speed", "desired speed", "m/s", (AGENT,), default=False),
        Output("own_radius", "radius", "m", (AGENT,), default=False),
        Output("own_reaction_time", "time before setting off", "s", (AGENT,), default=False),
        *FRAME_OUTPUTS,
    )
    example_sweep: ClassVar = {"door_width": [1.4, 2.0, 3.0]}
    batch_sizes: ClassVar = {GPU: 16_384}

    point: EscapeParameters

    def __init__(self, point: EscapeParameters) -> None:
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.escape.prepared import PreparedPoint

        super().__init__(point)
        self._prepared = PreparedPoint(point)

    @staticmethod
    def cost(point: EscapeParameters) -> float:
        """Return the rough CPU seconds of one replicate."""
        return estimates.cpu_seconds(point)

    @classmethod
    def revision_at(cls, point: EscapeParameters) -> int:
        """Return the revision of a point's results, which is higher on a floor plan than in the paper's room."""
        return cls.revision + FLOOR_PLAN_REVISIONS if point.floor_plan else cls.revision

    @classmethod
    def caveats_at(cls, point: EscapeParameters) -> tuple[str, ...]:
        """Return the warnings about too narrow a door, too heavy a friction, and what the user has drawn."""
        caveats: list[str] = []
        if not point.floor_plan and estimates.last_one_stalls(point):
            caveats.append(NARROW_DOOR_CAVEAT)
        if pressing.friction_damping_of(point) > pressing.MAX_SOUND_DAMPING:
            caveats.append(HEAVY_FRICTION_CAVEAT)
        if point.is_drawn:
            from crowdsweep.models.escape.caveats import caveats_of_drawings  # slow to import

            caveats.extend(caveats_of_drawings(point))
        return tuple(caveats)

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Run one replicate, and return its outputs."""
        return self.film(stream, record, None)

    @classmethod
    def simulate_batch(
        cls, points: Sequence[EscapeParameters], streams: Sequence[Stream], record: Collection[str], device: str
    ) -> Iterable[BatchResult] | Mapping[str, ArrayLike]:
        """Run several replicates. On a GPU, they run while the results are iterated."""
        if device != GPU:
            return super().simulate_batch(points, streams, record, device)
        # These load CUDA.
        from crowdsweep.models.escape.cuda.stages import EscapeStages
        from crowdsweep.models.numerics.cuda.pipeline import Pipeline

        return Pipeline(EscapeStages(record), points, streams)

    @classmethod
    def check_gpu_settings(cls, point: EscapeParameters, record: Collection[str]) -> None:
        """Raise InputError for a floor plan, an output that needs frames, or a point beyond the kernel's limits."""
        gpu_limits.check_settings(point, record)

    @classmethod
    def gpu_bytes(cls, point: EscapeParameters) -> int:
        """Return the most memory that one replicate takes on a card."""
        return gpu_limits.card_bytes_of(point, with_moments=True)

    @classmethod
    def check_card(cls) -> None:
        """Raise CardCheckError if the card's results depend on the batch, or disagree with the CPU's."""
        from crowdsweep.models.escape.cuda.self_check import check_card  # loads CUDA

        check_card(cls)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        """Run one replicate, show it to the camera if there is one, and return its outputs."""
        prepared = self._prepared
        people, start = prepared.populate(stream)
        frame_outputs = FrameOutputs(prepared, people, record)
        if camera is None:
            state = prepared.evacuate(people, start, frame_outputs.observers, paths=frame_outputs.needs_paths)
        else:
            from crowdsweep.models.escape.filming import departures_of, start_film  # loads numba

            film = start_film(prepared, people, camera)
            state = prepared.evacuate(people, start, [*frame_outputs.observers, film], paths=frame_outputs.needs_paths)
            film.finish(departures_of(state))
        return outputs_of_state(prepared, people, state) | frame_outputs.results(state)
