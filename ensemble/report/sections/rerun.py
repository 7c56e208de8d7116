"""The section "How to rerun it": the files and the commands that give the same store again."""

import io
import re
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from crowdsweep.ensemble.backends.temporary import system_temporary_folder
from crowdsweep.ensemble.planning.checking.rounding import round_generated_value
from crowdsweep.ensemble.planning.reading.scalars import as_text
from crowdsweep.ensemble.planning.reading.sweep_file import MAX_BYTES, SweepFile
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_MODEL_CODE_CHARACTERS
from crowdsweep.ensemble.report.page import Code, Download, Part, Table
from crowdsweep.ensemble.report.paths import (
    HIDDEN_FOLDERS,
    hide_common_folders,
    hide_folders,
    model_reference,
    store_name,
)
from crowdsweep.ensemble.report.sections.parameter_tables import unused_in
from crowdsweep.ensemble.report.wording import format_value
from crowdsweep.ensemble.text import escape_unprintable
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import declarations_of
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.loading.registry import described_name

SWEEP_FILE_NAME = "sweep.yaml"
# The file into which the reader is asked to put a model that was given as a class.
MODEL_FILE_NAME = "my_model.py"
# A longer sweep file can be saved from the page, but is not displayed.
MAX_DISPLAYED_CHARACTERS = 20_000
# A longer list of swept values is written as a range, if a range gives the same values.
MAX_LISTED_VALUES = 12
# A word or a path, which needs no quotes in a sweep file.
SIMPLE_TEXT = re.compile(r"[A-Za-z][\w./:-]*")


def rerun_section(data: ReportData, *, shows_sweep: bool = True) -> Iterator[Part]:
    """Yield the model's files, the sweep and the commands to run it, how to open the store, and the versions used.

    Unless it `shows_sweep`, the sweep file can only be saved.
    """
    location = store_name(data.store)
    model_texts = data.store.model_texts
    reference = model_reference(data.store)
    if model_texts:
        yield from _model_downloads(model_texts)
    elif described_name(reference):
        kind = reference.partition(" ")[0]
        reference = f"{MODEL_FILE_NAME}:{described_name(reference)}"
        yield f"The model was given as a {kind}, whose code the store lacks. Put it in a file {MODEL_FILE_NAME}."

    sweep = data.sweep | {"model": reference, "parameters": _used_parameters(data)}
    sweep_for_others = _without_folders(sweep)
    sweep_text = sweep_as_yaml(sweep_for_others)
    if sweep_text:
        yield "This file has the whole sweep, with every default that it uses written out."
        if sweep_for_others != sweep:
            yield f"It lacks the folders of the author's files. Put yours in place of each “{HIDDEN_FOLDERS}”."
        yield Download(SWEEP_FILE_NAME, sweep_text)
        if shows_sweep and len(sweep_text) <= MAX_DISPLAYED_CHARACTERS:
            yield Code(sweep_text)
        yield from _rerun_from_file(data, location)
    else:
        yield from _rerun_from_python(reference, location, data.store.hardware.device)

    yield from _derivations(data)

    yield (
        f"The numbers are the same with revision {data.status.model_revision} of the model, on the same kind of "
        f"{data.store.hardware.device.upper()}. To look further into the results, in Python:"
    )
    yield Code(f"import xarray\n\nresults = xarray.open_zarr({location!r})")
    yield _version_table(data)


def _used_parameters(data: ReportData) -> dict[str, Any]:
    """Return the fixed parameters, without those that are both unused and at their default."""
    parameters = dict(data.sweep["parameters"])
    if data.built_in_model:
        declared = declarations_of(data.built_in_model)
        for name in unused_in(data) & parameters.keys():
            if format_value(parameters[name]) == format_value(declared[name].default):
                del parameters[name]
    return parameters


def _without_folders(value: Any) -> Any:
    """Return a part of a sweep, with the folders of each absolute path left out."""
    if isinstance(value, dict):
        return {key: _without_folders(part) for key, part in value.items()}
    if isinstance(value, list) and value and all(isinstance(part, str) for part in value):
        return [hide_folders(text) for text in hide_common_folders(value)]
    if isinstance(value, list):
        return [_without_folders(part) for part in value]
    return hide_folders(hide_common_folders([value])[0]) if isinstance(value, str) else value


def _derivations(data: ReportData) -> Iterator[Part]:
    """Yield which variables were added after the sweep, with the text of each function that the store has."""
    for derivation in data.store.derivations:
        function = f"the function {derivation.function}" if derivation.function else "a function"
        needs = f", which needs {', '.join(derivation.needs)}" if derivation.needs else ""
        yield f"The sweep does not make {', '.join(derivation.names)}. “crowdsweep derive” did, with {function}{needs}."
        if derivation.source:
            yield Code(escape_unprintable(derivation.source))


def _model_downloads(model_texts: dict[str, str]) -> Iterator[Part]:
    """Yield a link that saves each file of a user's model, unless the files are too long for the page."""
    if sum(map(len, model_texts.values())) > MAX_MODEL_CODE_CHARACTERS:
        yield f"The model's code is too long for this page. The store's ledger has it: {', '.join(model_texts)}."
        return
    yield "This is the model's code as it was when the store began. Save it under these names, with any data it reads."
    for name, text in model_texts.items():
        yield Download(name, text)


