"""A model's declaration as text: its help, and a sweep file to start from."""

import inspect
import json
import re

import numpy as np

from crowdsweep.ensemble.text import table, unit_text
from crowdsweep.models.api.checks import declarations
from crowdsweep.models.api.interface import Model
from crowdsweep.models.loading.registry import MODELS, reference_to

# Text that YAML needs no quotes for.
PLAIN = r"(?a)[\w./]([\w./:-]*\w)?"


def list_models() -> str:
    return table([[name, _documentation(model).splitlines()[0]] for name, model in MODELS.items()], left=2)


def describe_model(model: type[Model]) -> str:
    parameters = [["parameter", "default", "unit", "symbol", "meaning", "range"]]
    for p in declarations(model).values():
        parameters.append([p.name, _written(p.default), unit_text(p.unit), p.symbol, p.meaning, p.range])
    outputs = [["output", "dimensions", "unit", "meaning", "notes"]]
    for o in model.outputs:
        notes = {
            "on request": not o.default,
            "not averaged": not o.averaged,
            "NaN if past time_limit": o.censored,
        }
        dimensions = ", ".join(dimension.name for dimension in o.dimensions)
        outputs.append([o.name, dimensions, unit_text(o.unit), o.meaning, ", ".join(n for n in notes if notes[n])])
    heading = f"{model.name} (revision {model.revision}): {_documentation(model)}"
    return "\n\n".join([heading, table(parameters, left=6), table(outputs, left=5)])


def starting_file(model: type[Model]) -> str:
    """In ASCII for the built-in models, so that it survives any shell's redirection."""
    fixed, swept = [], []
    for p in declarations(model).values():
        comment = f"# {p.meaning}" + (f" ({p.unit})" if unit_text(p.unit) else "")
        if p.name in model.example_sweep:
            swept.append([f"  {p.name}: {_written(model.example_sweep[p.name])}", comment])
        else:
            fixed.append([f"  # {p.name}: {_written(p.default)}", comment])
    reference = reference_to(model)
    optional = ", ".join(output.name for output in model.outputs if not output.default)
    return f"""\
# {_documentation(model).splitlines()[0]}
# Check this file with `crowdsweep run FILE --dry-run`, and run it with `crowdsweep run FILE`.
model: {reference if re.fullmatch(PLAIN, reference) else json.dumps(reference)}
seed: 0          # the same seed gives the same results
replicates: 10   # runs at each point

# To stop each point once it is precise, raise replicates to an upper limit, and add a line like this.
# With "below: 180" in place of "within", a point stops once it is clear of that limit.
# until: {{statistic: mean, within: 1%}}

# Fixed parameters, with their defaults. Remove the first "# " of a line to set one.
parameters:
{table(fixed, left=2)}

# Every combination of these is a point. Give a list, or a range that includes its ends:
# {{start: 1, stop: 5, num: 9}}, with `scale: log` if you like.
sweep:
{table(swept, left=2)}

# Outputs beyond the default ones: {optional or "none"}.
record: []"""


def _written(value: object) -> str:
    return json.dumps(value, default=lambda numbers: np.asarray(numbers).tolist())


def _documentation(model: type[Model]) -> str:
    return inspect.cleandoc(model.__doc__ or "") or model.name
