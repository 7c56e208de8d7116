"""Making the building's stairs from their runs. Runs that stand on each other are one stair. Lengths are in metres."""

import numpy as np
import shapely

from crowdsweep.ensemble.importing.contents import Contents, Exit, Stair, StairOpening
from crowdsweep.ensemble.importing.ifc import stair_ends
from crowdsweep.ensemble.importing.ifc.ground import Ground
from crowdsweep.ensemble.importing.ifc.levels import Level
from crowdsweep.ensemble.importing.ifc.naming import short_name
from crowdsweep.ensemble.importing.ifc.plane import Rectangle, grown
from crowdsweep.ensemble.importing.ifc.plans import Plan
from crowdsweep.ensemble.importing.ifc.runs import STAIR_LEFT_OUT, End, Run
from crowdsweep.ensemble.importing.ifc.solids import label_of, mention
from crowdsweep.ensemble.importing.names import Names

# Two runs are one stair if their widths, risers and treads differ by no more than these.
SAME_WIDTH = 0.1
SAME_RISER = 0.015
SAME_TREAD = 0.025
# The greatest width of the well between the head of one run and the foot of the next.
MAX_WELL = 1.0
# An opening that is narrower than its stair by less than this is as wide as the stair.
WIDTH_TOLERANCE = 0.01


def add_stairs(runs: list[Run], plans: list[Plan], ground: Ground, names: Names, contents: Contents) -> None:
    """Take the runs out of the plans, and add them to the contents as stairs."""
    plan_on = {plan.level: plan for plan in plans}
    runs = [run for run in runs if _is_needed(run, plan_on, ground, contents)]
    ends = [end for run in runs for end in (run.foot, run.head)]
    on_ground = [end for end in ends if stair_ends.is_on_ground(end, plan_on[end.level], ground)]
    for end in ends:
        if end not in on_ground and stair_ends.is_outdoors(end, plan_on[end.level]):
            stair_ends.add_gallery(end, plan_on[end.level], contents)
    for run in runs:
        neighbours = [end for end in ends if end.level is run.foot.level]
        stair_ends.take_out_foot(run.foot, plan_on[run.foot.level], neighbours)
        stair_ends.take_out_head(run.head, plan_on[run.head.level])

    edges = _open_ends(runs, plan_on, on_ground, contents)
    for stack in _stacks([run for run in runs if run.foot in edges and run.head in edges], plan_on):
        stair = _stair_of(stack, edges, names, contents)
        contents.stairs.append(stair)
        for end in [stack[0].foot, *(run.head for run in stack)]:
            if end in on_ground:
                side = stair_ends.add_lobby(end, plan_on[end.level])
                name = names.take(f"{stair.name} exit", "exit")
                contents.exits.append(Exit(name, end.level.name, side.place, side.width))
                text = f'The stair "{stair.name}" ends outside. A patch of ground with an exit is added there.'
                contents.note("assumed", text, end.level.name, side.place)
                doubt = ground.doubt_about(name, side.middle, plan_on[end.level])
                if doubt:
                    contents.warnings.append(doubt)


def _open_ends(
    runs: list[Run], plan_on: dict[Level, Plan], on_ground: list[End], contents: Contents
) -> dict[End, Rectangle]:
    """Return the edge at which each end is entered, and note the ends that lead nowhere."""
    edges = {}
    for run in runs:
        for end in (run.foot, run.head):
            edge = end.edge if end in on_ground else stair_ends.open_end(end, plan_on[end.level])
            if edge is None:
                text = f"{mention(run.element, 'stair')} cannot be entered here, since a wall stands in its way."
                contents.note("left out", text, end.level.name, end.edge.place)
                contents.warnings.append(STAIR_LEFT_OUT)
            else:
                edges[end] = edge
    for end, edge in edges.items():
        others = [edges[other] for other in edges if other is not end and other.level is end.level]
        if end not in on_ground and stair_ends.is_cut_off(edge, plan_on[end.level], others):
            text = "A stair ends on a landing that has no way on to the floor. If there is one, draw it in the plan."
            contents.note("left out", text, end.level.name, edge.place)
            contents.warnings.append(STAIR_LEFT_OUT)
    return edges


def _is_needed(run: Run, plan_on: dict[Level, Plan], ground: Ground, contents: Contents) -> bool:
    """Return whether a run is part of the building, and note it if it is not."""
    ends = (run.foot, run.head)
    subject = mention(run.element, "stair")
    if all(stair_ends.is_on_ground(end, plan_on[end.level], ground) for end in ends):
        contents.note("left out", f"{subject} is outside, on the ground.", run.foot.level.name, run.foot.edge.place)
        return False
    return True


def _stacks(runs: list[Run], plan_on: dict[Level, Plan]) -> list[list[Run]]:
    """Return the runs in stacks, each from its lowest run to its highest."""
    stacks: list[list[Run]] = []
    for run in sorted(runs, key=lambda run: (run.foot.level.height, run.element.id())):
        below = [stack for stack in stacks if _continues(stack[-1], run, plan_on[run.foot.level])]
        if below:
            min(below, key=lambda stack: _distance(stack[-1].head, run.foot)).append(run)
        else:
            stacks.append([run])
    return stacks


def _distance(first: End, second: End) -> float:
    return float(np.hypot(*(first.edge.middle - second.edge.middle)))


def _continues(lower: Run, upper: Run, plan: Plan) -> bool:
    """Return whether two runs are alike, and have no more than a landing between them."""
    is_alike = (
        lower.head.level is upper.foot.level
        and lower.landings == upper.landings
        and abs(lower.width - upper.width) <= SAME_WIDTH
        and abs(lower.riser - upper.riser) <= SAME_RISER
        and abs(lower.tread - upper.tread) <= SAME_TREAD
    )
    if not is_alike or _distance(lower.head, upper.foot) > 2 * lower.width + MAX_WELL:
        return False
    way = shapely.LineString([end.edge.strip(0, stair_ends.APRON).middle for end in (lower.head, upper.foot)])
    return not way.intersects(grown(plan.walls.walls, -0.01))


def _stair_of(stack: list[Run], edges: dict[End, Rectangle], names: Names, contents: Contents) -> Stair:
    """Return the stair of a stack. On a floor in between, it is entered where people go down."""
    width = min(run.width for run in stack)
    openings = []
    for end in [stack[0].foot, *(run.head for run in stack)]:
        edge = edges[end]
        own_width = edge.width if edge.width < width - WIDTH_TOLERANCE else None
        openings.append(StairOpening(end.level.name, edge.place, own_width))
    rises = [run.head.level.height - run.foot.level.height for run in stack]
    riser = float(np.average([run.riser for run in stack], weights=rises))
    tread = float(np.average([run.tread for run in stack], weights=rises))
    name = names.take(short_name(stack[0].element, "stair"), "stair")
    label = " + ".join(dict.fromkeys(label_of(run.element) for run in stack if label_of(run.element)))
    if len({run.element.id() for run in stack}) > 1:
        text = f'The stair "{name}" stands for {len(stack)} stairs of the file that stand on each other.'
        contents.note("assumed", text, openings[0].floor, openings[0].at)
    return Stair(name, width, openings, riser, tread, stack[0].landings, label)
