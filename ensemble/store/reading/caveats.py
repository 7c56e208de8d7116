"""What every reader of a store's numbers is told: that the store is mixed, and the caveats of its model."""

import logging

from crowdsweep.ensemble.planning.caveats import Caveats
from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.store.attributes import CAVEATS, PROVENANCE
from crowdsweep.ensemble.store.hardware import describe_hardware
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_count, format_list
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.registry import MODELS

logger = logging.getLogger(__name__)


def notices_of(store: Store) -> list[str]:
    """Return the texts that say that the store is of a GPU or is mixed, if so, and then the caveats of its model."""
    notices = [*describe_mixtures(store.mixtures), *caveats_of(store)]
    if store.has_gpu_version:
        notices.insert(0, f"Computed on {describe_hardware(store.hardware_by_version)}.")
    return notices


def describe_mixtures(mixtures: list[str]) -> list[str]:
    """Return a list with one paragraph about a store's mixtures, or an empty list if it has none."""
    if not mixtures:
        return []
    heading = (
        f"Mixed: the replicates are of {len(mixtures) + 1} versions of the code, data or device, which give different "
        "results. The statistics are of all together."
    )
    return [" ".join([heading, *mixtures])]


def caveats_of(store: Store) -> list[str]:
    """Return the model's caveats for the store's sweep, and one for each derivation that lacks some replicates."""
    return [*_caveats_of_model(store), *describe_underived(store)]


def count_derived(store: Store) -> dict[str, int]:
    """Return, for each derived variable, the number of replicates for which it has been derived."""
    counts: dict[str, int] = {}
    for derivation in store.derivations:
        counts |= dict.fromkeys(derivation.names, sum(store.count_flags_by_block(derivation.flag_path).values()))
    return counts


def describe_underived(store: Store) -> list[str]:
    """Return a sentence for each derivation that lacks some of the replicates that are done."""
    counts = count_derived(store)
    done = sum(store.count_flags_by_block("done").values()) if counts else 0
    sentences = []
    for derivation in store.derivations:
        derived = counts[derivation.names[0]]
        if derived < done:
            sentences.append(
                f"Not yet derived: {format_list(derivation.names)}, in {done - derived:,} of "
                f"{format_count(done, 'replicate')}. Those read as NaN, and are in no statistic. Run `derive` again."
            )
    return sentences


def _caveats_of_model(store: Store) -> list[str]:
    """Return the model's caveats. The first release saved none, so for a built-in model they are then worked out."""
    built_in = MODELS.get(store.sweep["model"])
    is_of_first_release = PROVENANCE not in store.attributes and CAVEATS not in store.attributes
    if built_in and is_of_first_release:
        return _work_out_caveats(store, built_in)
    return str(store.attributes.get(CAVEATS, "")).splitlines()


def _work_out_caveats(store: Store, model: type[Model]) -> list[str]:
    """Return the model's caveats at the first point of each case."""
    cases = store.labels.get(CASE, [None])
    caveats = Caveats(len(cases))
    for case_index, case in enumerate(cases):
        first_point = tuple(case_index if axis == CASE else 0 for axis in store.axes)
        try:
            parameters = check_parameters(model, store.sweep["parameters"] | store.varied_parameters_at(first_point))
            caveats.add(model.caveats_at(parameters), case)
        except InputError as error:
            logger.debug("No caveats are known for the point %s: %s", first_point, error)
    return list(caveats.texts)
