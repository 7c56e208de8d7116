"""Loading a user's model from a Python file, as `import` would if the file's folder were on the path."""

import hashlib
import importlib.util
import os
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from crowdsweep.errors import InputError
from crowdsweep.installation import is_library
from crowdsweep.messages import describe_exception, did_you_mean
from crowdsweep.models.api.interface import Model
from crowdsweep.models.numerics.cache_folder import provide_cache_folder

MAX_BYTES = 2**24


@dataclass(frozen=True)
class ModelFile:
    """Where a model came from."""

    reference: str  # as the user wrote it
    path: Path
    class_name: str
    texts: dict[str, str]  # of the file and of those beside it that it imported, by their paths from its folder


@dataclass
class _Loaded:
    """The file that was loaded last. It is forgotten for the next, which may have other modules of the same names."""

    path: Path
    added_to_path: bool
    modules: dict[str, ModuleType] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    module: ModuleType | None = None
    loading: bool = True


_last: _Loaded | None = None


def file_of(model: type[Model]) -> ModelFile | None:
    return vars(model).get("_file")


def load_model(reference: str, folder: Path) -> type[Model]:
    """The class that "FILE.py:CLASS" names, with FILE relative to `folder`."""
    name, _, class_name = reference.rpartition(":") if ".py:" in reference.lower() else (reference, "", "")
    path = (folder / Path(os.path.expanduser(name))).resolve()
    return _model_in(_load(path, _read(path)), reference, class_name.strip())


def reload_model(file: ModelFile) -> type[Model]:
    """The same model in another process, even if its file has been edited since."""
    loaded = _load(file.path, file.texts[file.path.name])
    if changed := [name for name, text in loaded.texts.items() if file.texts.get(name, text) != text]:
        raise InputError(f"{changed[0]} has changed since the run began.")
    return _model_in(loaded, file.reference, file.class_name)


def _model_in(loaded: _Loaded, reference: str, class_name: str) -> type[Model]:
    members = vars(loaded.module)
    models = [name for name, m in members.items() if isinstance(m, type) and issubclass(m, Model) and m.outputs]
    model = members.get(class_name)
    if not (isinstance(model, type) and issubclass(model, Model)):
        if not models or model is not None:
            raise InputError(
                f"{class_name if model else 'a model in ' + loaded.path.name} must be a subclass of "
                "crowdsweep.models.Model that declares its outputs."
            )
        problem = f'{loaded.path.name} has no model "{class_name}".' if class_name else "a class must follow the file."
        hint = did_you_mean(class_name, models) or f' Write "{loaded.path.name}:{models[0]}".'
        raise InputError(problem + hint)
    file = ModelFile(reference, loaded.path, class_name, loaded.texts)
    # A subclass carries it, so that the user's own class stays as it is.
    inherited = {"name": model.name, "__doc__": model.__doc__, "__module__": model.__module__}
    return type(model.__name__, (model,), inherited | {"_file": file})


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"{path} is too large: a model's file may have at most {MAX_BYTES >> 20} MiB.")
        return importlib.util.decode_source(data)
    except OSError as error:
        raise InputError(f"cannot read the model's file {path}: {error.strerror}.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"Python cannot read {path}. Save it as UTF-8.") from None


def _load(path: Path, text: str) -> _Loaded:
    global _last
    if _last and _last.loading:
        raise InputError(
            'a model\'s file must not simulate while it is loaded. Put that under `if __name__ == "__main__":`.'
        )
    if _last and _last.path == path and _last.module and _last.texts == _texts(_last, text):
        return _last  # with whatever numba has compiled in it
    if _last:
        _forget(_last)
    _last = loaded = _Loaded(path, str(path.parent) not in sys.path)
    if loaded.added_to_path:
        # Last, so that a `yaml.py` beside the model replaces nothing.
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    provide_cache_folder()  # for kernels with `cache=True`, also in the libraries that it imports
    # What the user has imported from this folder may have been edited since, and workers will read the disk.
    set_aside = {name: sys.modules.pop(name) for name in _modules_in(path.parent)}
    module = ModuleType(_module_name(path))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the model: {describe_exception(error)}") from error
    finally:
        loaded.modules = _modules_in(path.parent) | {module.__name__: module}
        loaded.loading = False
        sys.modules.update(set_aside)
    loaded.module, loaded.texts = module, _texts(loaded, text)
    _name_caches_after_texts(loaded)
    return loaded


def _module_name(path: Path) -> str:
    """The name that `import` would give it, which numba's cache relies on, unless that means another module."""
    with suppress(ValueError):
        spec = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
        if spec and spec.origin and Path(spec.origin).resolve() == path:
            return path.stem
    return "model_" + _digest(path)


def _modules_in(folder: Path) -> dict[str, ModuleType]:
    """The user's own modules that were imported from this folder."""
    found, stems = {}, {entry.stem for entry in folder.glob("*")} - {"__main__"}
    for name in [name for name in list(sys.modules) if name.partition(".")[0] in stems]:
        file, place = _file(sys.modules[name]), folder.joinpath(*name.split("."))
        if file in (Path(f"{place}.py"), place / "__init__.py") and not is_library(str(file)):
            found[name] = sys.modules[name]
    return found


def _file(module: ModuleType) -> Path:
    """With its folder resolved, since the path may have an entry such as "..". Meaningless if it has no file."""
    file = Path(str(getattr(module, "__file__", "")))
    return file.parent.resolve() / file.name


def _texts(loaded: _Loaded, text: str) -> dict[str, str]:
    files = sorted(map(_file, loaded.modules.values()))
    others = (file for file in files if file != loaded.path and file.exists())
    return {loaded.path.name: text} | {file.relative_to(loaded.path.parent).as_posix(): _read(file) for file in others}


def _name_caches_after_texts(loaded: _Loaded) -> None:
    """With `cache=True`, numba misses an edit to a callee in another file. It names its files after the function."""
    members = (member for module in loaded.modules.values() for member in vars(module).values())
    # Known by the name of their type, so that a model without kernels does not load numba.
    for kernel in dict.fromkeys(member for member in members if type(member).__name__ == "CPUDispatcher"):
        if kernel.stats.cache_path and kernel.py_func.__module__ in loaded.modules:
            if kernel.stats.cache_hits and len(loaded.texts) > 1:
                kernel.recompile()  # One that has a signature was loaded at once, under its old name.
            kernel.py_func.__qualname__ += "_" + _digest((kernel.py_func.__module__, loaded.texts))
            kernel.enable_caching()


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12]


def _forget(loaded: _Loaded) -> None:
    for name, module in loaded.modules.items():
        if sys.modules.get(name) is module:
            del sys.modules[name]
    if loaded.added_to_path:
        with suppress(ValueError):
            sys.path.remove(str(loaded.path.parent))
