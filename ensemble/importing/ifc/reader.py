"""Reading an IFC file in a process of its own, since IfcOpenShell can crash on a damaged one."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from shapely.errors import GEOSException

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.text import truncate
from crowdsweep.errors import InputError

# IfcOpenShell does not check the types of attributes, so a wrong one fails wherever it is first used.
_FAULTS = (ArithmeticError, AttributeError, GEOSException, LookupError, RuntimeError, TypeError, ValueError)


def read_ifc(path: Path, unit: str | None) -> Contents:
    """Return the building in an .ifc or .ifczip file. Raise InputError if the file cannot be used.

    `unit` is the user's name for the unit of length. Without one, the file must give its own.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(_read, path, unit).result()
        except BrokenProcessPool:
            raise InputError(
                f"IfcOpenShell crashed on {path}. The file is damaged, or needs more memory than there is. "
                "Export the architecture again, without furniture and services."
            ) from None


def _read(path: Path, unit: str | None) -> Contents:
    # Only the reading process loads IfcOpenShell.
    from crowdsweep.ensemble.importing.ifc.building import read_building

    try:
        return read_building(path, unit)
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(
            f"{path} cannot be read, and seems to be damaged ({type(error).__name__}: {truncate(str(error))}). "
            "Export it again."
        ) from None
