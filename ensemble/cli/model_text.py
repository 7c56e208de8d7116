"""What the commands `models` and `init` print. All of it comes from a model's declaration."""

import inspect
import json
import re
from typing import Any

import numpy as np

from crowdsweep.ensemble.text import format_table, format_unit, truncate
from crowdsweep.models.api.checks import declarations_of, find_declaration
from crowdsweep.models.api.declarations import ANY_NAME, Declaration, Kind
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.loading.registry import MODELS, reference_to

# Text that needs no quotes in YAML.
PLAIN_YAML_TEXT = re.compile(r"[\w./]([\w./:-]*\w)?", re.ASCII)
MAX_NESTED_DEFAULT_CHARACTERS = 30


def list_models() -> str:
    """Return a table of the built-in models, with the name and a one-line description of each."""
    return format_table([[name, _headline_of(model)] for name, model in MODELS.items()], left=2)


def describe_model(model: type[Model]) -> str:
    """Return a model's docstring, a table of its parameters and a table of its outputs."""
    heading = f"{model.name} (revision {model.revision}): {_docstring_of(model)}"
    outputs = _output_table(model) if model.outputs else "Its outputs are those of its first result."
    return "\n\n".join([heading, _parameter_table(model), outputs])


def _parameter_table(model: type[Model]) -> str:
    header = ["parameter", "default", "unit", "symbol", "meaning", "range"]
    rows = []
    listed: dict[type, str] = {}
    for parameter in declarations_of(model).values():
        rows += _parameter_rows(parameter, parameter.default, listed)
    return format_table([header, *rows], left=len(header))


def _parameter_rows(parameter: Declaration, default: Any, listed: dict[type, str]) -> list[list[str]]:
    """Return the row of a parameter, and then those of the parameters that are nested in it, under their paths.

    `listed` has the path under which each class's fields have their rows. A later use of that class only refers to it.
    """
    if parameter.is_required and default is None:
        default_text = "required"
    elif parameter.kind is Kind.SECTION and default is not None:
        default_text = ""  # The rows of its fields have it.
    elif parameter.is_nested:
        default_text = truncate(_as_json(default), MAX_NESTED_DEFAULT_CHARACTERS)
    else:
        default_text = _as_json(default)
    unit = format_unit(parameter.unit)
    section = _section_in(parameter)
    section_default = default if parameter.kind is Kind.SECTION and default else {}
    earlier = None if section_default else listed.get(section.section_class)
    keys = f"the keys of {earlier}" if earlier else "the keys below"
    allowed = _range_of(parameter, keys) or (keys if earlier else "")
    rows = [[parameter.name, default_text, unit, parameter.symbol, parameter.meaning, allowed]]
    if section.fields and not earlier:
        listed.setdefault(section.section_class, section.name)
        for key, field in section.fields.items():
            rows += _parameter_rows(field, section_default.get(key, field.default), listed)
    return rows


def _section_in(parameter: Declaration) -> Declaration:
    """Return the section that a parameter holds, in its entries if it has any. Otherwise the result has no fields."""
    form = parameter.long_form or parameter
    return _section_in(form.entry) if form.entry else form


def _range_of(parameter: Declaration, keys: str = "") -> str:
    """Return the allowed values in words. The text `keys` stands for a form that has rows of its own."""
    if parameter.is_name_list:
        return "names, or none"
    if parameter.kind is Kind.COLLECTION and parameter.entry and not _section_in(parameter).fields:
        return f"{{{ANY_NAME}: {_range_of(parameter.entry) or '...'}}}"
    phrases = [parameter.allowed_values]
    if parameter.list_length:
        phrases.insert(0, f"{parameter.list_length} numbers")
    own = ", ".join(filter(None, phrases))
    if not (parameter.text_form or parameter.long_form):
        return own
    forms = [own or ("a text" if parameter.item_type is str else "a number")]
    if parameter.text_form:
        forms.append(parameter.text_form.allowed_values or "a text")
    if parameter.long_form:
        has_rows = bool(_section_in(parameter).fields)
        forms.append(keys if has_rows else _range_of(parameter.long_form) or "a list")
    return "; or ".join(forms)


