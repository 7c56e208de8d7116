"""The ways through a random building as a graph, for the hand calculation. Lengths are in metres.

A way leads from an opening to the middle of a cell, and on to the next opening.
"""

import heapq
import itertools
from collections import defaultdict

import numpy as np

# SFPE's flows in 1/(m s), through the width less 0.3 m. That of stairs is for the default steps.
DOOR_FLOW = 1.3
STAIR_FLOW = 1.0
# The level metres that take as long to walk as climbing one metre. The slope is 1.86 m long, and walked at 0.6 speed.
METRES_PER_RISE = 3.1


class Ways:
    """A node is a cell as (floor, cell), or an opening as (name, floor). An opening that is only drawn has a number."""

    def __init__(self):
        self.least_flow = np.inf
        self._neighbours = defaultdict(list)
        self._cells = {}

    def add_floor(self, name, floor):
        self._cells |= {(name, cell): polygon for cell, polygon in floor.cells.items()}
        for number, opening in enumerate(floor.passages):
            self.add_opening(number, name, opening)

    def add_opening(self, name, floor, opening):
        self.least_flow = min(self.least_flow, DOOR_FLOW * (opening.width - 0.3))
        for cell in opening.cells:
            self._join((name, floor), (floor, cell), self._cells[floor, cell].centroid.distance(opening.line.centroid))

    def add_exit_area(self, name, floor, cell, middle):
        self._join((name, floor), (floor, cell), self._cells[floor, cell].centroid.distance(middle))

    def add_stair(self, name, elevations, width, landings):
        self.least_flow = min(self.least_flow, STAIR_FLOW * (width - 0.3))
        for lower, upper in itertools.pairwise(elevations):
            length = METRES_PER_RISE * (elevations[upper] - elevations[lower]) + 2 * width * (landings + 1)
            self._join((name, lower), (name, upper), length)

    def _join(self, first, second, length):
        self._neighbours[first].append((second, length))
        self._neighbours[second].append((first, length))

    def cell_of_exit(self, name):
        """Return the floor and the cell that have an exit."""
        return next(neighbours[0][0] for node, neighbours in self._neighbours.items() if node[0] == name)

    def longest_way(self, exits, closed):
        """Return the way from the furthest cell to the nearest of these exits, or infinity if some cell has none."""
        distances = {}
        order = itertools.count()
        front = [(0.0, next(order), node) for node in self._neighbours if node[0] in exits]
        while front:
            distance, _, node = heapq.heappop(front)
            if node not in distances and node[0] not in closed:
                distances[node] = distance
                for other, length in self._neighbours[node]:
                    heapq.heappush(front, (distance + length, next(order), other))
        # Half the outline of a cell is the way round its furniture.
        return max(distances.get(node, np.inf) + polygon.length / 2 for node, polygon in self._cells.items())
