"""The maps of peak density and contact pressure, over the frames of a run."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.frame_outputs import COLUMN, ROW, frame_steps
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.site import floor_at
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.segments import SegmentGrid, close_segments, crossed, segment_grid_of
from crowdsweep.models.numerics.compiling import kernel

if TYPE_CHECKING:
    from crowdsweep.models.escape.replicate import Scene

# A person is spread over the floor by a Gaussian of this standard deviation in metres, or of a cell if that is more.
BLUR, BLUR_REACH = 0.5, 3
# A cell with a smaller share of floor has no value.
LEAST_FLOOR = 0.1


class Cells(NamedTuple):
    side: float
    floor: Floats  # (row, column), the area of it in each
    x: Floats  # a point on that floor
    y: Floats
    walls: SegmentGrid


class Maps:
    """A watcher."""

    def __init__(self, scene: "Scene", people: People) -> None:
        p = scene.point
        self.scene, self.people, self.steps = scene, people, frame_steps(p)
        self.cells, self.floor = _cells(floor_at(p), p.map_cell, ROW.length_at(p), COLUMN.length_at(p))
        self.density, self.pressure = np.where(self.cells.floor > 0, np.zeros((2, 1, 1)), np.nan)

    def see(self, steps: NDArray[np.int64], frames: Floats) -> None:
        for step, frame in zip(steps[own := np.isin(steps, self.steps)].tolist(), frames[own, :, :2], strict=True):
            inside = np.isfinite(frame[:, 0])
            x, y = (frame[inside] - self.scene.origin).T.copy()
            np.maximum(self.density, _blurred(x, y, np.ones(len(x)), self.cells) / self.floor, out=self.density)
            row, column = (
                np.clip(v / self.cells.side, 0, n - 1).astype(int)
                for v, n in zip((y, x), self.density.shape, strict=True)
            )
            with np.errstate(invalid="ignore"):
                np.maximum.at(
                    self.pressure, (row, column), self.scene.pressure(self.people, step, frame, touching=True)[inside]
                )

    def results(self) -> dict[str, Floats]:
        return {"peak_density": self.density, "peak_pressure": self.pressure}


@lru_cache(maxsize=4)
def _cells(floor: Floor, side: float, rows: int, columns: int) -> tuple[Cells, Floats]:
    """With the floor blurred as people are. Their ratio is a density that walls neither thin nor let through."""
    y, x = side * (np.indices((rows, columns)) + 0.5)
    shapely.prepare(floor.area)
    area = side**2 * shapely.contains_xy(floor.area, x, y)
    for row in range(rows):  # a row at a time, since a box takes far more memory than a number
        boxes = shapely.box(x[row] - side / 2, row * side, x[row] + side / 2, (row + 1) * side)
        strip = floor.area.intersection(shapely.box(0, row * side, columns * side, (row + 1) * side))
        for column in np.flatnonzero(shapely.intersects(floor.area, boxes) & ~shapely.covers(floor.area, boxes)):
            part = max(shapely.get_parts(boxes[column].intersection(strip)), key=shapely.area)
            area[row, column] = part.area * (part.area >= LEAST_FLOOR * side**2)
            if area[row, column]:
                x[row, column], y[row, column] = part.point_on_surface().coords[0]
    cells, some = Cells(side, area, x, y, segment_grid_of(floor.walls, BLUR_REACH * max(BLUR, side))), area > 0
    return cells, np.where(some, _blurred(x[some], y[some], area[some], cells), np.nan)


@kernel
def _blurred(x: Floats, y: Floats, amounts: Floats, cells: Cells) -> Floats:
    """Spread what is at some points over the cells that are in their sight."""
    (rows, columns), blur = cells.floor.shape, max(BLUR, cells.side)
    span = int(BLUR_REACH * blur / cells.side) + 1
    near, total = close_segments(x, y, cells.walls, BLUR_REACH * blur), np.zeros((rows, columns))
    for i in range(len(x)):
        row, column = int(y[i] / cells.side), int(x[i] / cells.side)
        for r in range(max(row - span, 0), min(row + span + 1, rows)):
            for c in range(max(column - span, 0), min(column + span + 1, columns)):
                square = ((cells.x[r, c] - x[i]) ** 2 + (cells.y[r, c] - y[i]) ** 2) / blur**2
                if (
                    square < BLUR_REACH**2
                    and crossed(cells.walls.segments, near, i, x[i], y[i], cells.x[r, c], cells.y[r, c]) < 0
                ):
                    total[r, c] += amounts[i] * np.exp(-square / 2)
    return total
