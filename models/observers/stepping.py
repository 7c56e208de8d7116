"""The loop that every built-in model uses to call its kernel, and to pass frames to observers."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from crowdsweep.models.observers.protocol import NO_STEPS, Frame, FrameBatch, Observer, Steps


class Stepper(Protocol):
    """The state of one replicate, together with the kernel that advances it."""

    @property
    def step(self) -> int:
        """The number of steps taken so far."""

    @property
    def steps_per_call(self) -> int:
        """The most steps that one call of the kernel may take. Python notices Ctrl-C only between calls."""

    @property
    def has_ended(self) -> bool:
        """Whether the replicate cannot go on, for example because everybody has left."""

    def start_frame(self) -> Frame:
        """Return the frame of step 0. This is called only before the first step."""

    def advance(self, stop: int, frame_steps: Steps) -> FrameBatch | None:
        """Call the kernel once, to go on up to the step `stop` at most.

        Return the frames of those `frame_steps` that were reached. None stands for no frames.

        A kernel that cannot record frames itself stops at the first of `frame_steps`. That is allowed only if its
        results do not depend on where it stops, since observers must not change a result.
        """


def run_steps(stepper: Stepper, last_step: int, observers: Sequence[Observer] = ()) -> None:
    """Advance a replicate until it reaches `last_step` or ends, and give each observer the frames that it wants.

    A later call with a higher `last_step` continues the run, and delivers only the frames of the new steps.
    """
    wanted = _steps_of_all(observers)
    if len(wanted) and wanted[0] == stepper.step == 0:
        _deliver(FrameBatch.of_frame(stepper.start_frame()), observers)
    while stepper.step < last_step and not stepper.has_ended:
        stop = min(stepper.step + stepper.steps_per_call, last_step)
        frames = stepper.advance(stop, _steps_between(wanted, stepper.step + 1, stop))
        if frames is not None and len(frames):
            _deliver(frames, observers)


def _steps_of_all(observers: Sequence[Observer]) -> Steps:
    """Return each step that any observer wants, once."""
    if not observers:
        return NO_STEPS
    return np.unique(np.concatenate([observer.steps for observer in observers]))


def _steps_between(steps: Steps, first: int, last: int) -> Steps:
    """Return the steps from `first` to `last`, both included."""
    if len(steps) == 0:  # a shortcut, since a whole replicate may take only microseconds
        return steps
    return steps[steps.searchsorted(first) : steps.searchsorted(last, side="right")]


def _deliver(frames: FrameBatch, observers: Sequence[Observer]) -> None:
    """Give each observer those of the frames that it wants."""
    for observer in observers:
        steps = _steps_between(observer.steps, frames.step[0], frames.step[-1])
        if len(steps):
            observer.observe(frames.select(steps))
