"""Forces as the kernel applies them, found from the change of velocity in one step."""

import numpy as np
import pytest
from scipy import stats

from crowdsweep.models.escape.force_constants import force_constants_of
from crowdsweep.models.escape.jams import initial_jam_records
from crowdsweep.models.escape.kernel import NOBODY, ReplicateState, advance
from crowdsweep.models.escape.layout import layout_of, square_layout
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.replicate import crowd_at_rest

PAPER = force_constants_of(EscapeParameters())
# With no will of their own, people feel only each other and the walls.
PASSIVE = PAPER._replace(relaxation_time=np.inf)
NO_SEGMENTS = np.empty((0, 4))


def open_floor(*walls, goal=(30.0, 15.0)):
    return layout_of(np.array(walls, float).reshape(-1, 4), NO_SEGMENTS, PAPER, goal=goal)


def stepped(positions, velocities, layout, constants, steps=1, speed=0.0, radius=0.3):
    count = len(positions)
    crowd = crowd_at_rest(np.arange(count), np.array(positions, float), layout)
    crowd.vx[:], crowd.vy[:] = velocities.T
    keys = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)
    radii = np.zeros(count) + radius
    people = People(np.full(count, speed), radii, np.zeros(count), np.zeros(count, np.intp), keys, radii, 0)
    unknown = np.full(count, np.nan), np.empty((count, 2)), np.full(count, NOBODY)
    no_frames = np.empty((0, count, 3), np.float32), np.empty(0, np.int64)
    log = ReplicateState(
        *unknown, np.zeros((count, 3)), initial_jam_records(np.array(positions)), np.empty(0), *no_frames
    )
    crowd, outcome = advance(crowd, people, layout, constants, log, 0, steps)
    assert outcome == (steps, NOBODY, NOBODY, NOBODY, 0)
    order = np.argsort(crowd.agent)
    return np.c_[crowd.x, crowd.y][order], np.c_[crowd.vx, crowd.vy][order]


def forces(positions, velocities, layout, constants, **own):
    """In a step so short that friction does not change the velocities that it acts on."""
    brief = constants._replace(velocity_per_newton=1e-11)
    return (stepped(positions, velocities, layout, brief, **own)[1] - velocities) / brief.velocity_per_newton


def all_pairs_forces(positions, velocities, layout, p):
    """Equations 1 to 5 and 9, as printed, in double precision."""

    def contact(offset, relative_velocity, reach):
        distance = np.linalg.norm(offset)
        if distance >= reach + 5 * p.repulsion_range:
            return 0
        normal = offset / distance
        tangent = np.array([-normal[1], normal[0]])
        g = max(reach - distance, 0)
        push = p.repulsion_strength * np.exp((reach - distance) / p.repulsion_range) + p.body_stiffness * g
        return push * normal + p.sliding_friction * g * (relative_velocity @ tangent) * tangent

    goal = np.array([layout.goal_x, layout.goal_y])
    total = np.zeros_like(positions)
    for i, (r, v) in enumerate(zip(positions, velocities, strict=True)):
        total[i] = p.mass * (p.desired_speed * (goal - r) / np.linalg.norm(goal - r) - v) / p.relaxation_time
        total[i, 1] -= 2 * p.tendency * p.mass * p.desired_speed / (p.room_side * p.relaxation_time) * (r - goal)[1]
        for j in np.delete(np.arange(len(positions)), i):
            total[i] += contact(r - positions[j], velocities[j] - v, 2 * p.radius)
        for a, b in layout.walls.grid.segments.reshape(-1, 2, 2):
            nearest = a + np.clip((r - a) @ (b - a) / ((b - a) @ (b - a)), 0, 1) * (b - a)
            total[i] += contact(r - nearest, -v, p.radius)
    return total


@pytest.mark.parametrize(
    ("distance", "push"),
    [
        (0.68, 735.759),  # 2000 e^−1
        (0.52, 15036.564),  # 2000 e^1 + 120000 × 0.08
        (0.99, 15.2702),  # 2000 e^−4.875, just inside the cutoff
        (1.01, 0),
    ],
)
def test_a_pair(distance, push):
    direction = np.array([0.6, 0.8])
    found = forces([(0, 0), distance * direction], np.zeros((2, 2)), open_floor(), PASSIVE)
    np.testing.assert_allclose(found, [-push * direction, push * direction], rtol=1e-5)


def test_sliding_friction_between_a_pair():
    # 240000 × 0.08 × 1.5 = 28800 N against the sliding. The 0.7 m/s of approach adds nothing.
    found = forces([(0, 0), (0.52, 0)], np.array([(0.7, 1), (0, -0.5)]), open_floor(), PASSIVE)
    np.testing.assert_allclose(found, [(-15036.564, -28800), (15036.564, 28800)], rtol=1e-5)


