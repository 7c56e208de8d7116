"""The command `crowdsweep preview`. Its docstring is the help that users see."""

from pathlib import Path
from typing import Annotated

import typer

from crowdsweep.ensemble.cli.console import VerboseOption, print_message, print_result
from crowdsweep.errors import InputError


def preview(
    sweep: Annotated[str, typer.Argument(metavar="SWEEP", help="A sweep file of building or escape.")],
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The picture: .png or .pdf.", show_default="the file's name + .png"),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="The point to show.", show_default="the first value of each dimension"),
    ] = None,
    verbose: VerboseOption = False,
) -> None:
    """Draw a sweep's floors as the model understands them, with a hand calculation. Nothing is simulated."""
    from crowdsweep.ensemble.output_file import check_output_path
    from crowdsweep.ensemble.preview.picture import SUFFIXES, write_plans
    from crowdsweep.ensemble.preview.subject import load_subject
    from crowdsweep.ensemble.preview.text import describe_subject

    sweep_file = Path(sweep)
    path = check_output_path(out or f"{sweep_file.stem}.png", SUFFIXES)
    subject = load_subject(sweep_file, at or ())
    paths = write_plans(subject.overview, path)
    print_result(describe_subject(subject))
    print_message(f"\nWrote {', '.join(map(str, paths))}.")
    if not subject.is_whole:
        raise InputError(f"The picture and the numbers are without the parts that do not fit.\n{subject.refusal}")
    if subject.refusal:
        print_message(f"As it is, `crowdsweep run` refuses this sweep:\n{subject.refusal}")
