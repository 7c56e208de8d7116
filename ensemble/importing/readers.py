"""Choosing the reader for a file. Each is imported when it is needed, since its library may not be installed."""

import importlib.util
import zipfile
from pathlib import Path

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.options import LayerOptions
from crowdsweep.ensemble.importing.wkt_file import read_wkt
from crowdsweep.errors import InputError

# What to do about formats that only their own programs read.
_EXPORT_ADVICE = {
    ".dwg": "Save it as DXF in a CAD program, or convert it with the ODA File Converter or LibreDWG's dwg2dxf.",
    ".rvt": "Export it from Revit as IFC.",
    ".pdf": "Ask for the drawing as DXF or IFC.",
}
_FORMATS = "import reads .dxf, .ifc, .ifczip, .wkt, and JuPedSim's scenarios as .zip."


def read_contents(path: Path, unit: str | None, layers: LayerOptions) -> Contents:
    """Return what a file holds. Raise InputError if it cannot be read."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"{path} is a folder. {_FORMATS}" if path.is_dir() else f"there is no file {path}.")
    if suffix in _EXPORT_ADVICE:
        raise InputError(f"{path} is in a format that cannot be read. {_EXPORT_ADVICE[suffix]}")
    if suffix not in (".dxf", ".ifc", ".ifczip", ".wkt", ".zip"):
        raise InputError(f"{path} is of no known kind. {_FORMATS}")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty.")

    if suffix == ".dxf":
        _require("ezdxf", "dxf")
        from crowdsweep.ensemble.importing.dxf.reader import read_dxf

        return read_dxf(path, unit, layers)
    if not layers.is_empty:
        raise InputError(f"--walls, --doors, --exits and --names are layers of a DXF drawing, and {path} is not one.")
    if layers.region is not None:
        raise InputError(f"--region selects a part of a DXF drawing, and {path} is not one.")
    if suffix == ".wkt":
        return read_wkt(path, unit)
    if suffix == ".zip" and not _has_ifc_member(path):
        from crowdsweep.ensemble.importing.jupedsim.archive import read_archive

        return read_archive(path, unit)
    _require("ifcopenshell", "ifc")
    from crowdsweep.ensemble.importing.ifc.reader import read_ifc

    return read_ifc(path, unit)


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"reading {extra.upper()} needs {module}. Install it with `pip install {module}`, "
            f"or install crowdsweep with its extra, as in: pip install '.[{extra}]'"
        )


def _has_ifc_member(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".ifc") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{path} is damaged, or is not a ZIP archive. Ask for the file again.") from None
