"""How many cores one sweep can keep busy: python benchmarks/scale.py [FOLDER or s3://BUCKET/NAME, for a new store]

It measures the driver on real Ray, the analysis on a real store, and then the real scheduler on simulated workers.
"""

import heapq
import itertools
import random
import sys
import tempfile
import time
from concurrent.futures import Future

import ray

from crowdsweep.ensemble.backends.registry import backend_at, claim_lease
from crowdsweep.ensemble.errors import WorkerDiedError
from crowdsweep.ensemble.executors.ray.actors import RayCluster
from crowdsweep.ensemble.executors.ray.handles import RayActor
from crowdsweep.ensemble.executors.ray.session import ray_session
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.reducing.analysis_worker import AnalysisWorker
from crowdsweep.ensemble.reducing.reducers import REDUCERS
from crowdsweep.ensemble.scheduling.analysis_feed import AnalysisFeed, finish_analysis
from crowdsweep.ensemble.scheduling.backlog import Backlog
from crowdsweep.ensemble.scheduling.pool import Pool
from crowdsweep.ensemble.scheduling.protocol import Report
from crowdsweep.ensemble.scheduling.scheduler import Scheduler
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.writing.commit import check_store_location, commit_metadata, reserve_store_location
from crowdsweep.ensemble.store.writing.layout import build_metadata
from crowdsweep.ensemble.workers.payload import pack
from crowdsweep.ensemble.workers.simulator import Simulator
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter

WORKERS, NODE = 10_000, 64
SCALARS = ("first", "second", "third", "fourth")


class Settings(Parameters):
    point: int = parameter(0, "which point")
    seconds: float = parameter(1000.0, "the cost that it claims")


class Noise(Model):
    """With outputs of the shapes of the escape model's."""

    parameters = Settings
    outputs = (
        *(Output(n, n) for n in SCALARS),
        Output("each", "each", "", (Dimension("agent", "agent", lambda _: 1000),)),
    )

    @staticmethod
    def cost(point):
        return point.seconds

    def simulate(self, stream, record):
        values = stream.generator("noise").random(1000)
        return dict(zip(SCALARS, values, strict=False)) | {"each": values}


def work_of(points, replicates, **parameters):
    sweep = {"model": Noise, "replicates": replicates, "parameters": parameters, "sweep": {"point": [*range(points)]}}
    plan = load_plan(sweep)
    return Workload(plan, Selection.of(plan.sweep, plan.sweep), None)


class Idler:
    """An actor that has nothing to do, so that only Ray and the driver are timed."""

    def ready(self):
        return None, {}

    def run(self, *_):
        return Report(1, 0)

    def take(self, blocks):
        pass

    def result(self):
        pass


def driver_seconds():
    """Its CPU time for a block, in all its threads."""
    work, marks = work_of(100, 200), []
    with ray_session(None, 4):
        cluster = RayCluster(lambda: RayActor(ray.remote(num_cpus=1, max_task_retries=-1)(Idler).remote()))
        feeds = [AnalysisFeed(lambda: RayActor(ray.remote(num_cpus=0)(Idler).remote()), work) for _ in REDUCERS]
        backlog = Backlog(work, None)
        pool = Pool(cluster, backlog, 4)
        scheduler = Scheduler(backlog, pool, lambda *_: marks.append((time.process_time(), time.monotonic())))
        scheduler.feeds = feeds
        scheduler.run()
        finish_analysis(feeds)
    cpu, wall = ((last - first) / (len(marks) - 5001) for first, last in zip(marks[5000], marks[-1], strict=True))
    print(f"driver: {1 / wall:,.0f} blocks/s here, and {1 / cpu:,.0f} for each second of its CPU time")
    return cpu


def time_store(where):
    work, store = work_of(40, 80, seconds=0.1), backend_at(where)
    if check_store_location(store):
        sys.exit(f"{store} exists. Name a new place.")
    reserve_store_location(store)
    with claim_lease(store, local_writers=True) as lease:
        commit_metadata(build_metadata(work.plan), lease)
        simulator, blocks = Simulator(pack(work.plan.sweep), lease, work.selection), list(work.missing_blocks())
        jobs = {"simulator, saving": lambda: [simulator.run(block) for block in blocks]}
        jobs |= {r.__name__: lambda worker=AnalysisWorker([r], lease): worker.take(blocks) for r in REDUCERS}  # noqa: B008
        for name, job in jobs.items():
            cpu, wall = time.process_time(), time.monotonic()
            job()
            cpu, wall = (len(blocks) / spent for spent in (time.process_time() - cpu, time.monotonic() - wall))
            print(f"{name}: {wall:,.0f} blocks/s here, and {cpu:,.0f} for each second of its CPU time")


class SimulatedCluster:
    """On the real clock. Each call costs the driver what one costs on Ray, and a node is lost every ten seconds."""

    def __init__(self, block_seconds, call_seconds):
        self.block_seconds, self.call_seconds = block_seconds, call_seconds
        self.due, self.order, self.chance = [], itertools.count(), random.Random(0)
        self.busy = {}  # the open call of each worker that has a block

    def count_slots(self):
        return WORKERS

    def request_slots(self, cores):
        pass

    def start_simulator(self):
        return SimulatedWorker(self)

    def answer_what_is_due(self):
        while self.due and self.due[0][0] <= time.monotonic():
            _, _, worker, answer = heapq.heappop(self.due)
            if not answer.done():
                answer.set_result(Report(1, 0) if self.busy.pop(worker, None) else {})

    def lose_a_node(self):
        for worker in self.chance.sample(list(self.busy), min(NODE, len(self.busy))):
            self.busy.pop(worker).set_exception(WorkerDiedError("gone", with_node=True))


class SimulatedWorker:
    def __init__(self, cluster):
        self.cluster = cluster

    def ready(self):
        return self.answer_later("ready")

    def call(self, method, *_):
        return self.answer_later(method.__name__)

    def answer_later(self, method):
        cluster, answer, end = self.cluster, Future(), time.monotonic() + self.cluster.call_seconds
        while time.monotonic() < end:
            pass
        seconds = cluster.block_seconds * cluster.chance.uniform(0.5, 1.5) if method == "run" else 1
        heapq.heappush(cluster.due, (end + seconds, next(cluster.order), self, answer))
        if method == "run":
            cluster.busy[self] = answer
        return answer

    def kill(self):
        pass


def simulate(block_seconds, call_seconds, seconds=60):
    cluster, backlog = SimulatedCluster(block_seconds, call_seconds), Backlog(work_of(1000, 1000), None)
    scheduler = Scheduler(backlog, Pool(cluster, backlog, WORKERS), lambda *_: None)
    scheduler.feeds = [AnalysisFeed(cluster.start_simulator, backlog.workload) for _ in range(4)]
    start, samples = time.monotonic(), []
    while (now := time.monotonic() - start) < seconds:
        cluster.answer_what_is_due()
        if now > len(samples) / 10:
            samples.append((now, len(cluster.busy), backlog.unfinished))
            if len(samples) % 100 == 0:
                cluster.lose_a_node()
        scheduler.poll(0.001)
    late = samples[len(samples) // 2 :]
    busy, rate = sum(count for _, count, _ in late) / len(late), (late[0][2] - late[-1][2]) / (late[-1][0] - late[0][0])
    print(f"blocks of {block_seconds} s: {busy:,.0f} of {WORKERS:,} workers busy, {rate:,.0f} blocks/s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        time_store(sys.argv[1] if sys.argv[1:] else folder)
    if not sys.argv[1:]:
        call = driver_seconds()
        for length in (1, 10, 20):
            simulate(length, call)
