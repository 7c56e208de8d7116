"""The arrays of derived variables. They follow from the store's other arrays, so making them needs no model."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import BLOCK_BYTES
from crowdsweep.ensemble.store.derivations import (
    DERIVATIONS,
    DERIVED_PATHS,
    Derivation,
    DerivedVariable,
    derivations_as_json,
)
from crowdsweep.ensemble.store.store import BYTES_PER_VALUE
from crowdsweep.ensemble.store.writing.array_builder import ArrayBuilder, Extent, Extents
from crowdsweep.ensemble.store.writing.statistics_layout import add_statistics
from crowdsweep.models.api.replicate import label_attributes

# Takes the path of one of the store's tables, and returns its values.
TableReader = Callable[[str], NDArray[Any]]


def add_derivations(
    builder: ArrayBuilder, derivations: Sequence[Derivation], read_table: TableReader
) -> dict[str, str]:
    """Add the arrays of these derivations to a builder that has all other arrays of a store.

    Return the attributes that the ledger needs for them.
    """
    if not derivations:
        return {}
    earlier_paths = set(builder.paths)
    per_replicate = builder.extents_of("done")
    for derivation in derivations:
        builder.add_array(derivation.flag_path, per_replicate, "bool", label_attributes("the replicate is derived"))
        builder.add_array(derivation.digest_path, per_replicate, "uint64", label_attributes("digest of derived values"))
        for variable in derivation.variables:
            _add_variable(builder, derivation, variable, read_table)
    added_paths = [path for path in builder.paths if path not in earlier_paths]
    return {DERIVATIONS: derivations_as_json(derivations), DERIVED_PATHS: json.dumps(added_paths)}


def _add_variable(
    builder: ArrayBuilder, derivation: Derivation, variable: DerivedVariable, read_table: TableReader
) -> None:
    """Add one variable with its statistics, and with any coordinates that their groups still lack."""
    own_extents = {}
    coordinates = []
    for dimension in variable.dimensions:
        like_output = _output_with(builder, dimension)
        if like_output is None:
            length, names = _add_own_coordinates(builder, derivation, dimension, variable.averaged)
            own_extents[dimension] = Extent(length, length)
        else:
            own_extents[dimension] = builder.extents_of(like_output)[dimension]
            names = _coordinates_along(builder, like_output, dimension)
            if variable.averaged:
                _copy_to_summary(builder, [dimension, *names], read_table)
        coordinates += names

    per_replicate = builder.extents_of("done")
    own_extents = _with_small_chunks(own_extents, math.prod(extent.chunk_length for extent in per_replicate.values()))
    attributes = label_attributes(variable.meaning, variable.unit)
    if coordinates:
        attributes["coordinates"] = " ".join(coordinates)
    flags = {"averaged": int(variable.averaged), "censored": 0, "derived": 1}
    builder.add_array(variable.name, per_replicate | own_extents, "float64", attributes | flags)
    if variable.averaged:
        add_statistics(builder, variable.name, own_extents, attributes)


def _output_with(builder: ArrayBuilder, dimension: str) -> str | None:
    """Return the name of an output of the model that has this dimension, or None if there is none."""
    for path in builder.paths:
        attributes = builder.array_at(path).attrs
        if "averaged" in attributes and "derived" not in attributes and dimension in builder.extents_of(path):
            return path
    return None


def _coordinates_along(builder: ArrayBuilder, output: str, dimension: str) -> list[str]:
    """Return the names of an output's further coordinates along one of its dimensions."""
    names = str(builder.array_at(output).attrs.get("coordinates", "")).split()
    return [name for name in names if dimension in builder.extents_of(name)]


def _copy_to_summary(builder: ArrayBuilder, names: Sequence[str], read_table: TableReader) -> None:
    """Give the group `summary` a copy of each of these tables of the root, unless it has one."""
    for name in names:
        if name in builder.paths and f"summary/{name}" not in builder.paths:
            table: zarr.Array[Any] = builder.array_at(name)
            builder.add_table(f"summary/{name}", tuple(builder.extents_of(name)), read_table(name), dict(table.attrs))


def _add_own_coordinates(
    builder: ArrayBuilder, derivation: Derivation, dimension: str, is_averaged: bool
) -> tuple[int, list[str]]:
    """Add the tables of a dimension that no output has. Return its length, and its coordinates besides its labels."""
    along_dimension = [coordinate for coordinate in derivation.coordinates if coordinate.dimension == dimension]
    for coordinate in along_dimension:
        for group in ("", "summary/") if is_averaged else ("",):
            path = group + coordinate.name
            # Another derived variable may have the same dimension.
            if path not in builder.paths or dimension not in builder.extents_of(path):
                builder.add_table(path, (dimension,), np.array(coordinate.values), coordinate.attributes)
    further_names = [coordinate.name for coordinate in along_dimension if coordinate.name != dimension]
    return len(along_dimension[0].values), further_names


def _with_small_chunks(extents: Extents, replicates_per_block: int) -> Extents:
    """Shorten the chunks along these dimensions, the first one first, until a chunk fits the size of a block."""
    values_left = max(1, BLOCK_BYTES // (BYTES_PER_VALUE * replicates_per_block))
    shortened = {}
    for name, extent in reversed(extents.items()):
        chunk_length = max(1, min(extent.chunk_length, values_left))
        shortened[name] = Extent(extent.length, chunk_length)
        values_left //= chunk_length
    return dict(reversed(shortened.items()))
