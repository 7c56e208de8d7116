"""Computing one replicate of a store again, checking it, and filming or tracking it. The store is only read."""

import shlex
import sys
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends.location import StoreLocation
from crowdsweep.ensemble.output_file import check_output, replacing
from crowdsweep.ensemble.planning.axes import CASE
from crowdsweep.ensemble.planning.data_files import data_files
from crowdsweep.ensemble.replay.choice import RANKS, choose
from crowdsweep.ensemble.replay.comparison import Outcome, check, stored_outcome
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.caveats import describe_mixtures
from crowdsweep.ensemble.store.record import Record
from crowdsweep.ensemble.store.soundness import check_marks, check_tables
from crowdsweep.ensemble.store.store import CRASHED, Store
from crowdsweep.ensemble.text import counted, printable, settings, size
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api import checks, recording
from crowdsweep.models.api.camera import Camera, FilmError, collect_frames
from crowdsweep.models.api.interface import Model, Output, Parameters
from crowdsweep.models.api.replicate import dimensions_of, one_thread, run_replicate
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import MODELS, find_model
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter
from crowdsweep.run_warning import warn

TRAJECTORIES = ".txt"


class Replayed(NamedTuple):
    text: str
    agrees: bool


def replay_replicate(
    where: StoreLocation, replicate: str, at: Sequence[str] = (), out: str | None = None, model: str | None = None
) -> Replayed:
    """The arguments are those of `crowdsweep replay`, as they were typed."""
    store = Snapshot(where) if replicate.strip().lower() in RANKS else Store(where)
    check_tables(store)
    check_marks(store)
    found = _model_of(store, model)
    path = None if out is None else _check_out(found, out)
    choice = choose(store, found, replicate, at)
    place, outputs = (
        (*choice.point, choice.replicate),
        tuple(o for o in found.outputs if o.name in store.sweep["record"]),
    )
    try:
        with checks.reporting_errors_of(found):
            point = checks.check_values(found, store.sweep["parameters"] | store.settings(choice.point))
            recording.check_size(outputs, {d.name: d.length_at(point) for d in dimensions_of(outputs)})
    except InputError as error:
        changes = _changes(store, found, found.revision)
        raise InputError("\n".join([f"the model refuses this point of {store.backend}: {error}", *changes])) from None
    changes = _changes(store, found, _revision_at(store, found, point)) + _changed_data(store, found, choice.point)
    stored = stored_outcome(store, place)
    if isinstance(stored, str) and stored.endswith(CRASHED):
        warn(f"In the sweep, {stored} The same may happen to this command.", stacklevel=2)

    title = f"{found.name}: {settings(store.point(choice.point) | {'replicate': choice.replicate})}"
    values = store.settings(choice.point)
    implied = [
        f"The {axis} sets {settings({n: values[n] for n in names})}." for axis, names in store.columns.items() if names
    ]
    with ExitStack() as stack:
        camera = Camera() if path else None
        if path and path.suffix.lower() == TRAJECTORIES:
            file = stack.enter_context(stack.enter_context(replacing(path)).open("w", encoding="utf-8"))
            camera = TrajectoryWriter(file, found.name, printable(title))
        replayed = _simulate(found, point, Stream(store.sweep["seed"], choice.replicate), outputs, camera)
        checked, failed = check(store, place, stored, replayed, same_model=not changes), isinstance(replayed, str)
        lines = [title, *implied, *filter(None, [choice.reason]), "", checked.text, *changes, *found.caveats_at(point)]
        notes = ", which fails" * failed + " (differs from the store)" * (not checked.agrees)
        if isinstance(camera, TrajectoryWriter):
            if not camera.rows:
                cause = f"It failed before its first frame: {replayed}" if failed else "The camera was shown nobody."
                raise InputError(f"{path} was not written. {cause}")
            camera.comment(f"end of the replay{notes}")
    if path and isinstance(camera, TrajectoryWriter):
        lines.append(
            f"Wrote {path}: {counted(camera.rows, 'position')} at {camera.frame_rate:.4g} frames a second"
            f"{', up to the failure' * failed}, {size(path.stat().st_size)}."
        )
    elif path and camera:
        lines.append(_save_film(path, found, camera, title + notes, failed=failed))
    return Replayed("\n".join(lines), checked.agrees)


