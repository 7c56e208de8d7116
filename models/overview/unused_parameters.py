"""The parameters of the built-in models that have no effect on what a sweep records."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from crowdsweep.models.api.model import Model

# For each parameter, its values at the points of a sweep.
Values = Mapping[str, Sequence[Any]]

# For each model, the parameters that only some outputs use. Each has the names of those outputs, or of a dimension that
# they all have.
USED_ONLY_FOR: dict[str, dict[str, set[str]]] = {
    "building": {
        "frame_interval": {"frame", "peak_density", "time_above_density"},
        "count_interval": {"moment"},
        "map_cell": {"row"},
        "density_threshold": {"time_above_density"},
    },
    "escape": {
        "frame_interval": {"frame", "row"},
        "moments": {"moment"},
        "rim_layers": {"local_order", "defect_share", "fivefold", "sevenfold"},
        "map_cell": {"row"},
    },
    "queue": {
        "frame_interval": {"frame"},
        "rim_layers": {"voronoi_fraction", "global_order", "global_order_x", "bonds", "jamming_index"},
        "bin_width": {"bin"},
        "max_distance": {"bin"},
    },
    "lattice": {"sample_interval": {"row"}, "max_lag": {"lag"}, "checkpoints": {"checkpoint"}},
    "gathering": {"bin_width": {"bin"}, "max_distance": {"bin"}},
}


def unused_parameters(model: type[Model], values: Values, recorded: Collection[str]) -> set[str]:
    """Return the parameters of a built-in model that matter at no point of a sweep, for the recorded outputs."""
    needs = set(recorded)
    for output in model.outputs:
        if output.name in recorded:
            needs.update(dimension.name for dimension in output.dimensions)
    unused = {name for name, users in USED_ONLY_FOR[model.name].items() if users.isdisjoint(needs)}
    if model.name in _SWITCHED_OFF:
        unused.update(_SWITCHED_OFF[model.name](values))
    return unused


def _in_escape(values: Values) -> Iterator[str]:
    if all(values["floor_plan"]):
        yield from ("room_side", "door_width", "tendency")
    if not any(values["reaction_spread"]):
        yield "reaction_distribution"


def _in_queue(values: Values) -> Iterator[str]:
    if "converged" not in values["stop_rule"]:
        yield from ("check_interval", "stop_tolerance", "max_sweeps")
    if "fixed" not in values["stop_rule"]:
        yield "sweeps"
    if "rectangle" not in values["perimeter"]:
        yield "aspect_ratio"
    if "normal" not in values["serving_distribution"]:
        yield "serving_spread"


def _in_gathering(values: Values) -> Iterator[str]:
    if not any(values["agitator_fraction"]):
        yield "agitator_noise"


# For each model, the function that yields the parameters which the values of others switch off.
_SWITCHED_OFF: dict[str, Callable[[Values], Iterator[str]]] = {
    "escape": _in_escape,
    "queue": _in_queue,
    "gathering": _in_gathering,
}
