"""The alerts without which a reader would take a building's answer for more than it is."""

from collections.abc import Iterator

import numpy as np

from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.page import Alert
from crowdsweep.ensemble.text import format_count
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.names import list_names
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.people.profiles import kinds_in_mixture
from crowdsweep.models.overview.building import DraftBuilding
from crowdsweep.models.overview.profiles import trait_range

# `crowdsweep import` starts the label of a group with this word if nobody has counted its people.
ASSUMED = "Assumed"
NAMES_SHOWN = 4


def assumption_alerts(data: BuildingData) -> Iterator[Alert]:
    """Yield the alerts on all cases that have a row in the answer, and on the rooms of the case that is shown."""
    yield from _people_left_inside(data)
    points = data.answer.listed_points() or [data.point]
    points_by_text: dict[str, list[PointIndex]] = {}
    for point in points:
        # A draft spares reading the plans of every case.
        parameters = check_parameters(DraftBuilding, data.store.parameters_at(point))
        assert isinstance(parameters, BuildingParameters)
        for text in _assumptions_of(parameters):
            points_by_text.setdefault(text, []).append(point)
    for text, own_points in points_by_text.items():
        cases = f" That holds for {_name_cases(data, own_points)}." if len(own_points) < len(points) else ""
        yield Alert(text + cases, "warning")

    sealed = [room for room in data.overview.rooms if room.longest_route is None]
    if sealed:
        area = sum(room.area.area for room in sealed)
        names = list_names([room.name for room in sealed], NAMES_SHOWN)
        text = f"{area:,.0f} m² have no way out in the model, and nobody in them: {names}."
        yield Alert(" ".join([text, *data.case_notes()]), "warning")


def _people_left_inside(data: BuildingData) -> Iterator[Alert]:
    late_counts = np.nan_to_num(data.statistic(data.answer.output, "censored"))
    if not late_counts.any():
        return
    (remaining,) = (output for output in data.store.outputs if output.name == "remaining")
    text = (
        f"In {late_counts.sum():,.0f} of {format_count(int(data.done_counts.sum()), 'run')}, up to "
        f"{np.nanmax(data.statistic(remaining, 'max')):,.0f} people did not get out. They were cut off by a closing, "
        "or were still inside at time_limit."
    )
    if data.varied_axes:
        text += f" That happened for {_name_cases(data, data.points_where(late_counts > 0))}."
    yield Alert(text, "bad")


def _assumptions_of(parameters: BuildingParameters) -> Iterator[str]:
    groups = {name: given for name, given in parameters.occupants.items() if getattr(given, given.amount_name)}
    assumed = [name for name, given in groups.items() if given.label.startswith(ASSUMED)]
    if assumed:
        yield f"The number of people is an assumption, and was not counted, for {list_names(assumed, NAMES_SHOWN)}."
    prompt = [
        name
        for name, given in groups.items()
        if trait_range(kinds_in_mixture(given.profile, parameters.profiles, ()), "reaction_time").mean == 0
    ]
    if prompt:
        subject = "Everybody" if len(prompt) == len(groups) else f"Everybody in {list_names(prompt, NAMES_SHOWN)}"
        yield f"{subject} sets off at once. The time that real people take to react is not included."
    if parameters.walking.model_dump(exclude_none=True):
        yield "Constants of the preset are replaced under walking, so the model's verification may not hold."


def _name_cases(data: BuildingData, points: list[PointIndex]) -> str:
    names = "; ".join(data.caption_of(data.selection_of(point)) for point in points[:NAMES_SHOWN])
    return names if len(points) <= NAMES_SHOWN else f"{names}; and {len(points) - NAMES_SHOWN:,} more"
