"""The files and the commands that give the same store again."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from crowdsweep.ensemble.planning.axes import rounded
from crowdsweep.ensemble.planning.sweep_file import SweepFile
from crowdsweep.ensemble.report.page import Code, Download, Part, Table
from crowdsweep.ensemble.report.source import Source
from crowdsweep.models.errors import InputError

SWEEP, CLASS_FILE = "sweep.yaml", "my_model.py"
LONGEST_SHOWN, LONGEST_CODE, LONGEST_LIST = 20_000, 2**20, 12


class _Dumper(yaml.SafeDumper):
    """Lists are in brackets, as people write them."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> yaml.SequenceNode:
        return super().represent_sequence(tag, sequence, flow_style=True)


def rerun(source: Source) -> Iterator[Part]:
    store, place = source.store, str(source.store.path.absolute())
    model, texts = source.sweep["model"], store.model_texts
    if texts:
        model = f"{next(iter(texts))}:{model.rpartition(':')[2]}"
        yield from _model_files(texts)
    elif model.startswith("class "):
        model = f"{CLASS_FILE}:{model.rpartition('.')[2]}"
        yield f"The model was given as a class, whose code the store does not have. Put it in a file {CLASS_FILE}."
    if text := _sweep_file(source.sweep | {"model": model}):
        yield "This file has the whole sweep, with every default written out."
        yield Download(SWEEP, text)
        yield from [Code(text)] * (len(text) <= LONGEST_SHOWN)
        yield "With crowdsweep installed, in the folder where it is saved:"
        yield Code(f"crowdsweep run {SWEEP} --out again.zarr\ncrowdsweep report again.zarr --out again.html")
        if source.status.pending or source.status.failed:
            yield "To go on with the store itself instead:"
            retry = " --retry-failed" * bool(source.status.failed)
            yield Code(f"crowdsweep run {SWEEP} --out {shlex.quote(place)}{retry}")
    else:
        yield "No sweep file can hold this sweep. Python takes it from the store:"
        yield Code(
            "import json, xarray\nfrom crowdsweep.ensemble import run\n\n"
            f'sweep = json.loads(xarray.open_zarr({place!r}).attrs["sweep"])\n'
            f'run(sweep | {{"model": {model!r}}}, out="again.zarr")'
        )
    yield (
        f"The numbers are the same with revision {source.status.model_revision} of the model, on the same kind of "
        "CPU. To look further into the results, in Python:"
    )
    yield Code(f"import xarray\n\nresults = xarray.open_zarr({place!r})")
    rows = [[key.removesuffix("_version"), str(v)] for key, v in store.attributes.items() if key.endswith("_version")]
    yield Table(["program", "version"], rows, left=2, folded="What created the store")


def _model_files(texts: dict[str, str]) -> Iterator[Part]:
    if sum(map(len, texts.values())) > LONGEST_CODE:
        yield f"The model's code is too long for this page. The store's ledger has it: {', '.join(texts)}."
        return
    yield "This is the model's code as it was when the store began. Save it under these names, with any data it reads."
    yield from (Download(name, text) for name, text in texts.items())


def _sweep_file(sweep: dict[str, Any]) -> str | None:
    """Only text that is read back as it was meant. A dict can hold more values, and odder text, than a file."""
    content = sweep | {"sweep": {name: _shortest(values) for name, values in sweep["sweep"].items()}}
    content = {key: value for key, value in content.items() if value != {}}
    with TemporaryDirectory() as folder:
        for unescaped in (True, False):
            text = yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=unescaped)
            (path := Path(folder, SWEEP)).write_text(text, "utf-8")
            with suppress(InputError):
                if SweepFile(path).content == content:
                    return text
    return None


def _shortest(values: list[Any]) -> list[Any] | dict[str, Any]:
    """A range in place of a long list, if it gives exactly those values."""
    if len(values) > LONGEST_LIST and type(values[0]) in (int, float):
        ordered = sorted(values)
        ends = {"start": ordered[0], "stop": ordered[-1], "num": len(values)}
        for scale, space in (("linear", np.linspace), ("log", np.geomspace))[: 1 + (ordered[0] > 0)]:
            exact = space(float(ordered[0]), float(ordered[-1]), len(values))
            if [rounded(value) for value in exact] == ordered:
                return ends | {"scale": scale}
    return values
