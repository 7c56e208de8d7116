"""The steps of an export: choose the format, take a snapshot of the store, write the file, and say what it lacks."""

import logging
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from crowdsweep.ensemble.backends.registry import StoreLocation
from crowdsweep.ensemble.export import csv_tables
from crowdsweep.ensemble.output_file import check_output_path, replacing
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently
from crowdsweep.ensemble.store.reading.answers import describe_doubts
from crowdsweep.ensemble.store.reading.caveats import notices_of
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.text import format_bytes, format_count
from crowdsweep.errors import InputError, RunError

logger = logging.getLogger(__name__)

# A function that writes a snapshot to a path, and returns notes that a reader of the file should know.
Writer = Callable[[Snapshot, Path], list[str]]


def export_store(location: StoreLocation, out: str, *, summary: bool) -> str:
    """Write a store's replicates, or only its summary, to the file `out`, whose suffix is .csv or .nc.

    Return a message for the user, which says what the file holds and what it lacks.
    """
    path = check_output_path(out, (".csv", ".nc"))
    is_csv = path.suffix.lower() == ".csv"
    writer = _csv_writer(summary) if is_csv else _netcdf_writer(summary)
    snapshot = Snapshot(location)
    # With `until`, even a table of replicates needs the statistics: their verdicts say which points are finished.
    needs_statistics = summary or not is_csv or snapshot.until is not None
    logger.info("Exporting %s to %s.", snapshot.backend, path)
    try:
        with replacing(path) as draft:

            def write_draft(current: Snapshot) -> list[str]:
                """Write the draft, and return all notes on it. This is called again if a run changes the store."""
                return _notes_on_store(current) + writer(current, draft)

            notes = read_consistently(snapshot, write_draft, needs_statistics=needs_statistics)
            file_bytes = draft.stat().st_size
    except OSError as error:
        logger.debug("The export failed.", exc_info=True)
        raise RunError(f"cannot export {snapshot.backend} to {path}: {error}") from None

    not_averaged = [output.name for output in snapshot.variables if not output.averaged]
    if summary and not_averaged:
        notes.append(f"Not averaged over seeds, and so in no summary: {', '.join(not_averaged)}.")
    return "\n".join([f"Wrote {path} ({format_bytes(file_bytes)}).", *notes])


def _csv_writer(summary: bool) -> Writer:
    """Return the function that writes the summary, or else the replicates, as CSV."""
    return csv_tables.write_summary if summary else csv_tables.write_replicates


def _netcdf_writer(summary: bool) -> Writer:
    """Return the function that writes the summary, or else the whole store, as NetCDF.

    Raise InputError if the optional libraries for NetCDF are not installed.
    """
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError(
            "NetCDF needs h5netcdf and h5py, which are the extra `netcdf` of crowdsweep. Install them with\n"
            "    pip install h5netcdf h5py\nor export to a .csv file."
        )
    from crowdsweep.ensemble.export import netcdf

    return netcdf.write_summary if summary else netcdf.write_store


def _notes_on_store(snapshot: Snapshot) -> list[str]:
    """Return notes on failed and pending replicates, followed by the store's mixtures and caveats."""
    status = read_status(snapshot)
    notes = []
    if status.failed:
        notes.append(f"Failed: {status.failed:,} of {format_count(status.done + status.failed, 'run')}.")
    if status.pending:
        up_to = "up to " if snapshot.until else ""
        note = f"Unfinished: {up_to}{status.pending:,} of {status.total:,} simulations have not run."
        if status.running:
            note += " A run is going on."
        notes.append(note)
    return [*notes, *describe_doubts(snapshot), *notices_of(snapshot)]
