"""The errors for the faults that end a replicate on either device. `step` is the number of time steps until then."""

from crowdsweep.errors import SimulationError
from crowdsweep.models.escape.force_constants import PAPER_TIME_STEP


def thrown_error(step: int, time_step: float, speed: float) -> SimulationError:
    """Return the error for a person who is above the speed limit."""
    return _instability_error(step, time_step, f"someone was thrown at {speed:.0f} m/s")


def pressed_error(step: int, time_step: float) -> SimulationError:
    """Return the error for two people who overlap too much for the time step."""
    return _instability_error(step, time_step, "two people were pressed together so hard that they would shake")


def through_wall_error(step: int, time_step: float, position: str) -> SimulationError:
    """Return the error for a person whose centre has crossed a wall. `position` is from `position_text`."""
    return SimulationError(
        f"someone was pushed through a wall at t = {step * time_step:.3f} s, at {position} m. "
        f"Try a time_step of {shorter_time_step(time_step):g} s. If it still happens, the crowd pushes harder "
        "than a wall can: raise body_stiffness or repulsion_strength, or lower desired_speed or noise."
    )


def position_text(x: float, y: float) -> str:
    """Return a position as messages give it."""
    return f"({x:.2f}, {y:.2f})"


def shorter_time_step(time_step: float) -> float:
    """Return the time step to recommend after a fault: the paper's, or half of this one if that is shorter."""
    return min(PAPER_TIME_STEP, time_step / 2)


def _instability_error(step: int, time_step: float, symptom: str) -> SimulationError:
    """Return the error for a simulation that has become unstable."""
    return SimulationError(
        f"the simulation became unstable at t = {step * time_step:.3f} s: {symptom}. A time_step of "
        f"{time_step:g} s is too long for the forces in this crowd. Try {shorter_time_step(time_step):g} s."
    )
