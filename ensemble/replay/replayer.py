"""The steps of a replay: find the model, simulate the replicate again, compare it, and write a film or trajectories.

The store is only read.
"""

import logging
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends.registry import StoreLocation
from crowdsweep.ensemble.output_file import check_output_path, replacing
from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.planning.nested_data import by_path
from crowdsweep.ensemble.replay.changes import describe_data_changes, describe_model_changes, revision_to_compare
from crowdsweep.ensemble.replay.choice import RANKS, Choice, choose_replicate
from crowdsweep.ensemble.replay.comparison import compare_across_devices, compare_with_store, read_stored_result
from crowdsweep.ensemble.replay.simulation import check_hardware, check_point, simulate_again
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.integrity.checks import check_flags, check_tables
from crowdsweep.ensemble.store.paths import CRASH_MESSAGE_END
from crowdsweep.ensemble.store.provenance.code_versions import hardware_of_replicate
from crowdsweep.ensemble.store.reading.stored_model import model_of_store
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import escape_unprintable, format_bytes, format_count, format_settings
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api import checks
from crowdsweep.models.api.camera import Camera, collect_frames
from crowdsweep.models.api.devices import CPU, GPU, check_device_name
from crowdsweep.models.api.model import Model
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter
from crowdsweep.run_warning import warn

logger = logging.getLogger(__name__)

TRAJECTORY_SUFFIX = ".txt"
NOT_THE_STORED_RUN = "Not the stored GPU run, but a CPU run with the same seed."


class ReplaySummary(NamedTuple):
    """What the command `replay` reports."""

    text: str  # for standard output
    # Whether the replay gave exactly what the store holds. On another device, it says that nothing is wrong.
    agrees: bool


def replay_replicate(
    location: StoreLocation,
    replicate: str,
    at: Sequence[str] = (),
    out: str | None = None,
    model: str | None = None,
    colour: str | None = None,
    device: str = CPU,
) -> ReplaySummary:
    """Simulate one replicate of a store again, and compare the result with the stored one.

    The arguments are those of `crowdsweep replay`, as they were typed. With `out`, write a film or trajectories too.
    """
    if check_device_name(device) == GPU and out is not None:
        raise InputError(
            "films and trajectories are made only on the CPU. Leave out --device for a run on the CPU with the same "
            "seed, or leave out --out to repeat the run on the GPU."
        )
    store = _open_store(location, replicate)
    model_class = model_of_store(store, model)
    path = None if out is None else _check_film_path(model_class, out)
    film_colour = "" if colour is None else _check_colour(model_class, colour, path)
    choice = choose_replicate(store, model_class, replicate, at)
    replay = _Replay(store, model_class, choice, device, is_filmed=path is not None)

    if path is None:
        run = replay.run(camera=None)
        return ReplaySummary(run.text, run.agrees)
    if path.suffix.lower() == TRAJECTORY_SUFFIX:
        return _replay_into_trajectories(replay, path)
    return _replay_into_film(replay, path, film_colour)


def _open_store(location: StoreLocation, replicate: str) -> Store:
    """Open a store, and refuse it if its coordinates or its flags are damaged.

    Finding the worst or the median replicate reads many values, so that needs a snapshot, which checks their digests.
    """
    is_ranked = replicate.strip().lower() in RANKS
    store = Snapshot(location) if is_ranked else Store(location)
    check_tables(store)
    check_flags(store)
    return store


def _check_film_path(model: type[Model], out: str) -> Path:
    """Return the path that --out names, for a film or for trajectories.

    Raise InputError if the model cannot be filmed, or if the file cannot be written.
    """
    from crowdsweep.ensemble.replay.video import VIDEO_DPI, check_video_encoder  # slow to import

    if model.film is Model.film:
        raise InputError(f'{model.name} has no method "film", which --out needs. Without --out, it is checked.')
    path = check_output_path(out, [*VIDEO_DPI, TRAJECTORY_SUFFIX])
    check_video_encoder(path)
    return path


def _check_colour(model: type[Model], colour: str, path: Path | None) -> str:
    """Return what --colour names. Raise InputError if the model does not offer it, or if no film is made."""
    choices = model.film_colours
    if not choices:
        raise InputError(f"the film of {model.name} has no choice of colours. Leave --colour out.")
    if colour not in choices:
        raise InputError(
            f'the film of {model.name} cannot be coloured by "{colour}".{did_you_mean(colour, choices)} '
            f"--colour takes: {', '.join(choices)}."
        )
    if path is None or path.suffix.lower() == TRAJECTORY_SUFFIX:
        raise InputError("--colour is for a film. Give --out FILE.gif or --out FILE.mp4, or leave --colour out.")
    return colour


class _CheckedRun(NamedTuple):
    """A replicate that has been simulated again, and compared with the store."""

    text: str  # which replicate it is, and how it compares
    agrees: bool
    failure: str | None  # the message, if the replicate failed in the replay
    is_on_own_device: bool  # whether it ran on the device that computed the stored replicate

    @property
    def title_suffix(self) -> str:
        """The words that warn, in a film's title or at the end of a trajectory file, of a failure or a difference."""
        suffix = ""
        if self.failure:
            suffix += ", which fails"
        if self.is_on_own_device and not self.agrees:
            suffix += " (differs from the store)"
        return suffix


