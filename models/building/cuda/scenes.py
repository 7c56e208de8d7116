"""The scenes of all points and phases of a load, joined into one set of arrays, so that one launch serves them all.

Each array holds the parts of the scenes one after another. A block cuts its own parts out, and then has the `Scene`
that the CPU has.
"""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.presets import WalkingConstants
from crowdsweep.models.building.routing.fields import Fields
from crowdsweep.models.building.routing.gates import Gates
from crowdsweep.models.building.routing.legs import Record, Records
from crowdsweep.models.building.routing.network import Network
from crowdsweep.models.building.routing.tables import RouteTables
from crowdsweep.models.building.routing.tiles import Tiles
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.numerics.compiling import inlined

CONSTANTS = np.dtype([(name, "f8") for name in WalkingConstants._fields], align=True)
# For each array of a scene, the row at which its part starts.
FIRST_ROWS = np.dtype(
    [
        (name, "i8")
        for name in (
            *("rooms", "legs", "room_legs", "area_edges"),
            *Tiles._fields,
            *Fields._fields,
            *Gates._fields,
            *RouteTables._fields,
            "allowed_exits",
        )
    ],
    align=True,
)
SETTINGS = np.dtype(
    [
        ("end_step", "i8"),  # the step at which the next scene takes over
        ("exit_count", "i8"),
        ("time_step", "f8"),
        ("steps_per_review", "i8"),
        ("weighs_queues", "i8"),
    ],
    align=True,
)


class Scenes(NamedTuple):
    """The scenes of a load. The phases of one point follow each other."""

    settings: Records  # of SETTINGS, over (scene)
    constants: Records  # of CONSTANTS, over (scene)
    first_rows: Records  # of FIRST_ROWS, over (scene)
    network: Network
    gates: Gates
    tables: RouteTables
    allowed_exits: NDArray[np.bool_]


def joined_scenes(scenes: Sequence[Scene], end_steps: Sequence[int]) -> Scenes:
    """Return the scenes in one set of arrays. An array that several scenes share is kept once."""
    settings = np.zeros(len(scenes), SETTINGS)
    settings["end_step"] = end_steps
    settings["exit_count"] = [len(scene.tables.distance_after) for scene in scenes]
    for name in ("time_step", "steps_per_review", "weighs_queues"):
        settings[name] = [getattr(scene, name) for scene in scenes]
    first_rows = np.zeros(len(scenes), FIRST_ROWS)

    def join(path: str) -> Any:
        """Join one array, or each array of one tuple, of all scenes."""
        part_of: Callable[[Scene], Any] = attrgetter(path)
        sample = part_of(scenes[0])
        if isinstance(sample, np.ndarray):
            whole, first_rows[path.rpartition(".")[2]] = _joined_arrays([part_of(scene) for scene in scenes])
            return whole
        return type(sample)(*(join(f"{path}.{name}") for name in sample._fields))

    return Scenes(
        settings=settings,
        constants=np.array([tuple(scene.constants) for scene in scenes], CONSTANTS),
        first_rows=first_rows,
        network=join("network"),
        gates=join("gates"),
        tables=join("tables"),
        allowed_exits=join("allowed_exits"),
    )


def _joined_arrays(parts: Sequence[NDArray[Any]]) -> tuple[NDArray[Any], list[int]]:
    """Return the different parts one after another, and the first row of each part. Short rows are filled up."""
    distinct = {id(part): part for part in parts}
    row_shape = max(part.shape[1:] for part in distinct.values())
    # With the spare row, no array on the card is empty.
    whole = np.zeros((sum(map(len, distinct.values())) + 1, *row_shape), parts[0].dtype)
    first_row_of = {}
    row = 0
    for key, part in distinct.items():
        first_row_of[key] = row
        whole[row:][tuple(map(slice, part.shape))] = part
        row += len(part)
    return whole, [first_row_of[id(part)] for part in parts]


@inlined
def scene_at(scenes: Scenes, number: int) -> Scene:
    """Return one scene. Its arrays run on into those of later scenes, except where their length alters a result.

    The number of legs depends on the load, but serves only to put pairs of doors in order.
    """
    settings = scenes.settings[number]
    first = scenes.first_rows[number]
    gates = scenes.gates
    tables = scenes.tables
    return Scene(
        network=_network_at(scenes.network, first),
        gates=Gates(
            of_leg=gates.of_leg[first.of_leg :],
            least_headway=gates.least_headway[first.least_headway :],
            expected_headway=gates.expected_headway[first.expected_headway :],
        ),
        tables=RouteTables(
            is_open=tables.is_open[first.is_open :],
            weight=tables.weight[first.weight :],
            distance_after=tables.distance_after[first.distance_after : first.distance_after + settings.exit_count],
            next_leg=tables.next_leg[first.next_leg :],
        ),
        allowed_exits=scenes.allowed_exits[first.allowed_exits :],
        constants=_constants_of(scenes.constants[number]),
        time_step=settings.time_step,
        weighs_queues=settings.weighs_queues != 0,
        steps_per_review=settings.steps_per_review,
    )


@inlined
def _constants_of(record: Record) -> WalkingConstants:
    """Return a record of CONSTANTS as a tuple, since numba cannot return a record within a tuple."""
    return WalkingConstants(
        time_gap=record.time_gap,
        stair_gap=record.stair_gap,
        spacing=record.spacing,
        crowded=record.crowded,
        steering=record.steering,
        abreast=record.abreast,
        side_blur=record.side_blur,
        shuffle_speed=record.shuffle_speed,
        priority=record.priority,
        stiffness=record.stiffness,
        sidestep_speed=record.sidestep_speed,
        clearance=record.clearance,
        wall_cost=record.wall_cost,
    )


@inlined
def _network_at(network: Network, first: Record) -> Network:
    tiles = network.tiles
    return Network(
        rooms=network.rooms[first.rooms :],
        legs=network.legs[first.legs :],
        room_legs=network.room_legs[first.room_legs :],
        area_edges=network.area_edges[first.area_edges :],
        tiles=Tiles(
            grids=tiles.grids[first.grids :],
            table=tiles.table[first.table :],
            corners=tiles.corners[first.corners :],
            segments=tiles.segments[first.segments :],
            near_start=tiles.near_start[first.near_start :],
            near=tiles.near[first.near :],
        ),
        fields=Fields(network.fields.lengths[first.lengths :], network.fields.directions[first.directions :]),
    )
