"""Shielding HDF5 from errors. After a failed write it crashes Python, and its callbacks swallow Ctrl-C."""

import io
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path
from typing import Any

import h5netcdf

from crowdsweep.ensemble.backends.overlap import in_background

# It must call its second argument often, which raises if there is a reason to stop.
Filler = Callable[[h5netcdf.File, Callable[[], None]], None]


class _Shielded(io.FileIO):
    """Notes why a write failed, and tells HDF5 that it worked."""

    error: BaseException | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = self.error or error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error


def write_netcdf(path: Path, fill: Filler) -> None:
    """In a thread, since signals reach only the main one."""

    def write() -> None:
        try:
            with h5netcdf.File(handle, "w") as file:
                fill(file, handle.check)
        finally:
            handle.check()

    with _Shielded(path, "w+") as handle:
        writing = in_background(write)
        try:
            writing.result()
        except KeyboardInterrupt as interruption:
            handle.error = interruption
            wait([writing])
            raise
