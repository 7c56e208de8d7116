"""Fit the constants of walking to the store of a sweep in configs/calibration: fit.py STORE

Each case's error is regressed on the logarithms of the sampled constants. The result is the point in the sampled
ranges at which those regressions give the least sum of squares.
"""

import argparse

import numpy as np
import xarray
from measures import EG, KRETZ, ONE_WAY, TWO_WAY, Speeds, crossing_times, density_and_speed, whole_flow
from scipy.optimize import lsq_linear
from setups import ONE_WAY_WIDTH, TWO_WAY_WIDTH

from crowdsweep.array_types import Floats

# An error of 1 is what we aim to stay within: this share of a flow, or half the band of the measured speeds.
FLOW_SCALE = 0.1
# A constant at the end of its range counts as this error. So one that the data do not decide stays near the middle.
END_OF_RANGE = 0.3


def error_of(case: str, position: Floats, interval: float) -> float:
    """Return the error of one run. The name of its case gives the experiment, and the width in cm."""
    series, centimetres, *_ = case.split("_")
    if series == "oneway":
        return speed_error(ONE_WAY, *density_and_speed(position, interval, ONE_WAY_WIDTH))
    if series == "twoway":
        return speed_error(TWO_WAY, *density_and_speed(position, interval, TWO_WAY_WIDTH))
    measured = {"kretz": KRETZ, "eg": EG}[series][int(centimetres) / 100]
    return float(np.log(whole_flow(crossing_times(position, interval)) / measured) / FLOW_SCALE)


def speed_error(measured: tuple[Speeds, ...], density: Floats, speed: Floats) -> float:
    """Return how far a run's mean speed is above the measured one at the same density, in half bands."""
    densities, means, lows, highs = np.transpose(measured)
    expected = np.interp(density.mean(), densities, means)
    half_band = np.interp(density.mean(), densities, highs - lows) / 2
    return float((speed.mean() - expected) / half_band)


def errors_in(results: xarray.Dataset) -> Floats:
    """Return the mean errors over (sample, case). They are NaN where a run failed, or somebody did not get out."""
    interval = float(results.time[1])
    errors = np.full((results.sizes["sample"], results.sizes["case"], results.sizes["replicate"]), np.nan)
    for number, case in enumerate(results.case.values):
        runs = results[["position", "remaining"]].sel(case=case).transpose("sample", "replicate", ...).load()
        for sample, replicate in np.argwhere(runs.remaining.values == 0):
            errors[sample, number, replicate] = error_of(case, runs.position.values[sample, replicate], interval)
    return errors.mean(axis=-1)


def best_point(constants: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return the best constants, and the errors expected there, from both over the samples."""
    logarithms = np.log(constants)
    middle = (logarithms.max(axis=0) + logarithms.min(axis=0)) / 2
    half_range = np.ptp(logarithms, axis=0) / 2
    terms = np.column_stack([np.ones(len(constants)), (logarithms - middle) / half_range])

    regressions = []
    for error in errors.T:
        is_known = np.isfinite(error)
        regressions.append(np.linalg.lstsq(terms[is_known], error[is_known])[0])
    at_middle = np.array(regressions)[:, 0]
    slopes = np.array(regressions)[:, 1:]

    pull_to_middle = END_OF_RANGE * np.eye(len(middle))
    wanted = np.concatenate([-at_middle, np.zeros(len(middle))])
    best = lsq_linear(np.vstack([slopes, pull_to_middle]), wanted, bounds=(-1, 1)).x
    return np.exp(middle + best * half_range), at_middle + slopes @ best


def main() -> None:
    """Print the best constants of a store, and the errors that are expected there."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    results = xarray.open_zarr(parser.parse_args().store, chunks=None)
    names = [str(name) for name in results.coords if str(name).startswith("walking.")]
    errors = errors_in(results)
    constants, expected = best_point(np.column_stack([results[name] for name in names]), errors)
    for name, value in zip(names, constants, strict=True):
        print(f"{name}: {value:.3g}")
    for case, error, left_out in zip(results.case.values, expected, np.isnan(errors).sum(axis=0), strict=True):
        print(f"{case}: error {error:+.1f}, {left_out} samples left out")


if __name__ == "__main__":
    main()
