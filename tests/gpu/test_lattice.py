"""The lattice's kernels take the very steps of the CPU's rules, whatever the batch, the threads and the launches."""

import threading

import numpy as np
import pytest

from crowdsweep.ensemble import open_results, run
from crowdsweep.errors import CardCheckError
from crowdsweep.models import Stream
from crowdsweep.models.lattice import gpu_limits
from crowdsweep.models.lattice import kernel as cpu_kernel
from crowdsweep.models.lattice import rules as cpu_rules
from crowdsweep.models.lattice.cuda import kernel, moves, self_check, stages
from crowdsweep.models.lattice.cuda.layout import constants_of
from crowdsweep.models.lattice.cuda.philox import philox
from crowdsweep.models.lattice.cuda.reference import reference_outputs
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.numerics.cuda import target
from crowdsweep.models.numerics.cuda.pipeline import Pipeline
from tests.gpu.races import KernelFaultError, detecting_races

ALL = [output.name for output in Lattice.outputs]
TINY = {"side": 3, "agents": 18, "threshold": 2, "burn_in": 2, "steps": 7, "sample_interval": 3, "max_lag": 2}
OTHER_RULES = {"quantum": 2, "rest": 0.25, "wall_attraction": 3}
TINY_POINTS = [
    LatticeParameters(**TINY, checkpoints=3),
    LatticeParameters(**TINY | {"side": 5, "agents": 3, "burn_in": 0, "steps": 4, "max_lag": 5}),
    LatticeParameters(**TINY | OTHER_RULES),
]
LARGE = 10**8


def simulate(points, record=ALL, max_steps=10**6, first_replicate=0):
    streams = [Stream(0, first_replicate + number) for number in range(len(points))]
    results = list(Pipeline(stages.LatticeStages(record, max_steps), points, streams))
    for result in results:
        if isinstance(result, Exception):
            raise result
    return results


def assert_equal_to_reference(points, results):
    for replicate, (point, result) in enumerate(zip(points, results, strict=True)):
        for name, expected in reference_outputs(point, Stream(0, replicate)).items():
            rounding = 1e-11 if name == "autocorrelation" else 0
            np.testing.assert_allclose(result[name], expected, rtol=0, atol=rounding, err_msg=f"{name} at {point}")


@pytest.fixture(params=["shared", "global"])
def memory(request, monkeypatch):
    if request.param == "global":
        monkeypatch.setattr(gpu_limits, "SHARED_SIDES", ())


@pytest.mark.gpu("simulator")
def test_philox_gives_the_published_words():
    """This is the known answer of the authors' library Random123, for the counter 0 and the key 0."""
    assert philox((np.uint32(0),) * 4) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)


@pytest.mark.gpu("simulator")
def test_no_two_groups_or_steps_share_random_bits():
    groups = np.array([0, 1, 2**21, 2_499_999])
    bits = [moves.move_bits(np.uint64(5), groups, step) for step in (0, 1, 2**24, 2**32, 2 * 10**11 - 1)]
    assert len(np.unique(bits)) == np.size(bits)


