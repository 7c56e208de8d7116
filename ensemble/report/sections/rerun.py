"""The files and the commands that give the same store again."""

import io
import re
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from crowdsweep.ensemble.backends.temporary import system_temporary_folder
from crowdsweep.ensemble.planning.axes import rounded
from crowdsweep.ensemble.planning.scalars import as_text
from crowdsweep.ensemble.planning.sweep_file import MAX_BYTES, SweepFile
from crowdsweep.ensemble.report.data import Source
from crowdsweep.ensemble.report.page import Code, Download, Part, Table
from crowdsweep.errors import InputError

SWEEP, CLASS_FILE = "sweep.yaml", "my_model.py"
LONGEST_SHOWN, LONGEST_CODE, LONGEST_LIST = 20_000, 2**20, 12


class _Representer(SafeRepresenter):
    """Writes lists in brackets, as people do, and puts quotes around all text but a simple word or path."""

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)

    def represent_scalar(self, tag: Any, value: Any, style: Any = None, anchor: Any = None) -> Any:
        is_simple = re.fullmatch(r"[A-Za-z][\w./:-]*", value) and value.lower() != "null"
        if str(tag).endswith(":str") and not is_simple:
            style = '"'
        return super().represent_scalar(tag, value, style, anchor)


def rerun(source: Source) -> Iterator[Part]:
    store, place = source.store, str(source.store.backend.absolute())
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
    """Return the sweep as YAML, or None if it passes a limit of sweep files. A dict has fewer limits."""
    content = sweep | {"sweep": {name: _shortest(values) for name, values in sweep["sweep"].items()}}
    content = {key: value for key, value in content.items() if value != {}}
    with system_temporary_folder() as folder:
        path = folder / SWEEP
        for allow_unicode in (True, False):
            text = _as_yaml(content, allow_unicode)
            path.write_text(text, "utf-8")
            try:
                if _reads_as(SweepFile(path).content, content):
                    return text
            except InputError:
                continue
    return None


def _as_yaml(content: dict[str, Any], allow_unicode: bool) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = False
    yaml.allow_unicode = allow_unicode
    yaml.width = MAX_BYTES
    yaml.representer.sort_base_mapping_type_on_output = False
    text = io.StringIO()
    yaml.dump(content, text)
    return text.getvalue()


def _reads_as(read: Any, meant: Any) -> bool:
    """Tell whether a part of a sweep file gives the value that was written, to a parameter of that value's type."""
    if isinstance(meant, dict):
        return list(read) == list(meant) and all(_reads_as(read[key], meant[key]) for key in meant)
    if isinstance(meant, list):
        return len(read) == len(meant) and all(map(_reads_as, read, meant))
    if isinstance(meant, bool):
        return bool(read == str(meant).lower())
    return bool(meant == (as_text(read) if isinstance(meant, str) else read))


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
