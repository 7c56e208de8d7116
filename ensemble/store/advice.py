"""What users are told about a store that cannot be opened, or that may surprise them."""

from collections.abc import Iterable
from contextlib import suppress

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.store.attributes import StoredAttributes, read_attributes
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.paths import DIGESTS, FORMAT, METADATA_FILE
from crowdsweep.ensemble.store.rewrite_notice import read_rewrite_notice
from crowdsweep.ensemble.text import format_list
from crowdsweep.errors import DamagedStoreError, InputError


def check_attributes(backend: Backend, attributes: StoredAttributes, *, allow_altered: bool) -> None:
    """Raise an error with a remedy, unless these are the intact attributes of a store in the current format.

    With `allow_altered`, attributes that were overwritten are accepted, since the ledger's copy stands in for them.
    """
    restored = attributes.restored
    if not restored:
        if not backend.is_taken():
            raise InputError(f"{backend} does not exist.")
        refuse_during_swap(backend)
        raise InputError(f"{backend} is not a crowdsweep store that you can read.{describe_lost_metadata(backend)}")
    stored_format = restored["crowdsweep_format"]
    if stored_format != FORMAT:
        raise InputError(
            f"{backend} has store format {stored_format}, and this version reads format {FORMAT}. Upgrade crowdsweep."
        )
    if attributes.altered_names and not allow_altered:
        raise DamagedStoreError(
            f"{backend} is damaged: its attributes {format_list(attributes.altered_names)} were erased or overwritten. "
            'xarray\'s to_zarr(mode="a") does that, and may have put wrong labels on its axes too.\n'
            f"Run its sweep again with --verify{Hardware.of_attributes(restored).option}, which restores both."
        )


def refuse_during_swap(backend: Backend) -> None:
    """Raise InputError, which says where the whole store is, if a rewritten store is being copied to this location."""
    notice = read_rewrite_notice(backend)
    if notice:
        raise InputError(f"{backend} {notice.describe()}")


def describe_lost_metadata(backend: Backend) -> str:
    """Explain why a backend that has a store's arrays is not recognised as a store.

    The text starts with a space, so that it can follow another sentence. It is empty if there are no such arrays.
    """
    with suppress(OSError):
        if backend.has(METADATA_FILE) and backend.has(f"{DIGESTS}/{METADATA_FILE}"):
            if read_rewrite_notice(backend):
                return ""
            if not read_attributes(backend).is_readable:
                return f" It was one, but its {METADATA_FILE} cannot be read. Restore that file from a backup."
            return (
                ' It was one, but its attributes are lost, as after xarray\'s to_zarr(mode="a"), and it has no second '
                "copy of them. Its axes may have been overwritten too: the group ledger has the true ones."
            )
    return ""


def describe_unsorted_axes(axes: Iterable[str], backend: Backend) -> list[str]:
    """Return a sentence for each of these axes, which says how to sort it in xarray."""
    return [
        f'{axis} is not sorted in {backend}, which has grown. In plain xarray, use .sortby("{axis}") before a slice.'
        for axis in axes
    ]
