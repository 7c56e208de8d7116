"""Small stores that a release wrote, each zipped with its sweep file and with what that release read from it."""

import hashlib
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

import xarray

from .machine import describe_machine

RELEASES = Path(__file__).with_name("releases")
SWEEPS = Path(__file__).with_name("sweeps")
FIRST_RELEASE = "08b7684"


class ReleasedStore(NamedTuple):
    path: Path
    sweep: Path
    # The keys are "machine", "status" (of `status --json`) and "contents" (of `describe_contents`).
    expected: dict


def unpack(name, folder, release=FIRST_RELEASE):
    """Unzip NAME.zarr into a folder, beside NAME.yaml, the files that this names, and the release's exports."""
    shutil.unpack_archive(RELEASES / release / f"{name}.zip", folder)
    expected = json.loads((folder / f"{name}.expected.json").read_text(encoding="utf-8"))
    return ReleasedStore(folder / f"{name}.zarr", folder / f"{name}.yaml", expected)


def describe_contents(path):
    """Return what plain xarray reads from each variable of each group, with a digest in place of its values."""
    contents = {}
    for node in xarray.open_datatree(path, engine="zarr").subtree:
        dataset = xarray.open_zarr(path, group=node.path, chunks=None)
        contents[node.path] = {"attributes": dataset.attrs}
        for name, variable in dataset.variables.items():
            values = json.dumps(variable.values.tolist())
            contents[node.path][name] = {
                "dimensions": ", ".join(variable.dims),
                "attributes": variable.attrs,
                "digest": hashlib.sha256(values.encode()).hexdigest()[:16],
            }
    return contents


def record_stores(destination):
    """Run each file of `SWEEPS` with the installed command, and zip the results."""
    for sweep in sorted(SWEEPS.glob("*.yaml")):
        if not sweep.name.endswith(".before.yaml"):
            with tempfile.TemporaryDirectory() as folder:
                _run_sweep(sweep.stem, Path(folder))
                _zip(Path(folder), destination / f"{sweep.stem}.zip")


def _run_sweep(name, folder):
    for file in SWEEPS.glob(f"{name}[._]*"):
        shutil.copy(file, folder)
    store = f"{name}.zarr"
    if (folder / f"{name}.before.yaml").exists():
        _crowdsweep(folder, "run", f"{name}.before.yaml", "--out", store, "--workers", "1")
    # Failed replicates give the exit status 1.
    _crowdsweep(folder, "run", f"{name}.yaml", "--workers", "1", allowed=(0, 1))
    status = json.loads(_crowdsweep(folder, "status", store, "--json"))
    if status["pending"]:
        raise RuntimeError(f"{name}.yaml did not run to its end.")
    _crowdsweep(folder, "export", store, "--out", f"{name}.replicates.csv")
    _crowdsweep(folder, "export", store, "--out", f"{name}.summary.csv", "--summary")
    expected = {"machine": describe_machine(), "status": status, "contents": describe_contents(folder / store)}
    (folder / f"{name}.expected.json").write_text(json.dumps(expected), encoding="utf-8")


def _crowdsweep(folder, *arguments, allowed=(0,)):
    command = [Path(sys.executable).with_name("crowdsweep"), *arguments]
    finished = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)
    if finished.returncode not in allowed:
        raise RuntimeError(f"`crowdsweep {' '.join(arguments)}` failed:\n{finished.stderr}")
    return finished.stdout


def _zip(folder, path):
    private = [str(folder), sys.prefix, f'"{socket.gethostname()}"']
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for file in sorted(folder.rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                if any(text.encode() in file.read_bytes() for text in private):
                    raise RuntimeError(f"{file} names this machine, or a path on it.")
                archive.write(file, file.relative_to(folder))