class _Replay:
    """One replicate of a store, checked and ready to be simulated again."""

    def __init__(self, store: Store, model: type[Model], choice: Choice, device: str, *, is_filmed: bool) -> None:
        self.model = model
        self._store = store
        self._choice = choice
        self._index = (*choice.point, choice.replicate)
        self._outputs = tuple(output for output in model.outputs if output.name in store.sweep["record"])
        self._parameters = check_point(store, model, choice.point, self._outputs)
        self._stored_hardware = hardware_of_replicate(store, self._index)
        # A model's method `film` runs on the CPU, even if its other methods cannot.
        self._hardware = Hardware() if is_filmed else check_hardware(model, self._parameters, self._outputs, device)
        self._is_on_own_device = self._stored_hardware.device == device

        revision = revision_to_compare(store, model, self._parameters)
        self._changes = describe_model_changes(store, model, revision)
        self._changes += describe_data_changes(store, model, choice.point)
        if self._is_on_own_device and not set(self._hardware.cards) <= set(self._stored_hardware.cards):
            self._changes.append(
                f"It was computed on {self._stored_hardware.describe()}, and this is the {self._hardware.cards[-1]}. "
                "The same numbers are promised only on one kind of card."
            )
        self._stored_result = read_stored_result(store, self._index)
        if isinstance(self._stored_result, str) and self._stored_result.endswith(CRASH_MESSAGE_END):
            warn(f"In the sweep, {self._stored_result} The same may happen to this command.", stacklevel=3)

        labels = store.labels_at(choice.point) | {"replicate": choice.replicate}
        self.title = f"{model.name}: {format_settings(labels)}"
        # In a file, the warning comes first, since a film's long title is cut off.
        self.file_title = self.title if self._is_on_own_device else f"{NOT_THE_STORED_RUN} {self.title}"

    def run(self, camera: Camera | None) -> _CheckedRun:
        """Simulate the replicate, in front of the camera if there is one, and compare its result with the store's."""
        logger.info("Replaying %s.", self.title)
        device = self._hardware.device
        simulated = simulate_again(
            self._store, self.model, self._parameters, self._choice.replicate, self._outputs, camera, device
        )
        result = simulated if isinstance(simulated, str) else simulated.in_stored_order
        if self._is_on_own_device:
            comparison = compare_with_store(
                self._store, self._index, self._stored_result, result, is_same_model=not self._changes
            )
        else:
            comparison = compare_across_devices(self._store, self._index, self._stored_result, result, device)
        lines = [*self._heading(), "", comparison.text, *self._changes, *self.model.caveats_at(self._parameters)]
        failure = result if isinstance(result, str) else None
        return _CheckedRun("\n".join(lines), comparison.agrees, failure, self._is_on_own_device)

    def _heading(self) -> list[str]:
        """Return the title, the parameters that the point's case and sample set, and why this replicate was chosen."""
        lines = [self.title]
        values = by_path(self._store.varied_parameters_at(self._choice.point))
        for axis, names in self._store.parameters_by_axis.items():
            settings = {name: values[name] for name in names if name in values}
            if settings:
                # A case holds whole nested parameters, of which it may have set any part.
                verb = "has" if axis == CASE and any("." in name for name in settings) else "sets"
                lines.append(f"The {axis} {verb} {format_settings(settings)}.")
        if self._choice.reason:
            lines.append(self._choice.reason)
        return lines


def _replay_into_trajectories(replay: _Replay, path: Path) -> ReplaySummary:
    """Run a replay, and write everyone's positions to a text file while it runs."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        writer = TrajectoryWriter(file, replay.model.name, escape_unprintable(replay.file_title))
        run = replay.run(writer)
        if not writer.rows:
            if run.failure:
                raise InputError(f"{path} was not written. It failed before its first frame: {run.failure}")
            raise InputError(f"{path} was not written. The camera was shown nobody.")
        writer.comment(f"end of the replay{run.title_suffix}")
    contents = f"{format_count(writer.rows, 'position')} at {writer.frame_rate:.4g} frames a second"
    return _summary_with_file(run, path, contents)


def _replay_into_film(replay: _Replay, path: Path, colour: str) -> ReplaySummary:
    """Run a replay in front of a camera, and then draw the frames into a GIF or an MP4."""
    from crowdsweep.ensemble.replay.video import write_video  # slow to import

    camera = Camera(colour)
    run = replay.run(camera)
    # Collecting the frames calls the functions by which the model colours them, which may raise or print.
    with checks.reporting_errors_of(replay.model), redirect_stdout(sys.stderr):
        backdrop, frames = collect_frames(camera)
    if not frames:
        if run.failure:
            note = f"It failed before its first frame, so {path} was not written."
            return ReplaySummary(f"{run.text}\n{note}", run.agrees)
        raise InputError(
            f'the method "film" of {replay.model.name} never called camera.shoot, so there is nothing to show.'
        )
    write_video(path, backdrop, frames, escape_unprintable(replay.file_title + run.title_suffix))
    return _summary_with_file(run, path, format_count(len(frames), "frame"))


def _summary_with_file(run: _CheckedRun, path: Path, contents: str) -> ReplaySummary:
    """Return the summary of a replay, with a last line on the file that was written."""
    if run.failure:
        contents += ", up to the failure"
    return ReplaySummary(f"{run.text}\nWrote {path}: {contents}, {format_bytes(path.stat().st_size)}.", run.agrees)
