"""How the pool follows a cluster, with actors that answer when a test says so. tests/cluster has real nodes."""

from concurrent.futures import Future
from queue import Empty

import pytest

from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.scheduling import pool
from crowdsweep.ensemble.scheduling.backlog import FORGIVEN_LOSSES, Backlog
from crowdsweep.ensemble.scheduling.missing import Wanted
from crowdsweep.ensemble.scheduling.pool import DeathError, Pool
from crowdsweep.ensemble.scheduling.scheduler import Scheduler
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.workers.simulator import Report


class Puppet:
    def __init__(self):
        self.alive, self.method, self.answer = True, None, None

    def ask(self, method, *arguments):
        self.method, self.arguments, self.answer = method, arguments, Future()
        return self.answer

    def kill(self):
        self.alive = False


class Stage:
    """A cluster of this many cores, and a sweep of blocks of 0.02 s. A core is worth asking for if it gets ten."""

    def __init__(self, scene, cores, blocks, most=10_000):
        plan = load_plan(scene.sweep(blocks, [3]))
        self.size, self.asked, self.started = cores, 0, []
        self.backlog = Backlog(Work(plan, Wanted.of(plan.sweep, plan.sweep), None), None)
        self.scheduler = Scheduler(self.backlog, Pool(self, self.backlog, most), [], lambda *_: None)
        self.settle()

    def cores(self):
        return self.size

    def ask_for(self, cores):
        self.asked = cores

    def start_simulator(self):
        self.started.append(Puppet())
        return self.started[-1]

    def waiting(self, *methods):
        return [a for a in self.started if a.alive and a.method in methods and not a.answer.done()]

    def settle(self):
        """Give cores to actors, until nothing more happens."""
        while True:
            free = self.size - sum(actor.alive for actor in self.started) + len(self.waiting("ready"))
            for actor in self.waiting("ready")[: max(free, 0)]:
                actor.answer.set_result({})
            before, self.scheduler.pool.next_census = len(self.started), 0
            try:
                self.scheduler.turn(0)
            except Empty:
                if len(self.started) == before:
                    return

    def finish(self, count):
        for _ in range(count):
            self.scheduler.warm.clear()  # a puppet's time says nothing of the work left
            self.waiting("run")[0].answer.set_result(Report(1, 0))
            self.settle()

    def kill(self, actors, *, with_node):
        for actor in actors:
            actor.answer.set_exception(DeathError("gone", with_node=with_node))
        self.settle()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0)  # a block for each replicate
    monkeypatch.setattr(pool, "WORTHWHILE", 0.2001)
    monkeypatch.setattr("crowdsweep.ensemble.scheduling.backlog.pause", lambda _: 0)


def test_the_pool_grows_from_nothing_takes_up_nodes_and_gives_them_back(scene):
    stage = Stage(scene, cores=0, blocks=1000)
    assert (stage.asked, len(stage.waiting("ready"))) == (100, pool.WAITING)
    for cores, asked, waiting in ((8, 100, pool.WAITING), (90, 100, 10), (300, 0, 0)):
        stage.size = cores
        stage.settle()
        assert (len(stage.waiting("run")), stage.asked, len(stage.waiting("ready"))) == (cores, asked, waiting)
    stage.finish(995)
    assert sum(actor.alive for actor in stage.started) == len(stage.waiting("run")) == 5


def test_the_request_shrinks_with_the_work_and_obeys_the_workers_given(scene):
    stage = Stage(scene, cores=2, blocks=200)
    assert stage.asked == 20
    stage.finish(100)
    assert (stage.asked, len(stage.waiting("ready"))) == (10, 8)
    stage.finish(90)
    assert (stage.asked, len(stage.waiting("ready"))) == (0, 0)
    limited = Stage(scene, cores=2, blocks=200, most=5)
    assert (limited.asked, len(limited.started)) == (5, 5)


def test_the_request_follows_the_time_that_blocks_really_take(scene):
    stage = Stage(scene, cores=1, blocks=1002)
    stage.finish(1)  # which includes compiling, and does not count
    task = stage.backlog.next_task()
    task.since -= 2000
    stage.backlog.hear(task, Report(1, 0), timed=True)
    assert stage.backlog.seconds_left == pytest.approx(1000 * 2000, rel=0.05)
    stage.settle()
    assert stage.asked == 1000


def test_a_lost_node_is_not_held_against_its_blocks_unless_it_keeps_happening(scene):
    stage = Stage(scene, cores=20, blocks=20)
    for _ in range(FORGIVEN_LOSSES):
        stage.kill(stage.waiting("run"), with_node=True)
        assert sorted(actor.arguments[0].round for actor in stage.waiting("run")) == list(range(20))
    stage.kill(stage.waiting("run"), with_node=True)
    assert len(stage.waiting("open")) == 20


def test_actors_that_never_begin_stop_the_run_unless_they_went_with_their_node(scene):
    stage = Stage(scene, cores=0, blocks=1000)
    stage.kill(stage.waiting("ready"), with_node=True)
    assert len(stage.waiting("ready")) == pool.WAITING
    with pytest.raises(RuntimeError, match="no workers are left"):
        stage.kill(stage.waiting("ready"), with_node=False)


def test_a_long_block_stays_with_its_actor(scene):
    stage = Stage(scene, cores=1, blocks=1)
    (actor,) = stage.started
    for then in ("save", "go_on"):
        actor.answer.set_result(Report(0, 0, then))
        stage.settle()
        assert stage.waiting(then) == [actor]
    stage.kill([actor], with_node=True)
    stage.finish(1)
    assert not stage.backlog.unfinished


@pytest.mark.parametrize(
    ("private", "cores", "cause"),
    [(True, 2, "this machine is busy"), (False, 0, "has no cores"), (False, 2, "other jobs hold the cluster's cores")],
)
def test_a_wait_for_workers_is_put_down_to_what_can_cause_it(scene, monkeypatch, private, cores, cause):
    stage = Stage(scene, cores=0, blocks=1)
    stage.size = cores
    monkeypatch.setattr(pool, "PATIENCE", -1)
    with pytest.warns(RuntimeWarning, match=cause):
        Pool(stage, stage.backlog, 2, private=private).adjust()


def test_a_doubt_about_many_nodes_is_one_warning(scene):
    stage = Stage(scene, 0, 1000)
    for number, actor in enumerate(stage.waiting("ready")[:3]):
        actor.answer.set_result({"packaging": f"node {number} has another packaging"})
    with pytest.warns(RuntimeWarning) as heard:
        stage.settle()
    assert [str(warning.message) for warning in heard] == ["node 0 has another packaging"]
