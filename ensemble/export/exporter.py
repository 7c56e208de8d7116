"""`crowdsweep export`: a store's results as a file for other programs."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from crowdsweep.ensemble.backends.location import StoreLocation
from crowdsweep.ensemble.export import csv_tables
from crowdsweep.ensemble.output_file import check_output, replacing
from crowdsweep.ensemble.snapshot import Snapshot, read_steadily
from crowdsweep.ensemble.store.caveats import notices
from crowdsweep.ensemble.store.status import read_status
from crowdsweep.ensemble.text import counted, size
from crowdsweep.errors import InputError, RunError

# Writes the file, and returns what a reader of it should know.
Writer = Callable[[Snapshot, Path], list[str]]


def export_store(store: StoreLocation, out: str, *, summary: bool) -> str:
    """Write the file, and say what it holds and what it lacks."""
    path = check_output(out, (".csv", ".nc"))
    is_table = path.suffix.lower() == ".csv"
    write = _table_writer(summary) if is_table else _netcdf_writer(summary)
    snapshot = Snapshot(store)
    needs_statistics = summary or not is_table or snapshot.until is not None  # whose verdicts say what is finished
    try:
        with replacing(path) as draft:
            notes = read_steadily(snapshot, lambda s: _gaps(s) + write(s, draft), figures=needs_statistics)
            written = draft.stat().st_size
    except OSError as error:
        raise RunError(f"cannot export {snapshot.backend} to {path}: {error}") from None
    if summary and (lacking := [output.name for output in snapshot.outputs if not output.averaged]):
        notes.append(f"Not averaged over seeds, and so in no summary: {', '.join(lacking)}.")
    return "\n".join([f"Wrote {path} ({size(written)}).", *notes])


def _table_writer(summary: bool) -> Writer:
    return csv_tables.write_summary if summary else csv_tables.write_replicates


def _netcdf_writer(summary: bool) -> Writer:
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError(
            "NetCDF needs h5netcdf and h5py, which are the extra `netcdf` of crowdsweep. Install them with\n"
            "    pip install h5netcdf h5py\nor export to a .csv file."
        )
    from crowdsweep.ensemble.export import netcdf

    return netcdf.write_summary if summary else netcdf.write_store


def _gaps(snapshot: Snapshot) -> list[str]:
    status = read_status(snapshot)
    lines = [f"Failed: {status.failed:,} of {counted(status.done + status.failed, 'run')}."] * bool(status.failed)
    if status.pending:
        bound, going = "up to " * bool(snapshot.until), " A run is going on." * status.running
        lines.append(f"Unfinished: {bound}{status.pending:,} of {status.total:,} simulations have not run.{going}")
    return [*lines, *notices(snapshot)]
