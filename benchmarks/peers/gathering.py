"""The gathering model as one would first write it in numba: each pair once, at every step, with the paper's values."""

import numba
import numpy as np


@numba.njit(cache=True)
def wall(gap):
    return 25 * (1 - gap / 0.5) ** 1.5 if gap < 0.5 else 0.0


@numba.njit(cache=True)
def mean_distance(rng, agents, duration, burn_in):
    x, y = rng.uniform(-49.5, -0.5, agents), rng.uniform(-24.5, 24.5, agents)
    vx, vy, fx, fy = np.zeros(agents), np.zeros(agents), np.zeros(agents), np.zeros(agents)
    total, samples = 0.0, 0
    for step in range(1, 10 * duration + 1):
        for i in range(agents):
            distance = np.sqrt(x[i] ** 2 + y[i] ** 2)
            fx[i] = -x[i] / distance - vx[i] + rng.standard_normal() + wall(x[i] + 50) - wall(-x[i])
            fy[i] = -y[i] / distance - vy[i] + rng.standard_normal() + wall(y[i] + 25) - wall(25 - y[i])
        for i in range(agents):
            for j in range(i):
                dx, dy = x[i] - x[j], y[i] - y[j]
                if dx * dx + dy * dy < 1:
                    distance = np.sqrt(dx * dx + dy * dy)
                    scale = 25 * (1 - distance) * np.sqrt(1 - distance) / distance
                    fx[i] += scale * dx
                    fy[i] += scale * dy
                    fx[j] -= scale * dx
                    fy[j] -= scale * dy
        for i in range(agents):
            vx[i] += 0.1 * fx[i]
            vy[i] += 0.1 * fy[i]
            x[i] += 0.1 * vx[i]
            y[i] += 0.1 * vy[i]
        if step > 10 * burn_in and step % 100 == 0:
            total, samples = total + np.sqrt(x**2 + y**2).mean(), samples + 1
    return total / samples