def _rerun_from_file(data: ReportData, location: str) -> Iterator[Part]:
    """Yield the commands that run the sweep file afresh, and the one that resumes an incomplete store."""
    yield "With crowdsweep installed, in the folder where it is saved:"
    run_command = f"crowdsweep run {SWEEP_FILE_NAME}{data.store.hardware.option}"
    yield Code(f"{run_command} --out again.zarr\ncrowdsweep report again.zarr --out again.html")
    if data.status.pending or data.status.failed:
        command = f"{run_command} --out {shlex.quote(location)}"
        if data.status.failed:
            command += " --retry-failed"
        yield "To go on with the store itself instead, in the folder that holds it:"
        yield Code(command)


def _rerun_from_python(model_reference: str, location: str, device: str) -> Iterator[Part]:
    """Yield Python code that reads the sweep from the store's attributes, and runs it."""
    device_argument = ', device="gpu"' if device == GPU else ""
    yield "No sweep file can hold this sweep. Python takes it from the store:"
    yield Code(
        "import json, xarray\nfrom crowdsweep.ensemble import run\n\n"
        f'sweep = json.loads(xarray.open_zarr({location!r}).attrs["sweep"])\n'
        f'run(sweep | {{"model": {model_reference!r}}}, out="again.zarr"{device_argument})'
    )


def _version_table(data: ReportData) -> Table:
    """Return a folded table of the versions of crowdsweep, Python and the libraries that created the store."""
    rows = [
        [name.removesuffix("_version"), str(value)]
        for name, value in data.store.attributes.items()
        if name.endswith("_version")
    ]
    return Table(header=["program", "version"], rows=rows, text_columns=2, folded_label="What created the store")


def sweep_as_yaml(sweep: dict[str, Any]) -> str | None:
    """Return a resolved sweep as the text of a sweep file, or None if no sweep file gives back the same values.

    That can happen because a sweep that was given as a dict has fewer limits than a file has.
    """
    tied = {name for names in sweep.get("together", ()) for name in names}  # Their order pairs them.
    swept = {name: values if name in tied else _as_range_if_long(values) for name, values in sweep["sweep"].items()}
    content = sweep | {"sweep": swept}
    content = {key: section for key, section in content.items() if section != {}}
    # Letters beyond ASCII are easier to read as they are. They are escaped only if they would not be read back.
    for allow_unicode in (True, False):
        text = _dump_yaml(content, allow_unicode)
        if _reads_back(text, content):
            return text
    return None


def _as_range_if_long(values: list[Any]) -> list[Any] | dict[str, Any]:
    """Return a long list of values as a linear or a logarithmic range, or unchanged if no range has those values.

    The order of the list is ignored, since a store that has grown has its new values last.
    """
    if len(values) <= MAX_LISTED_VALUES or type(values[0]) not in (int, float):
        return values
    ordered = sorted(values)
    start = ordered[0]
    stop = ordered[-1]
    values_by_scale = {"linear": np.linspace(float(start), float(stop), len(values))}
    if start > 0:
        values_by_scale["log"] = np.geomspace(float(start), float(stop), len(values))
    for scale, range_values in values_by_scale.items():
        if [round_generated_value(value) for value in range_values] == ordered:
            return {"start": start, "stop": stop, "num": len(values), "scale": scale}
    return values


class _SweepRepresenter(SafeRepresenter):
    """Makes the YAML of a sweep look as people type it."""

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        """Write every list on one line, in brackets."""
        return super().represent_sequence(tag, sequence, flow_style=True)

    def represent_scalar(self, tag: Any, value: Any, style: Any = None, anchor: Any = None) -> Any:
        """Put double quotes around every text but a simple word or path."""
        is_simple = SIMPLE_TEXT.fullmatch(value) and value.lower() != "null"
        if str(tag).endswith(":str") and not is_simple:
            style = '"'
        return super().represent_scalar(tag, value, style, anchor)


def _dump_yaml(content: dict[str, Any], allow_unicode: bool) -> str:
    """Return the content as YAML, with its keys in their order and no line broken."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _SweepRepresenter
    yaml.default_flow_style = False
    yaml.allow_unicode = allow_unicode
    yaml.width = MAX_BYTES
    yaml.representer.sort_base_mapping_type_on_output = False
    text = io.StringIO()
    yaml.dump(content, text)
    return text.getvalue()


def _reads_back(text: str, content: dict[str, Any]) -> bool:
    """Return whether the reader of sweep files accepts a file with this text, and finds this content in it.

    The text is generated from the stored sweep. A sweep that was given as a dict may exceed the limits of a file.
    """
    with system_temporary_folder() as folder:
        path = folder / SWEEP_FILE_NAME
        path.write_text(text, encoding="utf-8")
        try:
            return _is_same_value(SweepFile(path).content, content)
        except InputError:
            return False


def _is_same_value(read: Any, written: Any) -> bool:
    """Return whether a value that was `read` from a sweep file means the same as the one that was `written` to it.

    Plain equality would not do, because the reader converts a value only once it knows the parameter's type.
    """
    if isinstance(written, dict):
        return list(read) == list(written) and all(_is_same_value(read[key], written[key]) for key in written)
    if isinstance(written, list):
        return len(read) == len(written) and all(map(_is_same_value, read, written))
    if isinstance(written, bool):
        return bool(read == str(written).lower())  # the reader leaves "true" and "false" as text
    if isinstance(written, str):
        return bool(as_text(read) == written)
    return bool(read == written)
