"""Running a user's Python file as a module, as `import` would if the file's folder were on the path.

Unlike `import`, this sees every edit to the file and to the modules beside it, and records their source.
"""

import hashlib
import importlib.util
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from crowdsweep.errors import InputError
from crowdsweep.installation import is_library
from crowdsweep.messages import describe_exception
from crowdsweep.models.numerics.cache_folder import provide_cache_folder

MAX_MEBIBYTES = 16
MAX_BYTES = MAX_MEBIBYTES * 2**20


@dataclass
class ImportedFile:
    """A user's file that was run as a module."""

    path: Path
    added_to_path: bool  # This is true if its folder was not in `sys.path` before.
    module: ModuleType | None = None  # This stays None if running the file failed.
    modules: dict[str, ModuleType] = field(default_factory=dict)  # That module, and its imports from its folder.
    texts: dict[str, str] = field(default_factory=dict)  # The source of each of those modules, by relative path.
    is_loading: bool = True


# Only one file is kept imported, because the next may have other modules of the same names beside it.
_current: ImportedFile | None = None


def read_source(path: Path) -> str:
    """Return the text of a Python file, decoded as Python would. A file that cannot be read is an InputError."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"{path} is too large: a file of code may have at most {MAX_MEBIBYTES} MiB.")
        return importlib.util.decode_source(data)
    except OSError as error:
        raise InputError(f"cannot read the file {path}: {error.strerror}.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"Python cannot read {path}. Save it as UTF-8.") from None


def import_file(path: Path, text: str) -> ImportedFile:
    """Run `text` as the module of the file at `path`, in place of the file that was imported before.

    If that was the same file and no source has changed, it is reused, together with what numba has compiled in it. The
    file's folder stays in `sys.path` until another file is imported, so that a model can import its neighbours while it
    runs.
    """
    global _current
    if _current:
        if _current.is_loading:
            raise InputError(
                'a model\'s file must not simulate while it is loaded. Put that under `if __name__ == "__main__":`.'
            )
        if _current.path == path and _current.module and _current.texts == _present_texts(_current, text):
            return _current
        _unload(_current)

    imported = ImportedFile(path, added_to_path=str(path.parent) not in sys.path)
    _current = imported
    if imported.added_to_path:
        # The folder goes last, so that a `yaml.py` beside the model replaces no library.
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    provide_cache_folder()  # The file, or a library that it imports, may have kernels with `cache=True`.
    imported.module = _execute(imported, text)
    imported.texts = _present_texts(imported, text)
    _rename_kernel_caches(imported)
    return imported


def _execute(imported: ImportedFile, text: str) -> ModuleType:
    """Run the text in a new module and return that. Note in `imported` which modules beside it were imported."""
    path = imported.path
    # Modules that the user imported from this folder may have been edited since, and workers will read the disk.
    set_aside = {name: sys.modules.pop(name) for name in _user_modules_in(path.parent)}
    module = ModuleType(_module_name(path))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):  # Standard output is for results only.
            exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path.name}: {describe_exception(error)}") from error
    finally:
        imported.modules = _user_modules_in(path.parent) | {module.__name__: module}
        imported.is_loading = False
        sys.modules.update(set_aside)
    return module


def _unload(imported: ImportedFile) -> None:
    """Remove a file's modules from `sys.modules`, and its folder from `sys.path` if it was added for the file."""
    for name, module in imported.modules.items():
        if sys.modules.get(name) is module:
            del sys.modules[name]
    if imported.added_to_path:
        with suppress(ValueError):
            sys.path.remove(str(imported.path.parent))


def _module_name(path: Path) -> str:
    """Return the name that `import` would give the file, since numba's cache relies on that name.

    If `import` would find another module under that name, return a name that is made from the path.
    """
    with suppress(ValueError):
        spec = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
        if spec and spec.origin and Path(spec.origin).resolve() == path:
            return path.stem
    return "model_" + _short_digest(path)


def _user_modules_in(folder: Path) -> dict[str, ModuleType]:
    """Return the user's own modules that have been imported from this folder, by name."""
    top_level_names = {entry.stem for entry in folder.glob("*")} - {"__main__"}
    modules = {}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in top_level_names:
            continue
        file = _file_of_module(module)
        stem = folder.joinpath(*name.split("."))
        if file in (Path(f"{stem}.py"), stem / "__init__.py") and not is_library(str(file)):
            modules[name] = module
    return modules


def _file_of_module(module: ModuleType) -> Path:
    """Return a module's file, with ".." and links in its folder resolved. Without a file, the result is meaningless."""
    file = Path(str(getattr(module, "__file__", "")))
    return file.parent.resolve() / file.name


def _present_texts(imported: ImportedFile, text: str) -> dict[str, str]:
    """Return `text` for the file itself, and what the disk has now for each module beside it, by relative path."""
    texts = {imported.path.name: text}
    for file in sorted(map(_file_of_module, imported.modules.values())):
        if file != imported.path and file.exists():
            texts[file.relative_to(imported.path.parent).as_posix()] = read_source(file)
    return texts


def _rename_kernel_caches(imported: ImportedFile) -> None:
    """Put a digest of all the user's source into the name of each kernel that has `cache=True`.

    numba's cache misses an edit to a called function in another file. It names its files after the kernel, so it can
    never find stale code under the new name.
    """
    kernels = []
    for module in imported.modules.values():
        # A kernel is known by the name of its type, so that a model without kernels does not load numba.
        kernels += [member for member in vars(module).values() if type(member).__name__ == "CPUDispatcher"]
    for kernel in dict.fromkeys(kernels):
        function = kernel.py_func
        if not (kernel.stats.cache_path and function.__module__ in imported.modules):
            continue
        if kernel.stats.cache_hits and len(imported.texts) > 1:
            kernel.recompile()  # A kernel with a signature was loaded during the import, under its old name.
        function.__qualname__ += "_" + _short_digest((function.__module__, imported.texts))
        kernel.enable_caching()


def _short_digest(value: object) -> str:
    """Return twelve hexadecimal digits that depend on the value's `repr`."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12]
