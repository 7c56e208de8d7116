"""What the building model can do on a GPU, and the memory that it takes there. This loads neither numba nor CUDA."""

from collections.abc import Collection

from crowdsweep.errors import InputError
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.outputs.frame_outputs import FRAME_OUTPUTS
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout

# The most people in one person's sight. That is 40 on each square metre, and real crowds stay under 10.
MAX_SEEN_ON_GPU = 256
# The log of crossings has this many entries for each person. A full log is emptied between launches.
LOG_ENTRIES_PER_PERSON = 12
# The threads of a block, in a load that fills the card.
USUAL_THREADS = 128
# The CPU computes the routes of each phase when it starts. A GPU needs them all at once.
MAX_ROUTE_TABLE_BYTES = 2**30

# The bytes on the card for each of these things, rounded up.
PERSON_BYTES = 380 + 24 * LOG_ENTRIES_PER_PERSON
GATE_BYTES = 620
THREAD_BYTES = 140
BOUNDARY_BYTES = 72
LEG_BYTES = 9  # in the route tables of one phase, and this much again for each exit:
LEG_AND_EXIT_BYTES = 12
SQUARE_METRE_BYTES = 600  # in the field of one leg
# The driver reserves the lists of people in sight for every thread that a card can hold. An H100 takes twice this.
LOCAL_LISTS_BYTES = 2**30
# In m²: a building whose fields need more is refused on any device.
MAX_FIELD_AREA = 3e6
# In metres: the grid of a room reaches about this far beyond its walls.
GRID_OVERHANG = 1.2
# A thread has room for all walls near one place. For an estimate, no more than this many are taken to be so near.
MANY_BOUNDARIES = 200


def check_settings(point: BuildingParameters, record: Collection[str]) -> None:
    """Raise InputError if an output needs frames, or if the point has more phases than a GPU can hold."""
    for output in FRAME_OUTPUTS:
        if output.name in record:
            raise InputError(
                f'the building model cannot record "{output.name}" on a GPU, which keeps no frames. Leave it out.',
                ("record",),
            )
    if route_table_bytes(point) > MAX_ROUTE_TABLE_BYTES:
        raise InputError(
            f"this building has {_phase_count(point) - 1:,} different times in closes_at. On a GPU, its routes for all "
            f"of them may take at most {MAX_ROUTE_TABLE_BYTES // 2**20:,} MiB. Let more things close at the same time."
        )


def needed_bytes(point: BuildingParameters) -> int:
    """Return about the memory that one replicate takes, if it is alone on the card."""
    return replicate_bytes(point) + route_table_bytes(point) + survey_bytes(point.layout) + LOCAL_LISTS_BYTES


def replicate_bytes(point: BuildingParameters) -> int:
    """Return about the memory of one replicate's people, gates and work arrays."""
    layout = point.layout
    boundaries = min(sum(len(room.walls) for room in layout.rooms) + 2 * len(layout.portals), MANY_BOUNDARIES)
    thread_bytes = THREAD_BYTES + BOUNDARY_BYTES * boundaries
    return PERSON_BYTES * point.person_count + GATE_BYTES * len(layout.portals) + USUAL_THREADS * thread_bytes


def route_table_bytes(point: BuildingParameters) -> int:
    """Return about the memory of a point's route tables, in all its phases."""
    layout = point.layout
    legs = 2 * len(layout.portals) + len(layout.exit_areas)
    exits = len(layout.exit_names)
    return _phase_count(point) * (legs * (LEG_BYTES + LEG_AND_EXIT_BYTES * exits) + len(point.occupants) * exits)


@cached_with_layout
def survey_bytes(layout: Layout) -> int:
    """Return about the memory of a building's fields. Each room has one for each of its ways out."""
    areas = [room.area.area + GRID_OVERHANG * room.area.length for room in layout.rooms]
    square_metres = sum(areas[room] for portal in layout.portals for room in portal.rooms if room != NO_ROOM)
    for exit_area in layout.exit_areas:
        for area, room in zip(areas, layout.rooms, strict=True):
            if room.sheet == exit_area.sheet and room.area.intersects(exit_area.area):
                square_metres += area
    return int(SQUARE_METRE_BYTES * min(square_metres, MAX_FIELD_AREA))


def _phase_count(point: BuildingParameters) -> int:
    return 1 + len({time for time in point.closing_times.values() if 0 < time < point.time_limit})
