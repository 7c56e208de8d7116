"""The arrays of `summary` and `effects` that belong to one variable, whether it is an output or is derived."""

from typing import Any

from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.store import paths
from crowdsweep.ensemble.store.writing.array_builder import ArrayBuilder, Extent, Extents
from crowdsweep.models.api.replicate import label_attributes

# The chunk length of the marginal statistics along their axis.
MARGINAL_CHUNK_LENGTH = 2**10

SAMPLED_PARAMETERS = "effects/sampled_parameter"


def add_statistics(builder: ArrayBuilder, name: str, own_extents: Extents, attributes: dict[str, Any]) -> None:
    """Add a variable's summary, and its effects if it is a single number. Both groups must have their labels already.

    `own_extents` are the dimensions of one replicate's value.
    """
    per_point = builder.extents_of("summary/done")
    extents = per_point | _labelled(builder, "summary/statistic") | own_extents
    builder.add_array(f"summary/{name}", extents, "float64", attributes)
    if own_extents:
        return

    meaning = attributes["long_name"]
    share_attributes = label_attributes(f"share of the variance of {meaning}")
    builder.add_array(
        paths.share_path(name), _labelled(builder, "effects/variance_source"), "float64", share_attributes
    )
    for axis, extent in per_point.items():
        extents = {axis: Extent(extent.length, MARGINAL_CHUNK_LENGTH)} | _labelled(builder, "effects/statistic")
        builder.add_array(paths.marginal_path(name, axis), extents, "float64", attributes)

    if SAMPLED_PARAMETERS in builder.paths and "sampled_parameter" not in per_point:
        extents = {axis: extent for axis, extent in per_point.items() if axis != SAMPLE}
        extents |= _labelled(builder, SAMPLED_PARAMETERS) | _labelled(builder, "effects/estimate")
        for path, order in zip(paths.sobol_paths(name), ("first-order", "total"), strict=True):
            builder.add_array(path, extents, "float64", label_attributes(f"{order} Sobol index of {meaning}"))


def _labelled(builder: ArrayBuilder, path: str) -> Extents:
    """Return the dimension that this table labels, with one chunk for all of it."""
    (length,) = builder.array_at(path).shape
    return {paths.array_name(path): Extent(length, length)}
