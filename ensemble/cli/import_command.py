"""The command `crowdsweep import`. Its docstring is the help that users see."""

from typing import Annotated

import typer

from crowdsweep.ensemble.cli.console import VerboseOption, print_result


def import_(
    drawing: Annotated[
        str, typer.Argument(metavar="DRAWING", help="A .dxf, .ifc, .ifczip or .wkt file, or a JuPedSim scenario, .zip.")
    ],
    out: Annotated[str, typer.Option(metavar="FOLDER", help="For sweep.yaml, its plans, the notes and a picture.")],
    density: Annotated[
        float | None, typer.Option(metavar="D", help="People per m² to assume.", show_default="those of the file")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="mm, cm, dm, m, in, ft, or its length in metres.", show_default="the file's"
        ),
    ] = None,
    walls: Annotated[
        list[str] | None, typer.Option(metavar="LAYER", help="DXF: a layer of walls or columns. Repeat it, or use *.")
    ] = None,
    doors: Annotated[
        list[str] | None, typer.Option(metavar="LAYER", help="DXF: a layer of doors. Those to the outside are exits.")
    ] = None,
    exits: Annotated[
        list[str] | None, typer.Option(metavar="LAYER", help="DXF: a layer of further exits, as doors or areas.")
    ] = None,
    names: Annotated[
        list[str] | None, typer.Option(metavar="LAYER", help="DXF: a layer of text that names the rooms.")
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(metavar="X0,Y0,X1,Y1", help="DXF: read only this rectangle, in the drawing's unit."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the files of an earlier import.")] = False,
    verbose: VerboseOption = False,
) -> None:
    """Turn a drawing into a sweep file of the building model, and show how it was read."""
    from crowdsweep.ensemble.importing.importer import import_drawing
    from crowdsweep.ensemble.importing.options import LayerOptions, parse_region

    corners = None if region is None else parse_region(region)
    layers = LayerOptions(tuple(walls or ()), tuple(doors or ()), tuple(exits or ()), tuple(names or ()), corners)
    print_result(import_drawing(drawing, out, unit=unit, layers=layers, density=density, overwrite=overwrite))
