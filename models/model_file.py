"""Loading a user's model from a Python file, as `import` would if the file's folder were on the path."""

import hashlib
import importlib.util
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from crowdsweep.models.errors import InputError, describe_exception, did_you_mean
from crowdsweep.models.interface import Model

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
    modules: dict[str, Path] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    module: ModuleType | None = None
    loading: bool = True


_last: _Loaded | None = None


def file_of(model: type[Model]) -> ModelFile | None:
    return vars(model).get("_file")


def load_model(reference: str, folder: Path) -> type[Model]:
    """The class that "FILE.py:CLASS" names, with FILE relative to `folder`."""
    name, _, class_name = reference.rpartition(":") if ".py:" in reference else (reference, "", "")
    path = (folder / Path(name).expanduser()).resolve()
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
        raise InputError('a model\'s file starts a simulation when it is loaded. Put that under `if __name__ == "__main__":`.')
    if _last and _last.path == path and _last.module and _last.texts == _texts(_last, text):
        return _last  # with whatever numba has compiled in it
    if _last:
        _forget(_last)
    _last = loaded = _Loaded(path, str(path.parent) not in sys.path)
    if loaded.added_to_path:
        # Last, so that a `yaml.py` beside the model replaces nothing.
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    before, module = set(sys.modules), ModuleType(_module_name(path))
    module.__file__ = str(path)
    imported = sys.modules.get(module.__name__)
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            exec(compile(text, path, "exec"), vars(module))
        loaded.module = module
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path.name}: {describe_exception(error)}") from error
    finally:
        if imported:
            sys.modules[module.__name__] = imported
        loaded.modules = {name: file for name in sys.modules.keys() - before if (file := _own_file(name, path))}
        loaded.loading = False
    loaded.texts = _texts(loaded, text)
    return loaded


def _module_name(path: Path) -> str:
    """The name that `import` would give it, which numba's cache relies on, unless that means another module."""
    with suppress(ValueError):
        spec = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
        if spec and spec.origin and Path(spec.origin).resolve() == path:
            return path.stem
    if getattr(sys.modules.get(path.stem), "__file__", None) == str(path):
        return path.stem
    return "model_" + hashlib.sha256(bytes(path)).hexdigest()[:12]


def _own_file(name: str, model_path: Path) -> Path | None:
    """The file of a module, if it is the model's or was found in the model's folder."""
    file, place = getattr(sys.modules[name], "__file__", None), model_path.parent.joinpath(*name.split("."))
    return Path(file) if file in (str(model_path), f"{place}.py", str(place / "__init__.py")) else None


def _texts(loaded: _Loaded, text: str) -> dict[str, str]:
    others = (file for file in sorted(loaded.modules.values()) if file != loaded.path and file.exists())
    return {loaded.path.name: text} | {file.relative_to(loaded.path.parent).as_posix(): _read(file) for file in others}


def _forget(loaded: _Loaded) -> None:
    for name in loaded.modules:
        sys.modules.pop(name, None)
    if loaded.added_to_path:
        with suppress(ValueError):
            sys.path.remove(str(loaded.path.parent))
