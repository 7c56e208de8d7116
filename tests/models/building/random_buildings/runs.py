"""Running a random building, and keeping everybody's position at every step."""

from dataclasses import dataclass

import numpy as np

from crowdsweep.models import Stream
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.population import Population
from crowdsweep.models.building.prepared import PreparedPoint
from crowdsweep.models.building.records import Outcome, People

ABSENT = -1


@dataclass(frozen=True)
class Run:
    """One replicate. A sheet is a floor, a stair or the ground outside an exit, and has its name."""

    time_step: float
    people: People
    outcome: Outcome
    sheet_names: list
    sheet: np.ndarray  # (agent, step): an index of `sheet_names`, or ABSENT
    position: np.ndarray  # (agent, step, axis): on a floor, in the coordinates of its plan


class _Recorder:
    def __init__(self, steps):
        self.steps = np.arange(steps + 1)
        self.positions = []
        self.rooms = []

    def observe(self, frames):
        self.positions.append(frames.position)
        self.rooms.append(frames.extras["room"])


def runs_of(parameters, replicates):
    """Yield the `Run` of each of these replicates."""
    point = check_parameters(Building, parameters)
    population = Population(point)
    prepared = PreparedPoint(point)
    sheets = point.layout.sheets
    sheet_of_room = np.array([*(room.sheet for room in point.layout.rooms), ABSENT])
    origins = np.array([sheet.origin for sheet in sheets])
    for replicate in replicates:
        people = population.draw(Stream(0, replicate))
        recorder = _Recorder(point.steps)
        outcome = prepared.evacuate(people, [recorder])
        sheet = sheet_of_room[np.concatenate(recorder.rooms).T]
        position = np.concatenate(recorder.positions).swapaxes(0, 1) + origins[sheet]
        yield Run(point.time_step, people, outcome, [one.name for one in sheets], sheet, position)
