"""Reading a floor from a DXF file: by JuPedSim's conventions, or from the layers that the user names."""

import re
import statistics
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.contents import Contents, Room
from crowdsweep.ensemble.importing.dxf.conventions import conventional_roles, read_conventions
from crowdsweep.ensemble.importing.dxf.document import missing_unit_error, open_document, unit_of
from crowdsweep.ensemble.importing.dxf.layers import Layers
from crowdsweep.ensemble.importing.dxf.regions import doubt_parts, keep_region
from crowdsweep.ensemble.importing.dxf.swings import LEAF_WIDTHS, swings_among, swings_of_any_size
from crowdsweep.ensemble.importing.dxf.unpacking import Label, Unpacked
from crowdsweep.ensemble.importing.dxf.walls_and_doors import read_walls_and_doors
from crowdsweep.ensemble.importing.names import Names, one_line
from crowdsweep.ensemble.importing.options import LayerOptions
from crowdsweep.ensemble.importing.units import UNIT_CHOICE, check_size, metres_per
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.floor import MAX_SIDE

# In metres. If the median door is outside this range, the unit is in doubt.
USUAL_DOOR_WIDTHS = (0.55, 2.6)
# So it is if the median swing, which is that of one leaf, is outside this range.
USUAL_LEAF_WIDTHS = (0.42, 1.5)
# A note names at most this many layers.
MAX_NAMED_LAYERS = 20
# Layers with these words in their names often hold what people cannot walk through.
_OBSTACLE_WORDS = re.compile(r"WALL|WAND|WINDOW|GLAZ|GLAS|FENSTER|FA[CÇS]+ADE|COLUMN|\bCOLS?\b|ST(Ü|UE)TZE|PILLAR")
_STAIR_WORDS = re.compile(r"STAIR|\bSTRS\b|TREPPE")
# The area of a room, as in "23.5 m²" or "A = 250 SF".
_AREA_TEXT = re.compile(r"(\w{1,4}\s*[=:]\s*)?\d[\d.,]*\s*(m[²2]|qm|sq\.? ?(m|ft)|sf|ft[²2])\b", re.IGNORECASE)


def read_dxf(path: Path, unit: str | None, options: LayerOptions) -> Contents:
    """Return the one floor of a drawing. `unit` replaces that of the file."""
    document = open_document(path)
    layers = Layers(document)
    roles = _roles_of(path, layers, options)
    file_unit = unit_of(document, path)
    chosen_unit = unit or file_unit
    if chosen_unit is None:
        raise missing_unit_error(path)

    scale = metres_per(chosen_unit)
    drawing = Unpacked(document, layers, roles, scale)
    floor_role = "walls" if options.walls else "walkablearea"
    if not drawing.strokes[floor_role]:
        raise InputError(f"the layers of the walls have no lines that can be read.\n\n{layers.describe()}")
    region_warnings = keep_region(drawing, options.region, scale, floor_role) if options.region else []
    check_size(_main_bounds(drawing.shapes(floor_role)), chosen_unit, "--unit says" if unit else "the file says")
    if unit is None:
        _check_swings(drawing.shapes("doors"), chosen_unit)
    # GEOS divides by zero at some corners, and handles the result itself.
    with np.errstate(divide="ignore", invalid="ignore"):
        contents = read_walls_and_doors(drawing) if options.walls else read_conventions(drawing)
        doubt_parts(contents, scale)
    contents.warnings += region_warnings
    if options.region:
        corners = ",".join(f"{value:.12g}" for value in options.region)
        contents.note("left out", f"All that lies outside --region {corners}.")
    contents.floors[0].rooms = _rooms_of(drawing.labels["names"])

    if unit and file_unit and metres_per(unit) != metres_per(file_unit):
        contents.note("assumed", f"The unit is {unit}, as --unit says. The file says {file_unit}.")
    _doubt_unit(contents, drawing.shapes("doors"), chosen_unit)
    if options.doors and not contents.doors and not contents.exits:
        contents.warnings.append("No door was recognised on the layers of --doors. Check those layers, and the unit.")
    _note_unread(contents, layers, roles, drawing)
    return contents


def _roles_of(path: Path, layers: Layers, options: LayerOptions) -> dict[str, str]:
    """Return the role of each layer that is read. Raise InputError, with the list of layers, if none has the floor."""
    roles = {} if options.walls else conventional_roles(layers)
    if not options.walls and (options.doors or "walkablearea" not in roles.values()):
        if not layers.in_use:
            raise InputError(f"{path} has nothing in its model space.")
        problem = "--doors needs --walls too." if options.doors else f"{path} has no layer with a name of JuPedSim's."
        raise InputError(
            f"{problem}\n\n{layers.describe()}\n\n"
            "Name the layers of its walls and its doors with --walls LAYER --doors LAYER. "
            "Both may be repeated, and may have the wildcard *."
        )
    # A layer that several options name has the last of their roles, so that --walls '*' means all other layers.
    for role in ("walls", "doors", "exits"):
        roles |= dict.fromkeys(layers.matching(getattr(options, role), f"--{role}"), role)
    for layer in layers.matching(options.names, "--names"):
        if layer not in roles or layer not in {pattern.upper() for pattern in options.walls + options.doors}:
            roles[layer] = "names"
        else:
            raise InputError(f'the layer "{layers.spelling(layer)}" cannot hold both names and walls or doors.')
    return roles


