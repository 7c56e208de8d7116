"""The arrays of `summary` that hold the answers of `find`. They exist only while the store's sweep has that section.

Unlike any other array, they are replaced if the sweep changes, since they lack the axis that is searched.
"""

from crowdsweep.ensemble.planning.checking.find import Find
from crowdsweep.ensemble.store import paths
from crowdsweep.ensemble.store.writing.array_builder import ArrayBuilder
from crowdsweep.models.api.replicate import label_attributes


def add_answers(builder: ArrayBuilder, find: Find) -> None:
    """Add the arrays `ANSWERS`, with a chunk for each strip of boxes. The summary must have its counts already."""
    extents = builder.extents_of("summary/done")
    del extents[find.axis]
    unit = str(builder.array_at(find.parameter).attrs["units"])
    all_attributes = [
        label_attributes(f"{find.goal} {find.parameter} that passed", unit),
        label_attributes(f"next {find.parameter}", unit),
        label_attributes("what shows that the output is not monotonic"),
        label_attributes("verdict of the next value"),
    ]
    for path, attributes in zip(paths.ANSWERS, all_attributes, strict=True):
        builder.add_array(path, extents, "str" if path in paths.TEXT_ANSWERS else "float64", attributes)
