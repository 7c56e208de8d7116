"""Reading a scenario that JuPedSim's web app has exported: a ZIP archive of config.json and geometry.wkt."""

import zipfile
import zlib
from pathlib import Path, PurePosixPath

import pydantic
import shapely
from shapely import Geometry

from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.ensemble.importing.areas import place_in, valid_area
from crowdsweep.ensemble.importing.contents import Contents, Exit, Floor
from crowdsweep.ensemble.importing.jupedsim.people import Route, add_start_area
from crowdsweep.ensemble.importing.jupedsim.settings import Config, Element, StartArea
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.ensemble.importing.units import check_size, metres_per
from crowdsweep.ensemble.importing.wkt_file import FLOOR_NAME, area_of
from crowdsweep.errors import InputError
from crowdsweep.models.building.parameters import MAX_COUNTS
from crowdsweep.models.geometry.geometry_input import MAX_FILE_BYTES

AREA_EXITS_NOTE = "The exits are areas, which do not limit the flow. Only the doorways on the way to them do."


def read_archive(path: Path, unit: str | None) -> Contents:
    """Return the floor, the exits and the people of a scenario."""
    if unit is not None and metres_per(unit) != 1:
        raise InputError(f"a JuPedSim scenario is in metres, so --unit cannot be {unit}.")
    config_text, plan_text = _read_members(path)
    config = _parse_config(path, config_text)
    try:
        walkable = area_of(plan_text, 1.0)
    except ValueError as error:
        raise InputError(f"the plan in {path} {error}") from None
    check_size(walkable.bounds, "m", "in every JuPedSim scenario")
    if config.obstacles:
        obstacles = [_shape_of(key, element) for key, element in config.obstacles.items()]
        walkable = shapely.union_all(walkable.geoms).difference(shapely.union_all(obstacles))

    contents = Contents([Floor(FLOOR_NAME, walkable)])
    names = Names()
    exit_names = {key: names.take(key.removeprefix("jps-"), "exit") for key in config.exits}
    for key, element in config.exits.items():
        contents.exits.append(Exit(exit_names[key], FLOOR_NAME, area=_shape_of(key, element)))
    group_names = Names()
    for key, start in config.distributions.items():
        routes = _routes_of(key, start, config, exit_names)
        add_start_area(contents, group_names, key, _shape_of(key, start), start.parameters, routes)
    _note_what_has_no_counterpart(contents, config)
    return contents


def _read_members(path: Path) -> tuple[str, str]:
    """Return the texts of the archive's one JSON file and its one WKT file."""
    texts = []
    try:
        with zipfile.ZipFile(path) as archive:
            # macOS adds a hidden twin of each file.
            names = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
            for suffix, usual_name in ((".json", "config.json"), (".wkt", "geometry.wkt")):
                members = [name for name in names if name.lower().endswith(suffix)]
                members = [name for name in members if PurePosixPath(name).name == usual_name] or members
                if len(members) != 1:
                    raise InputError(
                        f"{path} has {len(members)} {suffix} files. A JuPedSim scenario has one config.json and one "
                        "geometry.wkt. If the archive holds a drawing, unpack it and import that."
                    )
                with archive.open(members[0]) as file:
                    data = file.read(MAX_FILE_BYTES + 1)
                if len(data) > MAX_FILE_BYTES:
                    raise InputError(f"{members[0]} in {path} has more than {MAX_FILE_BYTES >> 20} MiB, the limit.")
                texts.append(decode(data))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is damaged or encrypted ({error!s:.200}). Export the scenario again.") from None
    return texts[0], texts[1]


def _parse_config(path: Path, text: str) -> Config:
    try:
        config = Config.model_validate_json(text.removeprefix("\ufeff"))
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        where = f" at {'.'.join(map(str, first['loc'])):.200}" if first["loc"] else ""
        raise InputError(f"the config.json in {path} is wrong{where}: {first['msg']}.") from None
    for noun, count, most in [
        ("exits", len(config.exits), MAX_COUNTS["exits"]),
        ("distributions", len(config.distributions), MAX_COUNTS["occupants"]),
    ]:
        if count > most:
            raise InputError(f"{path} has {count:,} {noun}, and the limit is {most:,}.")
    return config


def _shape_of(key: str, element: Element) -> Geometry:
    """Return the area of an element. Raise InputError if it has none."""
    shape = shapely.Polygon()
    if len(element.coordinates) >= 3:
        shape = valid_area(shapely.Polygon(element.coordinates))
    elif element.center and element.radius:
        shape = shapely.Point(element.center).buffer(element.radius)
    if shape.is_empty:
        raise InputError(f'"{key:.100}" in config.json has no area. It needs the coordinates of a polygon.')
    return shape


def _routes_of(key: str, start: StartArea, config: Config, exit_names: dict[str, str]) -> list[Route]:
    """Return the exits of each journey that the people of a start area take."""

    def exits_among(stages: list[str]) -> list[str]:
        return [exit_names[stage] for stage in dict.fromkeys(stages) if stage in exit_names]

    if start.journey_weights:
        sequences = {journey.id: journey.sequence for journey in config.journeys_v2}
        return [Route(exits_among(sequences.get(one.journey_id, [])), one.weight) for one in start.journey_weights]
    stages = [stage for journey in config.journeys if key in journey.stages for stage in journey.stages]
    return [Route(exits_among(stages))]


def _note_what_has_no_counterpart(contents: Contents, config: Config) -> None:
    contents.note("left out", "JuPedSim's walking model, its constants, its seed and its time limit are not used.")
    if config.exits:
        contents.note("assumed", AREA_EXITS_NOTE)
    if any(len(group.exits or config.exits) > 1 for group in contents.groups):
        text = "People who may use several exits take the quickest. For the nearest, add `routing: nearest`."
        contents.note("assumed", text)
    if config.waypoint_routing:
        contents.note("left out", "The shares of people who go each way from a stage are not used.")

    stage_text = 'The stage "{}" is not used. People go straight to their exit, and do not wait there.'
    throttled = {key: element for key, element in config.exits.items() if element.enable_throughput_throttling}
    for elements, text in [
        (config.checkpoints | config.waypoints, stage_text),
        (config.zones, 'The zone "{}" is not used. People keep their speed there.'),
        (throttled, 'The limit on the flow through "{}" is not used. To limit it, give the exit `at` and `width`.'),
    ]:
        for key, element in elements.items():
            contents.note("left out", text.format(key), FLOOR_NAME, place_in(_shape_of(key, element)))
    unknown = {key for start in config.distributions.values() for key in start.parameters.model_extra or ()}
    if unknown - {"premovement_seed"}:
        listed = ", ".join(sorted(unknown - {"premovement_seed"}))
        contents.note("left out", f"These parameters of the start areas are not used: {listed:.300}.")
