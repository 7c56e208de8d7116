"""The lattice model as one would first write it in numba: any Q, R, W and T, and the flux alone."""

import numba
import numpy as np


@numba.njit(cache=True)
def attraction(count, threshold, quantum):
    return count + quantum if count <= threshold else quantum


@numba.njit(cache=True)
def flux(rng, agents, side, threshold, steps, quantum, rest, wall):
    x, y = rng.integers(0, side, agents), rng.integers(0, side, agents)
    count = np.zeros((side, side), np.int64)
    for i in range(agents):
        count[x[i], y[i]] += 1
    dx, dy = (0, -1, 1, 0, 0), (0, 0, 0, -1, 1)
    new_x, new_y, weights, exits = x.copy(), y.copy(), np.empty(5), 0
    for _ in range(steps):
        for i in range(agents):
            at_side, at_end = x[i] == 0 or x[i] == side - 1, y[i] == 0 or y[i] == side - 1
            at_exit = x[i] == 0 and y[i] == side // 2
            walls = 0 if at_exit else at_side + at_end
            weights[0] = rest * (attraction(count[x[i], y[i]], threshold, quantum) + walls * wall)
            total = weights[0]
            for m in range(1, 5):
                to_x, to_y = x[i] + dx[m], y[i] + dy[m]
                if 0 <= to_x < side and 0 <= to_y < side:
                    weights[m] = attraction(count[to_x, to_y], threshold, quantum)
                    if (at_side and dx[m] == 0) or (at_end and dy[m] == 0):
                        weights[m] += wall
                else:
                    weights[m] = threshold + quantum if at_exit else 0
                total += weights[m]
            mark, move = rng.random() * total, 0
            while move < 4 and mark >= weights[move]:
                mark -= weights[move]
                move += 1
            new_x[i], new_y[i] = x[i] + dx[move], y[i] + dy[move]
            if new_x[i] < 0:
                exits += 1
                new_x[i], new_y[i] = divmod(int(rng.random() * side**2), side)
        for i in range(agents):
            count[x[i], y[i]] -= 1
            x[i], y[i] = new_x[i], new_y[i]
            count[x[i], y[i]] += 1
    return exits / steps