def _main_bounds(shapes: Sequence[Geometry]) -> list[float]:
    """Return the bounds of the shapes. If they are too large, leave out a few that are far from all others."""
    bounds = shapely.total_bounds(shapes)
    vertices = shapely.get_coordinates(shapes)
    low = np.quantile(vertices, 0.1, axis=0, method="lower")
    high = np.quantile(vertices, 0.9, axis=0, method="higher")
    is_near = (np.abs(vertices - (low + high) / 2) <= 2 * (high - low).max()).all(axis=1)
    if (bounds[2:] - bounds[:2]).max() > MAX_SIDE:
        bounds = np.concatenate([vertices[is_near].min(axis=0), vertices[is_near].max(axis=0)])
    return list(bounds.tolist())


def _check_swings(shapes: Sequence[Geometry], unit: str) -> None:
    """Raise InputError if doors are drawn with swings, and the file's unit gives none of them the size of a door."""
    lines = [shape for shape in shapes if isinstance(shape, shapely.LineString)]
    widths = [swing.width for line in lines for swing in swings_of_any_size(line)]
    if widths and not any(LEAF_WIDTHS[0] <= width <= LEAF_WIDTHS[1] for width in widths):
        raise InputError(
            f"the doors swing by about {statistics.median(widths):,.2g} m if the unit is {unit}, as the file says. "
            f"Give the right unit, or confirm this one: {UNIT_CHOICE}."
        )


def _rooms_of(labels: Sequence[Label]) -> list[Room]:
    """Return a room for each text that is more than an area. Texts with letters are first, so they win in a room."""
    names = Names()
    rooms = []
    for label in sorted(labels, key=lambda label: not any(map(str.isalpha, label.text))):
        text = one_line(_AREA_TEXT.sub("", label.text))
        if text:
            rooms.append(Room(names.take(text, "room"), label.point, text))
    return rooms


def _doubt_unit(contents: Contents, door_shapes: Sequence[Geometry], unit: str) -> None:
    """Warn if the doors are of a size that shows the drawing not to be to scale."""
    widths = [door.width for door in contents.doors]
    widths += [way_out.width for way_out in contents.exits if way_out.width is not None]
    lines = [shape for shape in door_shapes if isinstance(shape, shapely.LineString)]
    leaves = [swing.width for swing in swings_among(lines)]
    if len(widths) >= 3 and not USUAL_DOOR_WIDTHS[0] <= statistics.median(widths) <= USUAL_DOOR_WIDTHS[1]:
        finding = f"the median door is {statistics.median(widths):.2g} m wide"
    elif leaves and not USUAL_LEAF_WIDTHS[0] <= statistics.median(leaves) <= USUAL_LEAF_WIDTHS[1]:
        finding = f"the median leaf of a door is {statistics.median(leaves):.2g} m wide"
    else:
        return
    contents.warnings.append(
        f"The scale may be wrong: if the unit is {unit}, {finding}. "
        f"Check a length that you know. To change the unit, give {UNIT_CHOICE}."
    )


def _note_unread(contents: Contents, layers: Layers, roles: dict[str, str], drawing: Unpacked) -> None:
    """Note the layers that were not read, and what could not be read on the others."""
    for (layer, kind), count in drawing.unread.items():
        contents.note("left out", f'On the layer "{layers.spelling(layer)}", this was not read: {count:,} × {kind}.')
    # The inserts on a layer are read for what their blocks have on other layers.
    unused = sorted({layer for layer, kind in layers.census if kind != "INSERT" and layer not in roles})
    visible = [layer for layer in unused if layer not in layers.hidden]
    obstacles = [layer for layer in visible if _OBSTACLE_WORDS.search(layer) and "walls" in roles.values()]
    stairs = [layer for layer in visible if _STAIR_WORDS.search(layer) and layer not in obstacles]
    for listed, text in [
        (obstacles, "People walk through what is on {}. If it is in their way, add it to --walls."),
        (stairs, "A DXF drawing gives one floor, so the stairs on {} are not read."),
        ([layer for layer in visible if layer not in obstacles + stairs], "These layers are not read: {}."),
        ([layer for layer in unused if layer in layers.hidden], "These layers are hidden, and are not read: {}."),
    ]:
        names = ", ".join(f'"{layers.spelling(layer)}"' for layer in listed[:MAX_NAMED_LAYERS])
        if len(listed) > MAX_NAMED_LAYERS:
            names += f" and {len(listed) - MAX_NAMED_LAYERS:,} more"
        if listed:
            contents.note("left out", text.format(names))