def sliding(time_step):
    """Friction alone, with κ g / m = 240 /s at the overlap of 0.08 m, between people who stay where they are."""
    return PASSIVE._replace(
        repulsion_strength=0.0,
        wall_strength=0.0,
        body_stiffness=0.0,
        time_step=1e-12,
        velocity_per_newton=time_step / 80,
    )


@pytest.mark.parametrize("time_step", [0.001, 0.005, 0.02, 10])
def test_sliding_fades_by_the_pade_approximant_of_the_exponential_and_keeps_momentum(time_step):
    rates = np.array([480, 240]) * time_step  # of a pair, and at a wall
    velocities = np.array([(0, 1.0), (0, 0), (1, 0)])
    after = stepped([(0, 5), (0.52, 5), (4, 0.22)], velocities, open_floor((0, 0, 9, 0)), sliding(time_step))[1]
    assert after[0, 1] + after[1, 1] == pytest.approx(1)
    expected = (1 - rates / 3) / (1 + 2 * rates / 3 + rates**2 / 6)
    np.testing.assert_allclose([after[0, 1] - after[1, 1], after[2, 0]], expected, atol=1e-6)


@pytest.mark.parametrize("time_step", [0.001, 0.01, 0.1])
def test_someone_dragged_along_a_wall_creeps_at_the_speed_that_balances_friction(time_step):
    constants = sliding(time_step)._replace(relaxation_time=0.5)
    after = stepped(
        [(4, 0.22)], np.zeros((1, 2)), open_floor((0, 0, 9, 0), goal=(99.0, 0.22)), constants, 200, speed=1.0
    )[1]
    assert after[0, 0] == pytest.approx(160 / (160 + 19200), rel=1e-5)


@pytest.mark.parametrize("time_step", [0.001, 0.01, 0.1, 10])
def test_friction_in_a_crush_takes_energy_away_at_any_step(time_step):
    positions, velocities = crush(8, 0.5, seed=0)
    after = stepped(positions, velocities, open_floor(), sliding(time_step), steps=50)[1]
    np.testing.assert_allclose(after.sum(axis=0), velocities.sum(axis=0))
    assert (after**2).sum() < 0.7 * (velocities**2).sum()


@pytest.mark.parametrize(
    ("wall", "position", "velocity", "force"),
    [
        ((0, 0, 9, 0), (4, 0.38), (1, 0), (0, 735.759)),  # not touching, so no friction
        ((0, 0, 9, 0), (4, 0.22), (1, 0), (-19200, 15036.564)),  # 240000 × 0.08 × 1
        ((9, 0, 0, 0), (4, -0.22), (1, 0), (-19200, -15036.564)),
        ((0, 0, 9, 0), (9.38, 0), (0, 0), (735.759, 0)),  # off the end
        ((0, 0, 6, 8), (3 + 0.38 * 0.8, 4 - 0.38 * 0.6), (0, 0), (588.607, -441.455)),
        ((0, 0, 9, 0), (4, 0.71), (0, 0), (0, 0)),
    ],
)
def test_a_wall(wall, position, velocity, force):
    found = forces([position], np.array([velocity]), open_floor(wall), PASSIVE)
    np.testing.assert_allclose(found, [force], rtol=1e-5, atol=1e-9)


def test_people_touch_at_the_sum_of_their_own_radii_and_walls_have_their_own_strength():
    found = forces([(0, 0), (0.58, 0)], np.zeros((2, 2)), open_floor(), PASSIVE, radius=np.array([0.2, 0.3]))
    np.testing.assert_allclose(found, [(-735.759, 0), (735.759, 0)], rtol=1e-5, atol=1e-4)  # y is off by a tick
    weak = force_constants_of(EscapeParameters(wall_repulsion=0.1))
    found = forces([(4, 0.28)], np.zeros((1, 2)), open_floor((0, 0, 9, 0)), weak, radius=0.2)
    np.testing.assert_allclose(found, [(0, 73.5759)], rtol=1e-5)


def chain(x, y):
    points = np.c_[x, y]
    return np.hstack([points[:-1], points[1:]])


ALONG, ANGLES = np.linspace(-2, 2, 401), np.linspace(-1, 1, 41)
DRAWINGS = {
    "two pieces": chain([-2, 0, 2], [0, 0, 0]),
    "two pieces, head to head": [(-2, 0, 0, 0), (2, 0, 0, 0)],
    "many pieces": chain(ALONG, 0 * ALONG),
    "drawn twice": [(-2, 0, 2, 0)] * 2,
    "rough": chain(ALONG, -0.002 * (np.arange(401) % 2)),
    "thin, with another behind": [*chain([-2, 2, 2, -2, -2], [0, 0, -0.01, -0.01, 0]), (-2, -0.1, 2, -0.1)],
    "a corner that juts out": chain([-2, 0, 2], [-1, 0, -1]),
    "a round column": chain(np.sin(ANGLES), np.cos(ANGLES) - 1),
    "a round room": chain(5 * np.sin(ANGLES), 5 - 5 * np.cos(ANGLES)),
}


