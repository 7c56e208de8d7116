"""What every command that uses workers needs in the driver's process: an executor, and a way to tell the user."""

import dataclasses
import sys
from contextlib import ExitStack

from crowdsweep.ensemble.executors.in_process import InProcessExecutor
from crowdsweep.ensemble.executors.protocol import Executor
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.scheduling.progress import ProgressDisplay
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.text import escape_unprintable
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import CPU, GPU, check_device_name
from crowdsweep.models.numerics.cuda.card import check_for_card


class Driver(ExitStack):
    """Holds an executor, which is started when it is first needed, and stopped when the `with` block ends.

    By default the executor is Ray's, with these `workers` and this `address`, or this process if `workers` is 0.
    Its simulators use the `device`. Another `executor` ignores all three.
    `progress` says whether to show messages and progress on standard error.
    """

    def __init__(
        self,
        *,
        workers: int | None = None,
        address: str | None = None,
        device: str = CPU,
        progress: bool,
        executor: Executor | None = None,
    ) -> None:
        super().__init__()
        self.executor = executor or _choose_executor(workers, address, check_device_name(device))
        self.workers = self.executor.workers
        self.shown_messages: set[str] = set()  # so that the caller need not print a caveat a second time
        self._is_executor_started = False
        self._shows_progress = progress

    def start_executor(self) -> None:
        """Begin the executor's session, unless that has been done. It lasts until this object is closed."""
        if not self._is_executor_started:
            self.enter_context(self.executor.session(self.notify))
            self._is_executor_started = True

    def with_card(self, plan: Plan) -> Plan:
        """Return a plan whose sweep names the kind of GPU that the workers have. A plan for the CPU stays as it is.

        A worker first checks its card. Raise InputError if there is none, or if the model cannot use it.
        """
        sweep = plan.sweep
        if sweep.device != GPU:
            return plan
        if self.executor.is_local:
            check_for_card()  # Ray would only say that there is none, and not why.
        payload = self.executor.pack(sweep)
        self.start_executor()
        self.notify("Checking the GPU. On its first use, that compiles the kernels, and can take some minutes.")
        card = self.executor.check_card(payload, plan.gpu_bytes, self.notify)
        return dataclasses.replace(plan, sweep=dataclasses.replace(sweep, card=card))

    def notify(self, message: str) -> None:
        """Print a message on standard error, if progress is shown."""
        if self._shows_progress:
            self.shown_messages.add(message)
            print(escape_unprintable(message), file=sys.stderr, flush=True)

    def showing_progress(self, work: Work, heading: str, noun: str) -> ProgressDisplay:
        """Return the display for a `with` block, which starts with `heading`, and calls each replicate a `noun`."""
        # A moving bar would write over what a model in this process prints, and over a debugger's prompt.
        return ProgressDisplay(work, heading, noun, shown=self._shows_progress, may_redraw=self.executor.is_isolated)


def _choose_executor(workers: int | None, address: str | None, device: str) -> Executor:
    """Return the executor for these options of a command."""
    if workers == 0 and workers is not False:
        if address not in (None, "", "local"):
            raise InputError(
                "workers=0 runs all in this process, so it cannot use a cluster. Leave out one of the two."
            )
        return InProcessExecutor(device)
    # Importing this package sets an environment variable for Ray, which another executor does not need.
    from crowdsweep.ensemble.executors.ray.executor import RayExecutor

    return RayExecutor(address, workers, device)