def _output_table(model: type[Model]) -> str:
    header = ["output", "dimensions", "unit", "meaning", "notes"]
    rows = []
    for output in model.outputs:
        dimensions = ", ".join(dimension.name for dimension in output.dimensions)
        rows.append([output.name, dimensions, format_unit(output.unit), output.meaning, _notes_on(output)])
    return format_table([header, *rows], left=len(header))


def _notes_on(output: Output) -> str:
    """Return the ways in which an output differs from an ordinary one, separated by commas."""
    notes = []
    if not output.default:
        notes.append("on request")
    if not output.averaged:
        notes.append("not averaged")
    if output.censored:
        notes.append("NaN if past time_limit")
    return ", ".join(notes)


def sweep_file_template(model: type[Model]) -> str:
    """Return a commented sweep file for a model, which a user can run as it is, or edit.

    For a built-in model the text is ASCII, so that it survives any shell's redirection into a file.
    """
    fixed_rows = []
    swept_rows = []
    for name, parameter in declarations_of(model).items():
        if name in model.example_sweep:
            swept_rows.append([f"  {name}: {_as_json(model.example_sweep[name])}", _comment_on(parameter)])
        elif parameter.is_required:  # It is an argument of a function.
            fixed_rows.append([f"  {name}:", "# It has no default. Give it a value here, or move it under sweep."])
        else:
            fixed_rows.append([f"  # {name}: {_as_json(parameter.default)}", _comment_on(parameter)])
    for name, values in model.example_sweep.items():
        if "." in name:
            key = name if PLAIN_YAML_TEXT.fullmatch(name) else json.dumps(name)
            swept_rows.append([f"  {key}: {_as_json(values)}", _comment_on(find_declaration(model, name))])

    reference = reference_to(model)
    if not PLAIN_YAML_TEXT.fullmatch(reference):
        reference = json.dumps(reference)
    optional_outputs = ", ".join(output.name for output in model.outputs if not output.default)
    return f"""\
# {_headline_of(model)}
# Check this file with `crowdsweep run FILE --dry-run`, and run it with `crowdsweep run FILE`.
model: {reference}
seed: 0          # the same seed gives the same results
replicates: 10   # runs at each point

# To stop each point once it is precise, raise replicates to an upper limit, and add a line like this.
# With "below: 180" or "above: 1.2" in place of "within", a point stops once it is clear of that limit.
# until: {{statistic: mean, within: 1%}}
# With "below" or "above", this finds the least value of a swept parameter that passes, and runs few of the others.
# find: {{least: PARAMETER}}

# Fixed parameters, with their defaults. Remove the first "# " of a line to set one.
parameters:
{format_table(fixed_rows, left=2)}

# Every combination of these is a point. Give a list, or a range that includes its ends:
# {{start: 1, stop: 5, num: 9}}, with `scale: log` if you like.
sweep:
{format_table(swept_rows, left=2)}

# Outputs beyond the default ones: {optional_outputs or "none"}.
record: []"""


def _comment_on(parameter: Declaration) -> str:
    """Return the comment beside a parameter in a sweep file: its meaning, its unit, and any keys below it."""
    comment = f"# {parameter.meaning}"
    if format_unit(parameter.unit):
        comment += f" ({parameter.unit})"
    keys = ", ".join(_section_in(parameter).fields)
    if keys and parameter.kind is Kind.COLLECTION:
        return f"{comment}: {{{ANY_NAME}: {{{keys}}}}}"
    return f"{comment}: {{{keys}}}" if keys else comment


def _as_json(value: object) -> str:
    """Return a value as JSON, which is also valid YAML. An array or a range becomes a list."""
    return json.dumps(value, default=lambda numbers: np.asarray(numbers).tolist())


def _docstring_of(model: type[Model]) -> str:
    """Return the docstring of the model's class, or the model's name if the class has none."""
    return inspect.cleandoc(model.__doc__ or "") or model.name


def _headline_of(model: type[Model]) -> str:
    """Return the first line of the model's docstring."""
    return _docstring_of(model).splitlines()[0]
