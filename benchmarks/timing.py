"""What the parts of `make bench` share: their options, and how figures are printed."""

import argparse
import os
import platform
import re
import statistics
from importlib.metadata import version
from pathlib import Path


def run_parts(description, parts):
    """Call those of the functions that the command line names, or all, each with the number of rounds."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(by_name)} (default: all)")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(by_name):
        parser.error(f"no part is called {', '.join(sorted(unknown))}")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}, numba {version('numba')}.")
    print(f"Median (range) of {options.rounds} interleaved rounds. Ratios are taken within each round.", flush=True)
    for name in options.parts or by_name:
        print(f"\n{by_name[name].__doc__.splitlines()[0]}", flush=True)
        by_name[name](options.rounds)


def show(label, values, digits, aim=None):
    middle, least, most = (f"{pick(values):,.{digits}f}" for pick in (statistics.median, min, max))
    print(f"  {label:<48}{middle} ({least} to {most})" + (f"   aim: {aim}" if aim else ""), flush=True)


def processor():
    about = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", about)
    vectors = " (AVX-512)" if "avx512f" in about else " (AVX2)" if "avx2" in about else ""
    return (name[1] if name else platform.machine()) + vectors
