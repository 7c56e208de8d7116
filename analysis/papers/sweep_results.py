"""Reading parameters and replicates from the results of a paper's sweeps."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray
from matplotlib.figure import Figure

from crowdsweep.errors import InputError

# The results of some of a paper's sweeps, by the name of the sweep. They include the variables of the sweep's reducer.
Sweeps = Mapping[str, xarray.Dataset]
# Pairs of a file name, without a suffix, and a figure.
NamedFigures = Iterator[tuple[str, Figure]]


def parameter_value(results: xarray.Dataset, name: str) -> Any:
    """Return a model parameter: its coordinate if it is swept, and otherwise its fixed value in the sweep."""
    if name in results.coords:
        return results[name]
    if "sweep" not in results.attrs:
        raise InputError(f'these results do not say what {name} is. Pass a whole store, with its attribute "sweep".')
    return json.loads(results.attrs["sweep"])["parameters"][name]


def require_variables(results: xarray.Dataset, *names: str) -> None:
    """Raise InputError, naming what is missing, unless the results have all these variables."""
    missing = [name for name in names if name not in results]
    if missing:
        raise InputError(f"this needs {' and '.join(missing)}. Record each output, and apply the sweep's reducer.")


def first_done_replicate(results: xarray.Dataset) -> xarray.Dataset:
    """Return the results of the first replicate that is done at every point, or of replicate 0 if there is none.

    This is the replicate that the figures show as "one run".
    """
    swept_dimensions = [name for name in results.done.dims if name != "replicate"]
    done_everywhere = results.done.all(swept_dimensions)
    return results.isel(replicate=int(done_everywhere.values.argmax()))
