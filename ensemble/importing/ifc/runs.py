"""Dividing the stairs of a model into runs, each from one level to the next that it serves. Lengths are in metres."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import SAME_FLOOR, Level, level_at
from crowdsweep.ensemble.importing.ifc.plane import Rectangle, union, without_gaps, without_holes
from crowdsweep.ensemble.importing.ifc.solids import Solid, mention
from crowdsweep.ensemble.importing.ifc.steps import Step, landings_among, measure, outer_edge, steps_of

# A step that is closer than this to a floor's height is part of that floor.
FLUSH = 0.06
# A landing serves a floor if it is within this height of it.
LANDING_REACH = 0.3
# One flight continues another if it starts within this height and this distance of the other's end.
MAX_JOIN_RISE = 0.45
MAX_JOIN_DISTANCE = 3.5
# There is a landing between two steps whose middles are this many treads apart.
LANDING_TREADS = 2.5
# The well between two flights is part of the stair if it is narrower than this.
MAX_WELL = 0.7
# Nobody walks under a step, or over it, that is closer than this to the floor.
HEADROOM = 2.2
# A stair that rises from a floor by more than this may lead to a gallery that the file has no storey for.
MIN_GALLERY_RISE = 1.0

STAIR_LEFT_OUT = "Some stairs or ramps between floors cannot be used, so people take other ways. The notes say where."


@dataclass(eq=False)
class Flights:
    """One stair as the file has it. It has no `steps` if its shape is a box, or if it has no shape."""

    element: Any
    solids: list[Solid]
    steps: list[Step]
    has_modelled_steps: bool


@dataclass(eq=False)
class End:
    """The foot or the head of a run. `edge` has no depth, and its `across` points away from the stair."""

    level: Level
    edge: Rectangle
    blocked: Geometry  # the part of the stair that is in the way on this level
    overhead: Geometry  # the part that one could walk under


@dataclass(eq=False)
class Run:
    """A stair from one level to another."""

    element: Any
    foot: End
    head: End
    width: float
    riser: float
    tread: float
    landings: int


def read_flights(elements: Elements, levels: list[Level]) -> list[Flights]:
    """Return the stairs of a model. Flights that continue each other between two levels are one stair."""
    parts: dict[int, list[Solid]] = {}
    for solid in elements["stair"]:
        wholes = [whole for whole in wholes_of(solid.element) if whole.is_a("IfcStair") or whole.is_a("IfcStairFlight")]
        parts.setdefault(wholes[-1].id(), []).append(solid)
    stairs = [Flights(elements.model.by_id(number), solids, *steps_of(solids)) for number, solids in parts.items()]

    chains: list[Flights] = []
    for stair in sorted((stair for stair in stairs if stair.steps), key=lambda stair: stair.steps[0].height):
        first = stair.steps[0]
        unfinished = [chain for chain in chains if _is_continued(chain.steps[-1], first, levels)]
        if unfinished:
            chain = min(unfinished, key=lambda chain: chain.steps[-1].area.distance(first.area))
            chain.steps += [step for step in stair.steps if step.height > chain.steps[-1].height + FLUSH]
            chain.has_modelled_steps &= stair.has_modelled_steps
        else:
            chains.append(stair)

    known = {whole.id() for solid in elements["stair"] for whole in wholes_of(solid.element)}
    shapeless = [stair for stair in elements.model.by_type("IfcStair") if stair.id() not in known]
    boxes = [stair for stair in stairs if not stair.steps]
    return chains + boxes + [Flights(stair, [], [], False) for stair in shapeless if len(wholes_of(stair)) == 1]


def landings_on(level: Level, stairs: list[Flights]) -> Geometry:
    """Return the parts of stairs that belong to a level's floor: landings, top steps, and a few steps up or down."""
    areas = []
    for stair in stairs:
        if stair.steps:
            is_low = all(abs(step.height - level.height) <= SAME_FLOOR + FLUSH for step in stair.steps)
            for step, is_landing in zip(stair.steps, landings_among(stair.steps), strict=True):
                if is_low or abs(step.height - level.height) <= (LANDING_REACH if is_landing else FLUSH):
                    areas.append(step.area)
    return union(areas)


