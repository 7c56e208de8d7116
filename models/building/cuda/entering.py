"""Letting people appear. As on the CPU, the lower number goes first where two want one spot."""

from crowdsweep.models.building.cuda.sight import find_candidates
from crowdsweep.models.building.cuda.state import NOBODY, TO_APPEAR, Crowd, View
from crowdsweep.models.building.cuda.teamwork import add_to, least_proposal, own_share, propose
from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.starting import appear, appears_on_spot, is_due_to_appear, spot_of, takes_spot
from crowdsweep.models.numerics.compiling import inlined


@inlined
def let_appear(crowd: Crowd, view: View, time: float, time_step: float) -> None:
    """Let those appear whose time has come, if their spot is free. One person appears in each round."""
    is_candidate = crowd.links
    for agent in own_share(len(crowd.walkers)):
        walker = crowd.walkers[agent]
        is_candidate[agent] = False
        if not is_due_to_appear(walker, time):
            continue
        if _is_clear_of_walkers(crowd, view, walker):
            is_candidate[agent] = True
            propose(crowd, agent)
        else:
            walker.queueing_time += time_step

    first = least_proposal(crowd)
    while first != NOBODY:
        for agent in own_share(len(crowd.walkers)):
            if not is_candidate[agent]:
                continue
            walker = crowd.walkers[agent]
            is_candidate[agent] = False
            if agent == first:
                appear(walker, time)
                add_to(crowd, TO_APPEAR, -1)
            elif appears_on_spot(crowd.walkers[first], walker):
                walker.queueing_time += time_step
            else:
                is_candidate[agent] = True
                propose(crowd, agent)
        first = least_proposal(crowd)


@inlined
def _is_clear_of_walkers(crowd: Crowd, view: View, walker: Record) -> bool:
    for k in range(find_candidates(crowd, view, 0, spot_of(walker))):
        if takes_spot(crowd.walkers[crowd.cells.agent[view.slots[k]]], walker):
            return False
    return True
