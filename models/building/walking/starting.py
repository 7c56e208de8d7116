"""How a person appears in the building, and sets off."""

from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.deciding import take_nearest_route
from crowdsweep.models.building.walking.looking import Gaze
from crowdsweep.models.building.walking.state import ABSENT, WAITING, WALKING, Scene
from crowdsweep.models.numerics.compiling import inlined

# In seconds: a time that is this little after the start of a step counts as that start, despite rounding.
TIME_TOLERANCE = 1e-9
# A person appears only when nobody who walks is nearer to the spot than this share of their size.
ENTRY_CLEARANCE = 0.8


@inlined
def set_off_if_due(scene: Scene, walker: Record, time: float) -> bool:
    """Let a person set off if their time has come. Return whether they then find that they are cut off."""
    if walker.stage == WAITING and walker.due_time <= time + TIME_TOLERANCE:
        walker.stage = WALKING
        walker.start_time = time
        return take_nearest_route(scene, walker)
    return False


@inlined
def is_due_to_appear(walker: Record, time: float) -> bool:
    """Return whether a person is absent, although their time has come."""
    return bool(walker.stage == ABSENT and walker.entry_time <= time + TIME_TOLERANCE)


@inlined
def spot_of(walker: Record) -> Gaze:
    """Return the disc that must be free before a person appears."""
    return Gaze(walker.x, walker.y, 0.0, 0.0, ENTRY_CLEARANCE * walker.size)


@inlined
def takes_spot(other: Record, walker: Record) -> bool:
    """Return whether somebody who was on a person's spot at the start of the step keeps them from appearing."""
    return bool(other.stage == WALKING and other.room == walker.room)


@inlined
def appears_on_spot(other: Record, walker: Record) -> bool:
    """Return whether somebody who has appeared in this step keeps a person from appearing."""
    clearance = ENTRY_CLEARANCE * walker.size
    return bool((other.x - walker.x) ** 2 + (other.y - walker.y) ** 2 < clearance**2)


@inlined
def appear(walker: Record, time: float) -> None:
    """Let a person appear."""
    walker.stage = WAITING
    walker.due_time = time + walker.reaction_time