def _model_of(store: Store, given: str | None) -> type[Model]:
    """A store may come from anyone, so neither the code that it holds nor the file that it names is run."""
    name, reference = store.attributes["model"], str(store.sweep["model"])
    if given is None:
        if reference in MODELS:
            return MODELS[reference]
        hint = f"Save its class in a file, and give --model {shlex.quote(f'FILE.py:{name}')}."
        if ".py:" in reference.lower():
            hint = f"If you trust its file, name it. The sweep did so like this: --model {shlex.quote(reference)}"
        raise InputError(f"{name} is not a built-in model, and no code is run on a store's word. {hint}")
    if (found := find_model(given)).name != name:
        hint = " That is built in: leave --model out." if reference in MODELS else ""
        raise InputError(f"--model is {found.name}, but the model of {store.backend} is {name}.{hint}")
    return found


def _changes(store: Store, model: type[Model], revision: int) -> list[str]:
    """What is known to have changed in the model since the store was made."""
    found = describe_mixtures(store.mixtures)
    if (stored := store.attributes["model_revision"]) != revision:
        remedy = (
            f" crowdsweep {store.attributes.get('crowdsweep_version')} made it." if model in MODELS.values() else ""
        )
        found.append(
            f"The store is of revision {stored} of {model.name}, and this is revision {revision}. "
            f"The same numbers are promised only within a revision.{remedy}"
        )
    elif (
        (file := file_of(model))
        and (texts := Record.of_store(store).texts)
        and not {*file.texts.values()} <= {*texts.values()}
    ):
        found.append(f"{file.path.name}, or a module beside it, is not the text that the store was created with.")
    return found


def _changed_data(store: Store, model: type[Model], point: tuple[int, ...]) -> list[str]:
    """Name the files of this point's parameters that are not as the store recorded them."""
    provenance = Record.of_store(store).provenance
    if not provenance:
        return []
    values = (store.sweep["parameters"] | store.settings(point)).values()
    now = data_files(model, values)
    changed = [text for text, digest in provenance.files.items() if text in values and now.get(text) != digest]
    return [
        f"The file {printable(text)} is missing, or is not the one that the store was made with." for text in changed
    ]


def _revision_at(store: Store, model: type[Model], point: Parameters) -> int:
    """A store has the highest revision of its points, which may be that of another case than this."""
    revision, stored = model.revision_at(point), store.attributes["model_revision"]
    return stored if revision < stored and model in MODELS.values() and CASE in store.axes else revision


def _simulate(
    model: type[Model], point: Parameters, stream: Stream, outputs: tuple[Output, ...], camera: Camera | None
) -> Outcome:
    """As a sweep's simulator does."""
    try:
        with one_thread(), redirect_stdout(sys.stderr):  # standard output is for results
            return run_replicate(model(point), point, stream, outputs, camera)
    except FilmError:
        raise
    except (Exception, SystemExit) as error:
        return describe_exception(error) or type(error).__name__


def _check_out(model: type[Model], out: str) -> Path:
    from crowdsweep.ensemble.replay.video import DPI, check_video  # slow to import

    if model.film is Model.film:
        raise InputError(f'{model.name} has no method "film", which --out needs. Without --out, it is checked.')
    check_video(path := check_output(out, [*DPI, TRAJECTORIES]))
    return path


def _save_film(path: Path, model: type[Model], camera: Camera, title: str, *, failed: bool) -> str:
    from crowdsweep.ensemble.replay.video import write_video

    with checks.reporting_errors_of(model), redirect_stdout(sys.stderr):
        stage, frames = collect_frames(camera)
    if not frames:
        if failed:
            return f"It failed before its first frame, so {path} was not written."
        raise InputError(f'the method "film" of {model.name} never called camera.shoot, so there is nothing to show.')
    write_video(path, stage, frames, printable(title))
    return (
        f"Wrote {path}: {counted(len(frames), 'frame')}{', up to the failure' * failed}, {size(path.stat().st_size)}."
    )
