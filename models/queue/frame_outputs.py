"""The outputs of the queue model that are measured on frames: their declarations, and the observer that fills them."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.models.api.dimensions import AGENT, AXIS, distance_bins
from crowdsweep.models.api.outputs import Coordinate, Dimension, Output
from crowdsweep.models.observers.protocol import NO_STEPS, Steps
from crowdsweep.models.observers.recorders import MeasureRecorder
from crowdsweep.models.queue.parameters import QueueParameters


def frame_steps(point: QueueParameters) -> Steps:
    """Return how many people have been served at each frame."""
    return np.arange(0, point.agents, point.frame_interval)


SERVED = Coordinate("served", "people served", "1", frame_steps, depends_on=("agents", "frame_interval"))
FRAME = Dimension("frame", "frame", lambda point: len(frame_steps(point)), coordinate=SERVED)
BIN = distance_bins("bin", "distance", "r", width="bin_width", reach="max_distance")

FRAME_OUTPUTS = (
    Output("voronoi_fraction", "area fraction of the Voronoi cells", "1", (FRAME,), default=False),
    Output("radial_distribution", "g(r)", "1", (FRAME, BIN), default=False),
    Output("global_order", "global sixfold order", "1", (FRAME,), default=False),
    Output("global_order_x", "global sixfold order along x", "1", (FRAME,), default=False),
    Output("bonds", "Delaunay bonds", "1", (FRAME,), default=False),
    Output("jamming_index", "jamming index, reconstructed", "1", (FRAME,), default=False),
    Output("position", "position", "r", (FRAME, AGENT, AXIS), default=False, averaged=False, filled=lambda _: 0.5),
)


def frame_recorder(point: QueueParameters, radius: Floats, record: Collection[str]) -> MeasureRecorder:
    """Return the observer of those of `FRAME_OUTPUTS` that are in `record`. If there are none, it wants no frames."""
    shapes = {output.name: output.shape_at(point)[1:] for output in FRAME_OUTPUTS if output.name in record}
    steps = frame_steps(point) if shapes else NO_STEPS
    return MeasureRecorder(steps, shapes, lambda positions: _measure(point, positions, radius, record))


def _measure(
    point: QueueParameters, positions: Floats, radius: Floats, record: Collection[str]
) -> dict[str, ArrayLike]:
    """Return at least those of `FRAME_OUTPUTS` that are in `record`, for positions over (frame, agent, axis)."""
    from crowdsweep.analysis import pairs, structure  # slow to import

    measures: dict[str, ArrayLike] = {"position": positions}
    if "voronoi_fraction" in record:
        measures["voronoi_fraction"] = structure.voronoi_fraction(positions, radius, layers=point.rim_layers)
    if "radial_distribution" in record:
        edges = point.bin_width * np.arange(BIN.length_at(point) + 1)
        measures["radial_distribution"] = pairs.radial_distribution(positions, edges)
    order_names = [name for name in ("global_order", "global_order_x", "bonds") if name in record]
    if order_names:
        order = structure.global_order(positions, layers=point.rim_layers)
        measures |= {name: order[name] for name in order_names}
    if "jamming_index" in record:
        measures["jamming_index"] = structure.jamming_index(positions, radius)
    return measures
