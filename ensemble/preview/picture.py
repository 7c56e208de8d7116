"""Writing the picture of a preview: all floors under each other in a PNG, or one on each page of a PDF."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

from crowdsweep.analysis.floor_plans.overview import Floor, Overview
from crowdsweep.analysis.floor_plans.plan import Mark, draw_plan, marks_of_findings
from crowdsweep.ensemble.output_file import replacing
from crowdsweep.ensemble.preview.subject import load_subject

SUFFIXES = (".png", ".pdf")
# In inches: the least and the greatest length of a floor's figure. Between them, a metre has this length.
MIN_SIDE = 10.5
MAX_SIDE = 24
INCHES_PER_METRE = 0.28
DOTS_PER_INCH = 130
# A PNG holds at most this many floors. The next ones go into FILE-2.png, and so on.
FLOORS_PER_FILE = 8
NOTE_COLOUR = "#9A6700"


def write_picture(sweep_file: Path, out: Path, marks: Sequence[tuple[str, float, float, str]] = ()) -> None:
    """Draw the first point of a sweep file, with some marks in place of the numbers of its findings."""
    overview = load_subject(sweep_file).overview
    write_plans(overview, out, [Mark(*mark, NOTE_COLOUR) for mark in marks])


def write_plans(overview: Overview, out: Path, marks: Sequence[Mark] | None = None) -> list[Path]:
    """Draw every floor, from the highest down, and return the files. By default the findings are marked."""
    floors = sorted(overview.floors, key=lambda floor: -floor.elevation)
    marks = marks_of_findings(overview) if marks is None else marks
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if out.suffix.lower() == ".pdf":
            with replacing(out) as draft, PdfPages(draft) as pages:
                for figure in _figures_of(overview, floors, marks):
                    pages.savefig(figure)
            return [out]
        paths = []
        for number in range(math.ceil(len(floors) / FLOORS_PER_FILE)):
            paths.append(out.with_stem(f"{out.stem}-{number + 1}") if number else out)
            shown = floors[number * FLOORS_PER_FILE : (number + 1) * FLOORS_PER_FILE]
            _write_png(_figures_of(overview, shown, marks), paths[-1])
        return paths


def _figures_of(overview: Overview, floors: Sequence[Floor], marks: Sequence[Mark]) -> Iterator[Figure]:
    for floor in floors:
        left, bottom, right, top = floor.area.bounds
        side = float(np.clip(INCHES_PER_METRE * max(right - left, top - bottom), MIN_SIDE, MAX_SIDE))
        yield draw_plan(overview, floor, (side, side), marks)


def _write_png(figures: Iterator[Figure], path: Path) -> None:
    images = []
    for figure in figures:
        file = io.BytesIO()
        figure.savefig(file, format="tiff", dpi=DOTS_PER_INCH)  # which spares compressing it twice
        images.append(Image.open(file).convert("RGB"))
    whole = Image.new("RGB", (max(image.width for image in images), sum(image.height for image in images)), "white")
    top = 0
    for image in images:
        whole.paste(image, (0, top))
        top += image.height
    with replacing(path) as draft:
        whole.save(draft, format="png")