def runs_of(stair: Flights, levels: list[Level], used_levels: list[Level], contents: Contents) -> list[Run]:
    """Return the runs of a stair that has steps, and note a stair that joins no two levels."""
    steps = stair.steps
    subject = mention(stair.element, "stair")
    _, riser, tread = measure(steps)
    foot = level_at(levels, steps[0].height - riser)
    head = level_at(levels, steps[-1].height + riser / 2)
    place = place_in(steps[0].area)
    stops = [level for level in used_levels if level not in (foot, head) and _serves(steps, level, riser, tread)]
    stops = [level for level in levels if level in (*stops, foot, head)]
    if foot is head and foot is not None:
        contents.note("assumed", f"{subject} stays on one floor. Its steps are level ground.", foot.name, place)
    elif foot is None or head is None:
        heights = f"from a height of {steps[0].height - riser:.2f} to {steps[-1].height:.2f} m"
        text = f"{subject} runs {heights}, and ends where there is no floor. That part of it is not used."
        contents.note("left out", text, stops[0].name if stops else None, place)
        if steps[-1].height - steps[0].height > (HEADROOM if foot is None else MIN_GALLERY_RISE):
            contents.warnings.append(STAIR_LEFT_OUT)

    runs = []
    is_landing = dict(zip(steps, landings_among(steps), strict=True))
    for lower, upper in pairwise(stops):
        between = [step for step in steps if lower.height + FLUSH < step.height < upper.height - FLUSH]
        while between and is_landing[between[0]]:
            between.pop(0)
        while between and is_landing[between[-1]]:
            between.pop()
        if len(between) >= 2:
            runs.append(_run_over(stair, between, lower, upper))
        else:
            contents.note("left out", f'{subject} has too few steps up to "{upper.name}".', lower.name, place)
            contents.warnings.append(STAIR_LEFT_OUT)
    if runs and sum(step.has_twin for step in steps) > len(steps) / 4:
        contents.note("left out", f"{subject} has two branches. Only one is used.", runs[0].foot.level.name, place)
        contents.warnings.append(STAIR_LEFT_OUT)
    if runs and not stair.has_modelled_steps:
        text = f"{subject} is modelled as a slope. Its steps are {riser:.3f} m high and {tread:.3f} m deep."
        contents.note("assumed", text, runs[0].foot.level.name, place)
    return runs


def _is_continued(last: Step, first: Step, levels: list[Level]) -> bool:
    """Return whether a flight that starts with the step `first` goes on from one that ends between two levels."""
    is_at_level = any(abs(level.height - last.height) <= LANDING_REACH for level in levels)
    is_next = -FLUSH <= first.height - last.height <= MAX_JOIN_RISE
    return is_next and not is_at_level and last.area.distance(first.area) <= MAX_JOIN_DISTANCE


def _breaks(steps: list[Step], riser: float, tread: float) -> list[bool]:
    """Return whether each step and the next are not in one flight: one is a landing, or a slab lies between them."""
    is_landing = landings_among(steps)
    breaks = []
    for number, (lower, upper) in enumerate(pairwise(steps)):
        is_apart = upper.height - lower.height > 1.6 * riser
        is_apart |= bool(np.hypot(*(upper.middle - lower.middle)) > LANDING_TREADS * tread)
        breaks.append(is_apart or is_landing[number] or is_landing[number + 1])
    return breaks


def _serves(steps: list[Step], level: Level, riser: float, tread: float) -> bool:
    """Return whether a stair has a landing at the height of a level."""
    for (lower, upper), is_break in zip(pairwise(steps), _breaks(steps, riser, tread), strict=True):
        if is_break and lower.height - LANDING_REACH <= level.height <= upper.height + LANDING_REACH:
            return True
    return False


def _run_over(stair: Flights, steps: list[Step], lower: Level, upper: Level) -> Run:
    width, riser, tread = measure(steps)
    breaks = [False, *_breaks(steps, riser, tread)]
    landings = sum(bool(is_break and not was_break) for was_break, is_break in pairwise(breaks))
    whole = without_holes(without_gaps(union(step.area for step in steps), MAX_WELL))
    low = without_gaps(union(step.area for step in steps if step.height < lower.height + HEADROOM), MAX_WELL)
    high = without_gaps(union(step.area for step in steps if step.height > upper.height - HEADROOM), MAX_WELL)
    foot = End(lower, outer_edge(steps[0], steps[1]), low, whole)
    head = End(upper, outer_edge(steps[-1], steps[-2]), high, high)
    return Run(stair.element, foot, head, width, riser, tread, landings)