@pytest.mark.gpu("simulator")
@pytest.mark.parametrize("rest", [0, 1e-9, 0.3, 0.999999, 1])
@pytest.mark.parametrize("unit", [1, 1000, LARGE // 4])
def test_each_move_is_that_of_the_cpu_for_any_rest(rest, unit):
    generator = np.random.default_rng(0)
    for _ in range(10):
        quantum, threshold, wall_attraction = (generator.integers(0, 5, 3) * unit).tolist()
        point = LatticeParameters(
            side=3, quantum=quantum, threshold=threshold, wall_attraction=wall_attraction, rest=rest
        )
        rules = moves.read_rules(constants_of(point, []).view(np.recarray)[0], gpu_limits.variant_of(point).is_plain)
        counts = cpu_rules.empty_grid(cpu_rules.rules_of(point))
        grid = np.array([moves.empty_cell(rules, cell) for cell in range(25)]).reshape(5, 5)
        walkers = generator.integers(0, 6, (3, 3)) * min(unit, 10**6)
        counts[1:-1, 1:-1] += walkers
        grid[1:-1, 1:-1] += walkers

        cells = np.repeat(np.arange(25, dtype=np.int32).reshape(5, 5)[1:-1, 1:-1], 4)
        bits = generator.integers(0, 2**32, len(cells), np.uint32)
        around = tuple(counts.ravel()[cells + offset] for offset in (0, -1, 1, -5, 5))
        weights = cpu_rules.move_weights(cpu_rules.rules_of(point), around, cells == 11)
        cpu_bits = bits if rest == 1 else bits ^ np.uint32(2**31)
        expected = cells + cpu_kernel.pick_move(cpu_rules.rules_of(point), weights, cpu_bits)
        chosen = [moves.next_cell(rules, grid.ravel(), *each) for each in zip(cells, bits, strict=True)]
        assert chosen == expected.tolist()


@pytest.mark.gpu("simulator")
@pytest.mark.usefixtures("memory")
def test_mixed_points_in_several_launches_have_no_race_and_equal_the_reference():
    with detecting_races():
        results = simulate(TINY_POINTS, max_steps=4)
    assert results[0]["flux"] > 0
    assert results[2]["flux"] > 0
    assert_equal_to_reference(TINY_POINTS, results)


@pytest.mark.gpu("simulator")
def test_a_missing_barrier_would_be_found(monkeypatch):
    choose_moves = kernel.choose_moves

    def choose_and_move(rules, grid, walkers, step):
        exits = choose_moves(rules, grid, walkers, step)
        kernel.make_moves(grid, walkers)
        return exits

    monkeypatch.setattr(kernel, "choose_moves", choose_and_move)
    with pytest.raises(KernelFaultError), detecting_races():
        simulate(TINY_POINTS[:1])


@pytest.mark.gpu("simulator")
def test_no_bit_depends_on_the_threads_the_batch_the_launches_or_the_record(monkeypatch):
    together = simulate(TINY_POINTS, max_steps=5)
    monkeypatch.setattr(target, "SIMULATED_THREADS", 2)
    for replicate, point in enumerate(TINY_POINTS):
        np.testing.assert_equal(simulate([point], first_replicate=replicate)[0], together[replicate])
    assert simulate(TINY_POINTS[:1], record=["flux"])[0]["flux"] == together[0]["flux"]


@pytest.mark.gpu("simulator", "card")
def test_a_sweep_runs_through_the_runner(tmp_path):
    parameters = {name: value for name, value in TINY.items() if name != "agents"}
    sweep = {"model": "lattice", "seed": 0, "replicates": 2, "parameters": parameters, "sweep": {"agents": [3, 9]}}
    run(sweep | {"record": ["occupation"]}, tmp_path / "store.zarr", workers=0, device="gpu")
    results = open_results(tmp_path / "store.zarr")
    for agents in (3, 9):
        for replicate in range(2):
            expected = reference_outputs(LatticeParameters(**parameters, agents=agents), Stream(0, replicate))
            stored = results.sel(agents=agents, replicate=replicate)
            assert stored.flux == expected["flux"]
            np.testing.assert_array_equal(stored.occupation, expected["occupation"])


@pytest.mark.gpu("simulator")
def test_a_cancelled_load_launches_nothing(monkeypatch):
    launches = []
    monkeypatch.setattr(stages, "stepping_kernel", lambda variant: lambda *arguments: launches.append(arguments))
    lattice = stages.LatticeStages(["flux"])
    start = lattice.start(lattice.prepare(LatticeParameters()), Stream(0, 0))
    cancelled = threading.Event()
    lattice.run([start], cancelled)
    assert len(launches) > 1
    launches.clear()
    cancelled.set()
    assert lattice.run([start], cancelled) == launches == []


@pytest.mark.gpu("simulator")
def test_small_crowds_share_the_launches_of_large_ones_until_the_card_is_full():
    lattice = stages.LatticeStages(["flux"])
    crowds = [100, 4000, 100, 4000, 10_000]
    starts = [lattice.start(lattice.prepare(LatticeParameters(agents=agents)), Stream(0, 0)) for agents in crowds]
    assert list(stages._sharing_launches(starts, 132)) == [[4], [1, 3, 0, 2]]
    assert list(stages._sharing_launches(starts, 2)) == [[4], [1, 3], [0, 2]]


@pytest.mark.gpu("simulator", "card")
def test_a_sound_card_passes_its_check():
    Lattice.check_card()


@pytest.mark.gpu("simulator")
def test_the_check_refuses_a_card_that_ignores_the_threshold(monkeypatch):
    monkeypatch.setattr(moves, "attraction", lambda rules, held: held)
    with pytest.raises(CardCheckError, match="differs from the CPU's"):
        Lattice.check_card()


@pytest.mark.gpu("one_thread")
def test_the_check_at_real_sizes_reaches_every_variant_and_passes():
    variants = {gpu_limits.variant_of(LatticeParameters(side=side, agents=agents)) for side, agents in self_check.SIZES}
    assert len(variants) == len(gpu_limits.SHARED_SIDES) * len(gpu_limits.REGISTER_CROWDS) + 1
    self_check.check_at_real_sizes(Lattice)


@pytest.mark.gpu("one_thread", "card")
@pytest.mark.usefixtures("memory")
def test_longer_runs_and_extreme_settings_equal_the_reference():
    size = {"side": 7, "agents": 203, "burn_in": 30, "steps": 200, "sample_interval": 9, "checkpoints": 7}
    settings = [
        {"threshold": 6, "steps": 9000, "max_lag": 40},  # whose ring buffer wraps round
        {"quantum": 0},
        {"quantum": 0, "threshold": 5},
        {"quantum": 0, "threshold": 5, "wall_attraction": 2},
        {"threshold": 4, "rest": 0, "agents": 1},
        {"threshold": LARGE, "quantum": LARGE},
        {"threshold": LARGE, "quantum": LARGE, "wall_attraction": LARGE, "side": 3},
        {"threshold": 3, "rest": 0.5, "burn_in": 0, "sample_interval": 1, "checkpoints": 1000},
    ]
    points = [LatticeParameters(**size | setting) for setting in settings]
    assert_equal_to_reference(points, simulate(points))


@pytest.mark.gpu("compiler")
@pytest.mark.parametrize("rules", [{}, OTHER_RULES])
@pytest.mark.parametrize(("side", "agents"), self_check.SIZES)
def test_it_compiles_with_everything_inlined_and_no_floats_of_single_precision(side, agents, rules):
    from tests.gpu.compiler import kernels_of

    point = LatticeParameters(side=side, agents=agents, burn_in=0, steps=1, **rules)
    kernels = kernels_of(Lattice, [point], set(ALL))
    assert len(kernels) == 2
    for compiled in kernels:
        assert compiled.shared_bytes <= 48 * 1024
        assert "call" not in compiled.ptx
        assert ".local" not in compiled.ptx, "the walkers are not in registers"
        assert ".f32" not in compiled.ptx
    if agents < 4096:
        assert kernels[0].spilled_bytes == 0
