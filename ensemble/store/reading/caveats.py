"""What every reader of a store's numbers is told: that they are mixed, and the model's own caveats."""

from contextlib import suppress

from crowdsweep.ensemble.planning.axes import CASE
from crowdsweep.ensemble.planning.caveats import Caveats
from crowdsweep.ensemble.store.attributes import CAVEATS, PROVENANCE
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import check_values
from crowdsweep.models.loading.registry import MODELS


def describe_mixtures(mixtures: list[str]) -> list[str]:
    """Return one text, or none if the store is not mixed."""
    if not mixtures:
        return []
    heading = (
        f"Mixed: the replicates are of {len(mixtures) + 1} versions of the code or data, which give different results. "
        "The statistics are of all together."
    )
    return [" ".join([heading, *mixtures])]


def caveats_of(store: Store) -> list[str]:
    """The first release saved none, so they are worked out for its stores, at one point of each case."""
    model = MODELS.get(store.sweep["model"])
    if PROVENANCE in store.attributes or CAVEATS in store.attributes or not model:
        return str(store.attributes.get(CAVEATS, "")).splitlines()
    cases = store.labels.get(CASE, [None])
    caveats = Caveats(len(cases))
    for number, case in enumerate(cases):
        index = tuple(number if axis == CASE else 0 for axis in store.axes)
        with suppress(InputError):
            caveats.add(model.caveats_at(check_values(model, store.sweep["parameters"] | store.settings(index))), case)
    return list(caveats.texts)


def notices(store: Store) -> list[str]:
    return [*describe_mixtures(store.mixtures), *caveats_of(store)]
