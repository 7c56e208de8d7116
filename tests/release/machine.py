"""What decides the last bits of a result, and how results are compared where that differs."""

import platform
from importlib.metadata import version

import llvmlite.binding
import numba
import numpy as np
import threadpoolctl

# For another machine: how far a value may be from its pin, as a share of the output's largest value.
# docs/releases.md has the measured differences.
TOLERANCES = {"building": 1e-6, "escape": 1e-4, "gathering": 1e-4, "lattice": 1e-9, "queue": 1e-9}


def describe_machine():
    """Return the kind of CPU, as numba, numpy and its BLAS each see it, and the versions of the libraries."""
    features = numba.config.CPU_FEATURES
    if features is None:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    blas = {
        str(library.get("architecture")) for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"
    }
    return {
        "cpu": numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        "cpu_features": sorted({"+fma", "+avx2", "+avx512f"}.intersection(features.split(","))),
        "numpy_simd": np.show_config("dicts")["SIMD Extensions"].get("found", []),
        "blas": sorted(blas),
        "libc": " ".join(platform.libc_ver()),
        **{library: version(library) for library in ("numpy", "numba", "llvmlite", "scipy", "shapely")},
    }


def tolerance_for(model, pinned_machine):
    """Return 0 on the kind of machine that made a pin, where every bit must be the same."""
    if describe_machine() == pinned_machine:
        return 0
    return TOLERANCES[model]


def differing_outputs(found, pinned, tolerance):
    """Return the names of the pinned arrays that `found` lacks, or has with other values."""
    return [name for name in pinned if name not in found or not _agree(found[name], pinned[name], tolerance)]


def _agree(found, pinned, tolerance):
    found = np.asarray(found)
    pinned = np.asarray(pinned)
    if found.shape != pinned.shape:
        return False
    if pinned.dtype.kind != "f":
        return np.array_equal(found, pinned)
    largest = np.abs(pinned[np.isfinite(pinned)]).max(initial=0)
    return np.allclose(found, pinned, rtol=0, atol=tolerance * largest, equal_nan=True)