@pytest.mark.parametrize("walls", DRAWINGS.values(), ids=DRAWINGS)
@pytest.mark.parametrize("x", [-0.004, 0, 0.013])
def test_a_wall_pushes_once_however_it_is_drawn(walls, x):
    ((along, away),) = forces([(x, 0.38)], np.zeros((1, 2)), open_floor(*walls), PASSIVE)
    assert away == pytest.approx(735.759, rel=0.01)
    assert abs(along) < 0.04 * away


def test_both_walls_of_a_corner_push():
    found = forces([(0.38, 0.38)], np.zeros((1, 2)), open_floor(*chain([0, 0, 2], [2, 0, 0])), PASSIVE)
    np.testing.assert_allclose(found, [(735.759, 735.759)], rtol=1e-5)


def test_desire_and_tendency():
    # 80 × ((0.8, −0.6) − (0.5, 0)) / 0.5, and b = 2 × 3 × 80 / (30 × 0.5) = 32 N/m over 6 m.
    found = forces(
        [(22, 21)], np.array([(0.5, 0)]), open_floor(), force_constants_of(EscapeParameters(tendency=3)), speed=1.0
    )
    np.testing.assert_allclose(found, [(48, -96 - 192)], rtol=1e-6)


@pytest.mark.parametrize(("time_step", "std"), [(0.001, 320), (0.004, 160)])
def test_noise_is_c_m_v_over_tau_at_1_ms_and_scales_with_the_step(time_step, std):
    constants = force_constants_of(EscapeParameters(noise=2, time_step=time_step))
    apart = 2.0 * np.argwhere(np.ones((100, 100)))
    found = forces(apart, np.zeros_like(apart), open_floor(), constants).ravel()
    assert abs(found.std() / std - 1) < 4 / np.sqrt(2 * found.size)
    assert stats.kstest(found / std, "norm").pvalue > 0.001


def test_noise_is_drawn_anew_each_step():
    constants = force_constants_of(EscapeParameters(noise=1))._replace(relaxation_time=np.inf)
    apart = 2.0 * np.argwhere(np.ones((50, 50)))
    velocities = stepped(apart, np.zeros_like(apart), open_floor(), constants, steps=100)[1]
    expected = np.sqrt(100) * 160 * 0.001 / 80
    assert abs(velocities.std() / expected - 1) < 4 / np.sqrt(2 * velocities.size)


def crush(side, spacing, seed):
    generator = np.random.default_rng(seed)
    line = np.arange(0.27, side - 0.2, spacing)
    positions = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    return positions + generator.uniform(-0.04, 0.04, positions.shape), generator.normal(0, 0.5, positions.shape)


@pytest.mark.parametrize("shift", [0, 5e6])
def test_a_crush_feels_the_forces_of_the_all_pairs_sum(shift):
    p = EscapeParameters(agents=1, room_side=8, tendency=2, desired_speed=1.5)
    walls = np.vstack([square_layout(8.0, 2.0, PAPER).walls.grid.segments, (2, 2.1, 5, 3.3)])
    layout = open_floor(*walls + shift, goal=(8.0 + shift, 4.0 + shift))
    positions, velocities = crush(8, 0.574, seed=0)
    expected = all_pairs_forces(positions + shift, velocities, layout, p)
    found = forces(positions + shift, velocities, layout, force_constants_of(p), speed=1.5)
    # Single precision, on contact forces of some 10 kN that mostly cancel.
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=0.1)


def test_paths_follow_the_all_pairs_sum_while_the_lists_of_neighbours_change():
    p = EscapeParameters(agents=1, room_side=4, desired_speed=3, time_step=0.002, sliding_friction=0)
    layout = open_floor(*square_layout(4.0, 1.0, PAPER).walls.grid.segments, goal=(9.0, 2.0))
    start = crush(3.5, 1.15, seed=1)
    positions, velocities = start
    for _ in range(400):
        velocities = (
            velocities + all_pairs_forces(positions, velocities, layout, p) * force_constants_of(p).velocity_per_newton
        )
        positions = positions + velocities * p.time_step
    assert np.linalg.norm(positions - start[0], axis=1).min() > 0.5
    np.testing.assert_allclose(
        stepped(*start, layout, force_constants_of(p), steps=400, speed=3.0)[0], positions, atol=1e-5
    )


def test_someone_who_has_left_pushes_nobody_even_before_the_lists_are_made_anew():
    layout = layout_of(NO_SEGMENTS, np.array([(5, -0.2, 5, 0.2)]), PAPER)
    positions = np.array([(4.9995, 0), (4.3, 0), *((0, 2 * k) for k in range(50))])
    velocities = np.zeros_like(positions)
    velocities[0, 0] = 1
    on_leaving, later = (stepped(positions, velocities, layout, PASSIVE, steps)[1][1, 0] for steps in (1, 10))
    assert later == on_leaving < 0
