"""Simulating a workload on any executor: this joins the backlog, the pool, the analysis and the scheduler."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from dask.system import CPU_COUNT

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.errors import WorkerError
from crowdsweep.ensemble.executors.protocol import Executor
from crowdsweep.ensemble.reducing.analysis_worker import AnalysisWorker
from crowdsweep.ensemble.reducing.reducers import REDUCERS, EffectsReducer, SummaryReducer
from crowdsweep.ensemble.scheduling.analysis_feed import AnalysisFeed, finish_analysis
from crowdsweep.ensemble.scheduling.backlog import Backlog
from crowdsweep.ensemble.scheduling.pool import Pool
from crowdsweep.ensemble.scheduling.protocol import Cluster, Reduced
from crowdsweep.ensemble.scheduling.scheduler import ProgressListener, Scheduler
from crowdsweep.ensemble.scheduling.workload import Work, Workload
from crowdsweep.ensemble.workers.payload import WorkerPayload
from crowdsweep.ensemble.workers.simulator import Simulator
from crowdsweep.errors import InputError, OutputError, RunError

logger = logging.getLogger(__name__)

# The most simulators on a cluster, unless the user gives a number.
DEFAULT_MAX_SIMULATORS = 10_000
# Up to this many blocks, one analysis worker keeps up with both the summary and the effects. A second would take
# longer to start than it saves.
MAX_BLOCKS_FOR_ONE_WORKER = 1000
BLOCKS_PER_SUMMARY_WORKER = 10_000
# More would only wait for the one worker that computes the effects.
MAX_SUMMARY_WORKERS = 3


def simulate_workload(
    executor: Executor, payload: WorkerPayload, lease: Lease, workload: Workload, on_progress: ProgressListener
) -> Reduced:
    """Simulate, save and reduce every missing block, and return the result of the caller's reducer, if there is one.

    An error of that reducer is returned, not raised.
    """
    with _explaining_errors(executor, lease):
        cluster = executor.worker_cluster(lease, Simulator, payload, lease, workload.selection)
        return _run_workers(executor, lease, workload, on_progress, cluster, payload)


def run_blocks(
    executor: Executor,
    lease: Lease,
    work: Work,
    on_progress: ProgressListener,
    cluster: AbstractContextManager[Cluster],
) -> None:
    """Hand every missing block to the cluster's workers, and compute the store's statistics as the blocks finish."""
    with _explaining_errors(executor, lease):
        _run_workers(executor, lease, work, on_progress, cluster, None)


@contextmanager
def _explaining_errors(executor: Executor, lease: Lease) -> Iterator[None]:
    """Raise RunError if a worker fails in a way that must stop the run."""
    try:
        with executor.translating_errors():
            yield
    except WorkerError as error:
        cause = error.cause
        if isinstance(cause, RunError | InputError):
            raise RunError(str(cause)) from error.__cause__
        reason = cause if isinstance(cause, OutputError) else f"a worker failed: {cause}"
        message = f"the run stopped because {reason}\nWhat finished is kept in {lease.backend}."
        raise RunError(message) from error.__cause__


def _run_workers(
    executor: Executor,
    lease: Lease,
    workload: Work,
    on_progress: ProgressListener,
    workers: AbstractContextManager[Cluster],
    payload: WorkerPayload | None,
) -> Reduced:
    """Start the workers, run the scheduler, wait for the analysis, and stop the workers, also after an error."""
    max_simulators = executor.workers or (CPU_COUNT if executor.is_local else DEFAULT_MAX_SIMULATORS)
    backlog = Backlog(workload, workload.timeout)
    logger.info("Simulating %d blocks on at most %d simulators", backlog.unfinished, max_simulators)
    with ExitStack() as analysis_stack:
        with workers as cluster:
            pool = Pool(cluster, backlog, max_simulators, exclusive=executor.is_exclusive)
            scheduler = Scheduler(backlog, pool, on_progress)
            try:
                # The simulators start first, so that they get the processes that the executor has started ahead.
                scheduler.resize_pool()
                scheduler.feeds = _start_analysis(executor, payload, lease, workload)
                for feed in scheduler.feeds:
                    analysis_stack.callback(feed.stop)
                scheduler.run()
            finally:
                pool.stop()
        logger.info("All blocks are saved. Waiting for %d analysis workers", len(scheduler.feeds))
        finish_analysis(scheduler.feeds)
        return scheduler.feeds[-1].result()


def _start_analysis(
    executor: Executor, payload: WorkerPayload | None, lease: Lease, workload: Work
) -> list[AnalysisFeed]:
    """Start the analysis workers, and return their feeds. The feed of the caller's reducer, if any, is last."""
    grid = workload.grid
    feeds = []
    if len(grid) <= MAX_BLOCKS_FOR_ONE_WORKER:
        feeds.append(AnalysisFeed(executor.analysis_starter(lease, AnalysisWorker, REDUCERS, lease), workload))
    else:
        # Each box is summarised by itself, so the boxes can be shared among several workers.
        summary_workers = min(MAX_SUMMARY_WORKERS, grid.boxes, 1 + len(grid) // BLOCKS_PER_SUMMARY_WORKER)
        start_summary_worker = executor.analysis_starter(lease, AnalysisWorker, [SummaryReducer], lease)
        for first_box in range(summary_workers):
            feeds.append(AnalysisFeed(start_summary_worker, workload, range(first_box, grid.boxes, summary_workers)))
        feeds.append(AnalysisFeed(executor.analysis_starter(lease, AnalysisWorker, [EffectsReducer], lease), workload))
    if payload and payload.reducer is not None:
        from crowdsweep.ensemble.reducing.user_reducer import UserAnalysisWorker  # slow to import

        start_reducer_worker = executor.analysis_starter(
            lease, UserAnalysisWorker, payload.reducer, lease.backend, payload.search_path
        )
        feeds.append(AnalysisFeed(start_reducer_worker, workload))
    return feeds
