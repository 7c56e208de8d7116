"""Opening an IFC file, plain or zipped, and refusing one that is damaged, too large or without a unit."""

import codecs
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

import ifcopenshell
import ifcopenshell.util.unit

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.units import UNIT_CHOICE, metres_per
from crowdsweep.ensemble.text import format_bytes, format_count
from crowdsweep.errors import InputError

# The limit on the model's text, after unzipping.
MAX_BYTES = 500_000_000
# Exporters write a few faulty entries into sound files. More than this many mean that a part of the file is lost.
MAX_FAULTS = 10
# The marks of the file's start and end are looked for within this many bytes.
END_BYTES = 4096
CHUNK_BYTES = 1 << 20

_ENTRY_START = re.compile(rb"#\d+ *=")

EXPORT_AGAIN = "Ask for the file again, or export it again."
_SMALLER = "Export the architecture alone, without furniture and services, or one building at a time."


def open_model(path: Path, contents: Contents) -> Any:
    """Return the model in a file. Raise InputError if it is not whole, is too large, or is not IFC."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            _check_size(path, path.stat().st_size)
            with path.open("rb") as file:
                is_zipped = file.read(2) == b"PK"
            text_file = _unzip(path, Path(folder) / "model.ifc") if is_zipped else path
            _check_both_ends(path, text_file)
            text_file = _without_byte_order_mark(text_file, Path(folder) / "plain.ifc")
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        return _parse(path, text_file, contents)


def settle_unit(model: Any, path: Path, unit: str | None, contents: Contents) -> float:
    """Return the length of the model's unit in metres. A given `unit` is put into the model in place of its own."""
    projects = model.by_type("IfcProject")
    if not projects:
        raise InputError(f"{path} holds no project (IfcProject), so it is no model of a building.")
    assignment = projects[0].UnitsInContext
    units = list(assignment.Units) if assignment else []
    others = [other for other in units if getattr(other, "UnitType", None) != "LENGTHUNIT"]
    own_length = float(ifcopenshell.util.unit.calculate_unit_scale(model)) if len(others) < len(units) else None
    if unit is None:
        if own_length is None:
            raise InputError(f"{path} does not say what its unit of length is. Give it: {UNIT_CHOICE}.")
        return own_length

    length = metres_per(unit)
    if own_length is not None and abs(own_length / length - 1) > 1e-5:
        contents.note("assumed", f"The unit is {unit}, as --unit says. The file says that it is {own_length:g} m.")
    metre = model.createIfcSIUnit(None, "LENGTHUNIT", None, "METRE")
    factor = model.createIfcMeasureWithUnit(model.createIfcLengthMeasure(length), metre)
    exponents = model.createIfcDimensionalExponents(1, 0, 0, 0, 0, 0, 0)
    given = model.createIfcConversionBasedUnit(exponents, "LENGTHUNIT", unit, factor)
    projects[0].UnitsInContext = model.createIfcUnitAssignment([*others, given])
    return length


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path} holds {format_bytes(size)}, and the limit is {format_bytes(MAX_BYTES)}. {_SMALLER}")


def _unzip(path: Path, target: Path) -> Path:
    """Write the one model of an archive to `target`. Python reads no more of it than the size that it declares."""
    try:
        with zipfile.ZipFile(path) as archive:
            member = _only_model(path, archive)
            _check_size(path, member.file_size)
            with archive.open(member) as source, target.open("wb") as copy:
                for chunk in iter(lambda: source.read(CHUNK_BYTES), b""):
                    copy.write(chunk)
    except (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError):
        raise InputError(f"{path} is a ZIP archive that is damaged or cut off. {EXPORT_AGAIN}") from None
    except RuntimeError:
        raise InputError(f"{path} has a password or an unusual compression. Unzip it, and import the model.") from None
    return target


def _only_model(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    # macOS adds a hidden file of the same name for each file.
    members = [member for member in archive.infolist() if not member.filename.startswith("__MACOSX/")]
    models = [member for member in members if member.filename.lower().endswith(".ifc")]
    if not models:
        raise InputError(f"{path} holds no .ifc file. If it holds ifcXML, export the model as .ifc.")
    if len(models) > 1:
        raise InputError(
            f"{path} holds {len(models):,} models, such as {models[0].filename!r} and {models[1].filename!r}. "
            "Unzip it, and import the architect's."
        )
    # Python unpacks the other methods without a limit on memory.
    if models[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError
    return models[0]


def _check_both_ends(path: Path, text_file: Path) -> None:
    """Raise InputError if the text lacks its first or last line. IfcOpenShell reads half a file without a word."""
    with text_file.open("rb") as file:
        start = file.read(END_BYTES)
        file.seek(max(0, text_file.stat().st_size - END_BYTES))
        end = file.read()
    if b"ISO-10303-21" not in start:
        raise InputError(f'{path} is not an IFC file: it does not start with "ISO-10303-21". Export the model as .ifc.')
    if b"END-ISO-10303-21" not in end:
        raise InputError(f'{path} is cut off: its last line, "END-ISO-10303-21;", is missing. {EXPORT_AGAIN}')


def _without_byte_order_mark(text_file: Path, target: Path) -> Path:
    """Return the file, or its copy in `target` if it starts with the mark of UTF-8. IfcOpenShell refuses that mark."""
    with text_file.open("rb") as source:
        if source.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
            return text_file
        with target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return target


def _count_logged_errors() -> int:
    """Return the number of errors in IfcOpenShell's log, and empty that log."""
    log = ifcopenshell.get_log()
    return len(re.findall(r"^\[error\]", log, re.MULTILINE | re.IGNORECASE))


def _count_entries(text_file: Path) -> int:
    """Return the number of lines that start an entry, as in "#12=IFCWALL(...)"."""
    with text_file.open("rb") as file:
        return sum(1 for line in file if _ENTRY_START.match(line))


def _parse(path: Path, text_file: Path, contents: Contents) -> Any:
    _count_logged_errors()
    try:
        model = ifcopenshell.open(text_file, ".ifc")
    except ifcopenshell.SchemaError:
        raise InputError(f"{path} is in an unknown schema. Export the model as IFC2X3, IFC4 or IFC4X3.") from None
    except (ifcopenshell.Error, OSError, RuntimeError):
        raise InputError(f"{path} is damaged: its text cannot be read as IFC. {EXPORT_AGAIN}") from None

    # One stray quotation mark can hide many entries, with a single error in the log.
    unread = _count_entries(text_file) - len(model.entity_names())
    faults = max(_count_logged_errors(), unread)
    if faults > MAX_FAULTS:
        raise InputError(f"{path} is damaged: {faults:,} of its entries are missing or cannot be read. {EXPORT_AGAIN}")
    if faults:
        text = f"The file has {format_count(faults, 'fault')} in its entries, so parts of the building may be missing."
        contents.warnings.append(text)
    return model
