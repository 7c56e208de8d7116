"""How the pool follows a cluster, with actors that answer when a test says so. tests/cluster has real nodes."""

from concurrent.futures import Future

import pytest

from crowdsweep.ensemble.errors import WorkerDiedError
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.scheduling import pool
from crowdsweep.ensemble.scheduling.backlog import FORGIVEN_NODE_LOSSES, Backlog
from crowdsweep.ensemble.scheduling.pool import Pool
from crowdsweep.ensemble.scheduling.protocol import Report
from crowdsweep.ensemble.scheduling.scheduler import Scheduler
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.scheduling.workload import Workload


class Puppet:
    def __init__(self):
        self.alive, self.method, self.answer = True, None, None

    def ready(self):
        return self.call(Puppet.ready)

    def call(self, method, *arguments):
        self.method, self.arguments, self.answer = method.__name__, arguments, Future()
        return self.answer

    def kill(self):
        self.alive = False


class FakeCluster:
    """A cluster of this many cores, and a sweep of blocks of 0.02 s. A core is worth asking for if it gets ten."""

    def __init__(self, scene, cores, blocks, most=10_000):
        plan = load_plan(scene.sweep(blocks, [3]))
        self.size, self.asked, self.started = cores, 0, []
        self.backlog = Backlog(Workload(plan, Selection.of(plan.sweep, plan.sweep), None), None)
        self.scheduler = Scheduler(self.backlog, Pool(self, self.backlog, most), lambda *_: None)
        self.settle()

    def count_slots(self):
        return self.size

    def request_slots(self, cores):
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
            before, self.scheduler.pool.next_poll_at = len(self.started), 0
            if not self.scheduler.poll(0) and len(self.started) == before:
                return

    def finish(self, count):
        for _ in range(count):
            self.scheduler.warmed_up.clear()  # a puppet's time says nothing of the work left
            self.waiting("run")[0].answer.set_result(Report(1, 0))
            self.settle()

    def kill(self, actors, *, with_node):
        for actor in actors:
            actor.answer.set_exception(WorkerDiedError("gone", with_node=with_node))
        self.settle()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0)  # a block for each replicate
    monkeypatch.setattr(pool, "MIN_SECONDS_PER_SLOT", 0.2001)
    monkeypatch.setattr("crowdsweep.ensemble.scheduling.backlog.backoff_seconds", lambda _: 0)


def test_the_pool_grows_from_nothing_takes_up_nodes_and_gives_them_back(scene):
    cluster = FakeCluster(scene, cores=0, blocks=1000)
    assert (cluster.asked, len(cluster.waiting("ready"))) == (100, pool.QUEUED_SIMULATORS)
    for cores, asked, waiting in ((8, 100, pool.QUEUED_SIMULATORS), (90, 100, 10), (300, 0, 0)):
        cluster.size = cores
        cluster.settle()
        assert (len(cluster.waiting("run")), cluster.asked, len(cluster.waiting("ready"))) == (cores, asked, waiting)
    cluster.finish(995)
    assert sum(actor.alive for actor in cluster.started) == len(cluster.waiting("run")) == 5


def test_the_request_shrinks_with_the_work_and_obeys_the_workers_given(scene):
    cluster = FakeCluster(scene, cores=2, blocks=200)
    assert cluster.asked == 20
    cluster.finish(100)
    assert (cluster.asked, len(cluster.waiting("ready"))) == (10, 8)
    cluster.finish(90)
    assert (cluster.asked, len(cluster.waiting("ready"))) == (0, 0)
    limited = FakeCluster(scene, cores=2, blocks=200, most=5)
    assert (limited.asked, len(limited.started)) == (5, 5)


def test_the_request_follows_the_time_that_blocks_really_take(scene):
    cluster = FakeCluster(scene, cores=1, blocks=1002)
    cluster.finish(1)  # which includes compiling, and does not count
    task = cluster.backlog.next_task()
    task.called_at -= 2000
    cluster.backlog.record_report(task, Report(1, 0), timed=True)
    assert cluster.backlog.seconds_left == pytest.approx(1000 * 2000, rel=0.05)
    cluster.settle()
    assert cluster.asked == 1000


def test_a_lost_node_is_not_held_against_its_blocks_unless_it_keeps_happening(scene):
    cluster = FakeCluster(scene, cores=20, blocks=20)
    for _ in range(FORGIVEN_NODE_LOSSES):
        cluster.kill(cluster.waiting("run"), with_node=True)
        assert sorted(actor.arguments[0].round for actor in cluster.waiting("run")) == list(range(20))
    cluster.kill(cluster.waiting("run"), with_node=True)
    assert len(cluster.waiting("open")) == 20


def test_actors_that_never_begin_stop_the_run_unless_they_went_with_their_node(scene):
    cluster = FakeCluster(scene, cores=0, blocks=1000)
    cluster.kill(cluster.waiting("ready"), with_node=True)
    assert len(cluster.waiting("ready")) == pool.QUEUED_SIMULATORS
    with pytest.raises(RuntimeError, match="no workers are left"):
        cluster.kill(cluster.waiting("ready"), with_node=False)


def test_a_long_block_stays_with_its_actor(scene):
    cluster = FakeCluster(scene, cores=1, blocks=1)
    (actor,) = cluster.started
    for then in ("save", "go_on"):
        actor.answer.set_result(Report(0, 0, then))
        cluster.settle()
        assert cluster.waiting(then) == [actor]
    cluster.kill([actor], with_node=True)
    cluster.finish(1)
    assert not cluster.backlog.unfinished


@pytest.mark.parametrize(
    ("exclusive", "cores", "cause"),
    [(True, 2, "this machine is busy"), (False, 0, "has no cores"), (False, 2, "other jobs hold the cluster's cores")],
)
def test_a_wait_for_workers_is_put_down_to_what_can_cause_it(scene, monkeypatch, exclusive, cores, cause):
    cluster = FakeCluster(scene, cores=0, blocks=1)
    cluster.size = cores
    monkeypatch.setattr(pool, "FIRST_WARNING_SECONDS", -1)
    with pytest.warns(RuntimeWarning, match=cause):
        Pool(cluster, cluster.backlog, 2, exclusive=exclusive).resize()


def test_a_warning_about_many_nodes_is_given_once(scene):
    cluster = FakeCluster(scene, 0, 1000)
    for number, actor in enumerate(cluster.waiting("ready")[:3]):
        actor.answer.set_result({"packaging": f"node {number} has another packaging"})
    with pytest.warns(RuntimeWarning) as heard:
        cluster.settle()
    assert [str(warning.message) for warning in heard] == ["node 0 has another packaging"]
