"""The heading of the page, and the section "What was run"."""

import inspect
from collections.abc import Collection, Iterator
from datetime import UTC, datetime

from crowdsweep import __version__
from crowdsweep.analysis.plots.labels import format_unit
from crowdsweep.ensemble.planning.checking.axes import CASE, SAMPLE
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Heading, Part, Table
from crowdsweep.ensemble.report.paths import model_reference, store_name
from crowdsweep.ensemble.report.sections.parameter_tables import (
    case_table,
    format_plain,
    nested_table,
    plain_parameters,
)
from crowdsweep.ensemble.report.wording import format_value
from crowdsweep.ensemble.store.hardware import describe_hardware
from crowdsweep.ensemble.text import format_count, format_list
from crowdsweep.models.api.checks import declarations_of

DESIGN_NAMES = {"sobol": "a Sobol sequence", "latin_hypercube": "a Latin hypercube", "saltelli": "Saltelli's design"}
# The title names at most this many varied parameters. If there are more, it gives their number.
MAX_TITLE_PARAMETERS = 4
NOT_CALIBRATED = "Its default constants are not calibrated to measured crowds."


def page_heading(data: ReportData) -> Heading:
    """Return the page's title, a built-in model's summary, and a line with the sweep's size, its store and the date."""
    status = data.status
    title = f"The {status.model} model"
    varied = [name for name in (*data.varied_axes, *data.sampled_parameters) if name != SAMPLE]
    if len(varied) > MAX_TITLE_PARAMETERS:
        title += f", by {format_count(len(varied), 'parameter')}"
    elif varied:
        title += f", by {', '.join(varied)}"

    up_to = "up to " if "until" in data.sweep else ""
    sweep_size = f"{format_count(status.points, 'point')} × {up_to}{format_count(status.replicates, 'replicate')}"
    origin = (
        f"{sweep_size}, from {store_name(data.store)}. "
        f"Written by crowdsweep {__version__} on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC."
    )
    settings = data.store.report_settings
    fields = {name: text for name, text in [("Project", settings.project), ("Author", settings.author)] if text}
    return Heading(settings.title or title, fields, [" ".join([*_model_paragraphs(data)[:1], origin])])


def overview_section(data: ReportData, shown_elsewhere: Collection[str] = ()) -> Iterator[Part]:
    """Yield the model and the seed, and tables of the varied and the fixed parameters, the cases and the outputs.

    The tables leave out the nested parameters that are `shown_elsewhere`.
    """
    yield (
        "A point is one choice of all parameters, and a replicate is one simulation of it, with random numbers of its "
        f"own. The seed is {data.sweep['seed']}. Replicates of the same number share their random numbers at all "
        f"points. The model is {model_reference(data.store)}, in revision {data.status.model_revision}. "
        f"It ran on {describe_hardware(data.store.hardware_by_version)}."
    )
    if data.built_in_model:
        _, source, *calibration = _model_paragraphs(data)
        yield " ".join([f"It follows {source}", *(calibration or [NOT_CALIBRATED])])
    yield from _varied_parameters(data)
    if CASE in data.store.parameters_by_axis:
        yield from case_table(data)
    yield from nested_table(data, shown_elsewhere)
    yield from _fixed_parameters(data)
    yield _output_table(data)


def _model_paragraphs(data: ReportData) -> list[str]:
    """Return the paragraphs of a built-in model's docstring, each on one line.

    They are its summary, its source and, if it is calibrated, what it is calibrated to.
    """
    if not data.built_in_model:
        return []
    docstring = inspect.getdoc(data.built_in_model) or ""
    return [" ".join(paragraph.split()) for paragraph in docstring.split("\n\n") if paragraph]


def _varied_parameters(data: ReportData) -> Iterator[Part]:
    """Yield a table of the swept and the sampled parameters, and a sentence on the design of the samples."""
    rows = []
    for axis, order in data.axis_order.items():
        if axis not in data.store.parameters_by_axis:  # that is, any axis but `case` and `sample`
            values = format_list([data.label_texts[axis][index] for index in order])
            rows.append([axis, data.meaning_of(axis), values, data.unit_of(axis)])
        for name in data.store.tied_parameters.get(axis, ()):
            values = format_list([format_value(data.sweep["sweep"][name][index]) for index in order])
            rows.append([name, data.meaning_of(name), f"{values}, together with {axis}", data.unit_of(name)])
    sample = data.sweep.get("sample", {})
    for name, sampled_range in sample.get("ranges", {}).items():
        values = f"sampled from {format_value(sampled_range['start'])} to {format_value(sampled_range['stop'])}"
        if sampled_range["scale"] == "log":
            values += ", on a log scale"
        rows.append([name, data.meaning_of(name), values, data.unit_of(name)])
    if rows:
        yield Table(["varied parameter", "meaning", "values", "unit"], rows, text_columns=4)

    if SAMPLE in data.store.parameters_by_axis:
        design_name = DESIGN_NAMES.get(sample["design"], sample["design"])
        yield f"The {format_count(len(data.store.labels[SAMPLE]), 'sample')} come from {design_name}."


def _fixed_parameters(data: ReportData) -> Iterator[Part]:
    """Yield tables of the fixed parameters that were used. Those at their defaults get a separate table.

    A store has only their values. Meanings, units and defaults are known for a built-in model alone, because no other
    model's code is run.
    """
    values = {name: format_plain(value) for name, value in plain_parameters(data).items()}
    if not data.built_in_model:
        if values:
            yield Table(["fixed parameter", "value"], list(values.items()), text_columns=2)
        return

    declared = declarations_of(data.built_in_model)
    changed_rows = []
    default_rows = []
    for name, value in values.items():
        if name not in declared:  # the store is of another version of the model
            changed_rows.append([name, "", value, "", ""])
            continue
        parameter = declared[name]
        row = [name, parameter.meaning, value, format_unit(parameter.unit)]
        default = format_value(parameter.default)
        if value == default:
            default_rows.append(row)
        else:
            changed_rows.append([*row, default])

    header = ["fixed parameter", "meaning", "value", "unit"]
    if changed_rows:
        yield Table([*header, "default"], changed_rows, text_columns=5)
    if default_rows:
        yield Table(["parameter at its default", *header[1:]], default_rows, text_columns=4)


def _output_table(data: ReportData) -> Table:
    """Return a folded table of the recorded outputs."""
    rows = [
        [output.name, data.meaning_of(output.name), data.unit_of(output.name), ", ".join(output.dimensions)]
        for output in data.store.variables
    ]
    header = ["output", "meaning", "unit", "for each"]
    return Table(header=header, rows=rows, text_columns=4, folded_label=format_count(len(rows), "output"))
