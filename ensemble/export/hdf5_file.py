"""Creating a NetCDF-4 file in such a way that a full disk and Ctrl-C end the work cleanly.

NetCDF-4 is written by the library HDF5, which crashes Python after a failed write, and whose callbacks swallow Ctrl-C.
So HDF5 must see neither. That is also why the export does not use xarray's `to_netcdf`.
"""

import io
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path
from typing import Any

import h5netcdf

from crowdsweep.ensemble.backends.concurrency import run_in_background

# A function that raises the error of a failed write, or the KeyboardInterrupt of Ctrl-C, if there has been one.
StopCheck = Callable[[], None]


class _DeferredErrorFile(io.FileIO):
    """A file that reports every write as successful, and keeps the first error to be raised later."""

    error: BaseException | None = None

    def write(self, content: Any) -> int:
        """Write all bytes of a buffer, and return their number, even if the write fails."""
        all_bytes = memoryview(content).cast("B")
        remaining = all_bytes
        try:
            while remaining:
                written = super().write(remaining)
                remaining = remaining[written:]
        except OSError as error:
            self.error = self.error or error
        return len(all_bytes)

    def truncate(self, size: int | None = None) -> int:
        """Set the length of the file, and return that length, even if it cannot be set."""
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def raise_deferred_error(self) -> None:
        """Raise the error that was kept, if there is one."""
        if self.error:
            raise self.error


def create_netcdf_file(path: Path, fill: Callable[[h5netcdf.File, StopCheck], None]) -> None:
    """Create a NetCDF file, and call `fill` to write its content. `fill` must call its `StopCheck` often.

    The work is done in another thread, because signals reach only the main one, and so Ctrl-C never reaches HDF5.
    """

    def write() -> None:
        """Open, fill and close the NetCDF file. A failed write is raised in place of any error that follows it."""
        try:
            with h5netcdf.File(raw_file, "w") as netcdf_file:
                fill(netcdf_file, raw_file.raise_deferred_error)
        finally:
            raw_file.raise_deferred_error()

    with _DeferredErrorFile(path, "w+") as raw_file:
        writing = run_in_background(write)
        try:
            writing.result()
        except KeyboardInterrupt as interruption:
            # The thread stops at its next check. The raw file must stay open until then.
            raw_file.error = interruption
            wait([writing])
            raise
