"""A store of the building model as its report reads it, with the one case that is shown in detail."""

from functools import cached_property

import numpy as np
import xarray

from crowdsweep.analysis.floor_plans.overview import Floor, HandCalculation, Overview
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.replay.choice import ChosenIndices
from crowdsweep.ensemble.replay.simulation import check_point
from crowdsweep.ensemble.report.answer import Answer
from crowdsweep.ensemble.report.data import RefusedCaseError, ReportData
from crowdsweep.ensemble.report.limits import MAX_CURVE_REPLICATES, MAX_FLOORS, MAX_PICTURE_VALUES
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.errors import InputError
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.overview.building import building_scenario
from crowdsweep.models.overview.describing import overview_of
from crowdsweep.models.overview.hand_calculation import calculate_by_hand
from crowdsweep.models.overview.loads import Loads


class BuildingData(ReportData):
    """Adds the answer, and the case to show in detail: the slowest of those with the `chosen` values.

    Creating it raises RefusedCaseError if the model now refuses that case.

    Attributes:
        answer: The 95th percentile of the evacuation time, at all points.
        point: The case that is shown in detail.
        parameters: The parameters of that case.
    """

    def __init__(self, store: Snapshot, chosen: ChosenIndices) -> None:
        super().__init__(store)
        self.answer = Answer(self, "q95", has_upper_limit=True)
        self.point, self._reason = self._choose_point(chosen)
        self.parameters = self.parameters_at(self.point)

    def _choose_point(self, chosen: ChosenIndices) -> tuple[PointIndex, str]:
        """Return the case to show, and words for why."""
        is_allowed = np.zeros(self.done_counts.shape, np.bool_)
        is_allowed[tuple(chosen.get(axis, slice(None)) for axis in self.axes)] = True
        among = " of those that --at allows" if chosen else ""
        found = [point for point in self.answer.ends_of_searches() if is_allowed[point]]
        if found:
            return max(found, key=self.answer.severity_at), f"the slowest{among} at which a search ended"
        candidates = self.points_where(is_allowed & (self.done_counts > 0))
        if not candidates:
            return self.points_where(is_allowed, 1)[0], "still without a run"
        return max(candidates, key=self.answer.severity_at), f"the slowest{among}"

    def parameters_at(self, point: PointIndex) -> BuildingParameters:
        """Return the parameters of a case."""
        try:
            parameters = check_point(self.store, Building, point, ())
        except InputError as error:
            raise RefusedCaseError from error
        assert isinstance(parameters, BuildingParameters)
        return parameters

    @cached_property
    def overview(self) -> Overview:
        """The floors, the rooms and the passages of the case."""
        return overview_of(building_scenario(self.parameters))

    @property
    def drawn_floors(self) -> list[Floor]:
        """The floors that get a plan and maps, from the lowest up."""
        return sorted(self.overview.floors, key=lambda floor: floor.elevation)[:MAX_FLOORS]

    @property
    def has_runs(self) -> bool:
        """Whether the case has a run that is done."""
        return bool(self.done_counts[self.point])

    def hand_calculation_at(self, point: PointIndex) -> HandCalculation | None:
        """Return the hand calculation of any case."""
        if point == self.point:
            return self.overview.hand_calculation
        scenario = building_scenario(self.parameters_at(point))
        return calculate_by_hand(scenario, Loads(scenario))

    def read_runs(self, name: str, point: PointIndex | None = None) -> xarray.DataArray:
        """Return an output of the case, or of another point, in as many of its first runs as the limits allow."""
        (output,) = (output for output in self.store.outputs if output.name == name)
        limit = min(MAX_CURVE_REPLICATES, MAX_PICTURE_VALUES // max(1, self.store.usual_size(output)))
        runs = self.read_first_runs([output], self.point if point is None else point, limit)
        return runs[name].transpose("replicate", ...)

    @property
    def case_caption(self) -> str:
        """The values that tell the case from the others, like "closed = west"."""
        return self.caption_of(self.selection_of(self.point))

    def case_notes(self) -> list[str]:
        """Return a sentence that names the case, or none if the sweep has only one."""
        return [f"This is for {self.case_caption}."] if self.varied_axes else []

    def describe_choice(self) -> list[str]:
        """Return a sentence on which case the details are of, or none if the sweep has only one."""
        if not self.varied_axes:
            return []
        return [f"The plans and the details below are for {self.case_caption}. That case is {self._reason}."]
