"""Opening a DXF file, and finding its unit."""

from pathlib import Path

import ezdxf
from ezdxf.document import Drawing

from crowdsweep.ensemble.importing.units import UNIT_CHOICE
from crowdsweep.errors import InputError

MAX_BYTES = 100 * 2**20
# The header of a file lies within this many bytes of its start.
HEADER_BYTES = 2**20
# The values of $INSUNITS that a building can be drawn in. 21 is the US survey foot.
UNIT_OF_CODE = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 14: "dm", 21: "0.3048006"}


def open_document(path: Path) -> Drawing:
    """Return the drawing in a file. Raise InputError if it is too large, damaged, or no DXF."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(
            f"{path} has {size / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20} MiB. "
            "In a CAD program, save only the walls and doors of one floor."
        )
    if _start_of(path).startswith(b"AC10"):
        raise InputError(f"{path} is a DWG file under another name. Save it as DXF in a CAD program.")
    try:
        return ezdxf.filemanagement.readfile(path)
    except PermissionError:
        raise
    except Exception as error:  # Damage makes the parser raise errors of many classes.
        cause = str(error).strip().rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} is damaged, or is not a DXF file ({cause:.200}). Ask for the file again, or open it in a CAD "
            "program and save it as DXF."
        ) from None


def unit_of(document: Drawing, path: Path) -> str | None:
    """Return the unit that the file names, or None."""
    # ezdxf gives a file without a header a default one, in metres.
    if b"$INSUNITS" not in _start_of(path):
        return None
    return UNIT_OF_CODE.get(document.header.get("$INSUNITS", 0))


def missing_unit_error(path: Path) -> InputError:
    """Return the error for a file that names no unit in which a building can be drawn."""
    return InputError(f"{path} does not say which unit it is drawn in ($INSUNITS). Give it: {UNIT_CHOICE}.")


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEADER_BYTES)
