"""Importing a drawing: reading it, checking it with the model, and writing a folder that `run` takes."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from crowdsweep.ensemble.importing.check import check_building
from crowdsweep.ensemble.importing.contents import Contents, Note
from crowdsweep.ensemble.importing.folder import check_folder, filling
from crowdsweep.ensemble.importing.notes_text import MAX_PRINTED, describe_notes, marks_of, ordered_notes
from crowdsweep.ensemble.importing.occupancy import Occupancy, settle_occupancy
from crowdsweep.ensemble.importing.options import LayerOptions
from crowdsweep.ensemble.importing.readers import read_contents
from crowdsweep.ensemble.importing.sweep_text import (
    MAP_CELLS,
    NOTES_FILE,
    PICTURE_FILE,
    SWEEP_FILE,
    SweepText,
    lacks_number,
    map_cell_of,
)
from crowdsweep.ensemble.importing.units import metres_per
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.preview.picture import write_picture
from crowdsweep.ensemble.text import format_count, format_table
from crowdsweep.errors import InputError
from crowdsweep.models.building.people.occupants import MAX_DENSITY


def import_drawing(
    drawing: str,
    out: str,
    *,
    unit: str | None = None,
    layers: LayerOptions | None = None,
    density: float | None = None,
    overwrite: bool = False,
) -> str:
    """Write the sweep file, the plans, the notes and the picture of a drawing into a folder. Return what to print."""
    if unit is not None:
        metres_per(unit)
    if density is not None and not 0 < density <= MAX_DENSITY:
        raise InputError(f"--density is in people per m², above 0 and at most {MAX_DENSITY}, and not {density:g}.")
    source = Path(os.path.expanduser(drawing))
    folder = check_folder(out, overwrite=overwrite)
    contents = read_contents(source, unit, layers or LayerOptions())
    return write_contents(contents, source, folder, density=density, overwrite=overwrite)


def write_contents(
    contents: Contents, source: Path, folder: Path, *, density: float | None = None, overwrite: bool = False
) -> str:
    """Check the contents of the file `source`, and write them into a folder. Return what to print."""
    layout = check_building(contents)
    occupancy = settle_occupancy(contents, layout, density)
    _note_defaults(contents)
    notes = ordered_notes(contents)
    names_floors = len(contents.floors) > 1
    warnings = [f"WARNING: {warning}" for warning in occupancy.warnings]

    files = SweepText(contents, occupancy, source.name).files
    all_notes = describe_notes(notes, names_floors=names_floors)
    files[NOTES_FILE] = "\n\n".join([*warnings, all_notes]) + "\n"
    with filling(folder, source, overwrite=overwrite) as draft:
        for name, text in files.items():
            (draft / name).write_text(text, encoding="utf-8")
        _draw(contents, occupancy, notes, draft, source)

    paragraphs = [
        _describe_floors(contents),
        describe_notes(notes, names_floors=names_floors, most=MAX_PRINTED),
        *warnings,
        f"Look at {folder / PICTURE_FILE}, which marks the notes. All of them are in {folder / NOTES_FILE}.",
        _next_step(contents, occupancy, folder / SWEEP_FILE, source),
    ]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def _draw(contents: Contents, occupancy: Occupancy, notes: Sequence[Note], draft: Path, source: Path) -> None:
    """Write the picture. It has the floors without a way out too, which the sweep file has only as comments."""
    marks = [mark for floor in contents.floors for mark in marks_of(notes, floor.name)]
    # Profiles do not show, and one that the model refuses must not prevent the picture.
    shown = replace(contents, profiles={}, groups=[replace(group, profile=None) for group in contents.groups])
    files = SweepText(shown, Occupancy(idle_groups=occupancy.idle_groups), source.name).files
    whole_building = draft / "picture.yaml"
    whole_building.write_text(files[SWEEP_FILE], encoding="utf-8")
    write_picture(whole_building, draft / PICTURE_FILE, marks)
    whole_building.unlink()


def _note_defaults(contents: Contents) -> None:
    """Note the values of the sweep file that the user has not chosen, and that bear on the results."""
    if not any("reaction_time" in profile for profile in contents.profiles.values()):
        contents.note("assumed", "Everybody sets off at once. For a design, give the profiles a reaction_time.")
    cell = map_cell_of(contents)
    if cell > MAP_CELLS[0]:
        text = (
            f"The maps have cells of {cell:g} m, to keep the store small. They miss queues that are smaller than that."
        )
        contents.note("assumed", text)


def _describe_floors(contents: Contents) -> str:
    """Return a table of what was found on each floor."""
    rows = [["floor", "size, m", "area, m²", "doors", "exits", "stairs"]]
    for floor in contents.floors:
        left, bottom, right, top = floor.walkable.bounds
        counts = [
            sum(door.floor == floor.name for door in contents.doors),
            sum(way_out.floor == floor.name for way_out in contents.exits),
            sum(entry.floor == floor.name for stair in contents.stairs for entry in stair.openings),
        ]
        size = f"{right - left:.1f} × {top - bottom:.1f}"
        rows.append([floor.name, size, f"{floor.walkable.area:,.0f}", *map(str, counts)])
    return format_table(rows, left=1)


def _next_step(contents: Contents, occupancy: Occupancy, sweep_file: Path, source: Path) -> str:
    """Return what the user has to do before the sweep file runs, and the command that runs it."""
    tasks = []
    if not contents.exits:
        task = f"No exit was found. Add them in {sweep_file}, which shows how"
        if source.suffix.lower() == ".dxf":
            task += ", or draw them on a layer and import again with --exits LAYER"
        tasks.append(f"{task}.")
    missing = [group for group in contents.groups if lacks_number(group) and group.name not in occupancy.idle_groups]
    if missing:
        tasks.append(
            f"The file gives no number of people for {format_count(len(missing), 'group')}. Replace `count: 0` in "
            f"{sweep_file}, or import again with --density and --overwrite."
        )
    # The store is named after the folder, since the sweep files of all imports have the same name.
    command = shlex.join(["crowdsweep", "run", str(sweep_file), "--out", f"{sweep_file.resolve().parent.name}.zarr"])
    if not tasks:
        try:
            load_plan(sweep_file)
        except InputError as error:
            tasks.append(str(error))
    if tasks:
        return "\n".join(["Before it runs:", *(f"- {task}" for task in tasks), f"Then:  {command}"])
    return f"To run it:  {command}"
