"""The sections of the report on a building, in their order."""

from collections.abc import Callable, Iterable, Iterator

from crowdsweep.ensemble.report.building import answer, clearing, inputs, maps, queues, trust
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.building.playback import player_parts
from crowdsweep.ensemble.report.page import Part
from crowdsweep.ensemble.report.sections import array_outputs, effects, failures, overview, rerun, results
from crowdsweep.models.building.model import Building

PLANS = "Floor plans"
CONVERGENCE = "Convergence"
# The sections before "What was run" show all of these parameters and outputs.
SHOWN_PARAMETERS = ("floors", "exits", "doors", "stairs", "profiles", "occupants")
SHOWN_OUTPUTS = (
    *(output.name for output in Building.outputs if output.default),
    *(maps.CROWDED, maps.LAST_TIME, maps.PEAK),
)


def _further_results(data: BuildingData) -> Iterator[Part]:
    """Yield the means, the effects, and the outputs that were recorded on request or derived."""
    yield from results.table_of_means(data)
    yield from effects.effects_section(data)
    yield from array_outputs.model_plots_section(data, suggests_more=False)
    yield from array_outputs.other_outputs_section(data, SHOWN_OUTPUTS)


BUILDING_SECTIONS: dict[str, Callable[[BuildingData], Iterable[Part]]] = {
    "Answer": answer.answer_section,
    failures.TITLE: failures.failures_section,
    PLANS: inputs.plans_section,
    "Occupants": inputs.occupants_section,
    "Doors and stairs": inputs.schedule_section,
    "Clearing times": clearing.clearing_section,
    "Queues": lambda data: queues.queue_parts(data, data.point),
    "Maps": maps.maps_section,
    "Player": lambda data: player_parts(data, [data.point]),
    CONVERGENCE: trust.convergence_section,
    "Verification and limits": trust.verification_section,
    "What was run": lambda data: overview.overview_section(data, SHOWN_PARAMETERS),
    "How to rerun it": lambda data: rerun.rerun_section(data, shows_sweep=False),
    "Further results": _further_results,
}
