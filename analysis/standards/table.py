"""The rows of tests.csv: each test of each standard, with what was measured and its verdict."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import xarray

from crowdsweep.analysis.papers.sweep_results import Sweeps, parameter_value
from crowdsweep.analysis.standards import imo, iso, rimea
from crowdsweep.analysis.standards.verdicts import Finding, StandardTest, Verdict

STANDARDS = {rimea.NAME: rimea.TESTS, imo.NAME: imo.TESTS, iso.NAME: iso.TESTS}
# The runs of these sweeps are meant to end at their time limit. In all others, everybody must get out.
WATCHED_FOR_A_TIME = ("fundamental_diagram", "single_file")
CAP_NOTE = "The cap that the preset design puts on flows largely decides this."


class Row(NamedTuple):
    """One row of tests.csv."""

    standard: str
    test: str
    expected: str
    measured: str
    verdict: Verdict


def rows_of(sweeps: Sweeps, cut_down: Collection[str] = ()) -> Iterator[Row]:
    """Yield a row for each test. `cut_down` names the sweeps whose set-up is smaller than the standard's."""
    for standard, tests in STANDARDS.items():
        for test in tests:
            yield row_of(standard, test, sweeps, cut_down)


def row_of(standard: str, test: StandardTest, sweeps: Sweeps, cut_down: Collection[str] = ()) -> Row:
    """Return the row of one test. Its `measured` ends with its stores, their replicates and the preset."""
    if test.judge is None:
        return Row(standard, test.number, test.expected, test.note, "not applicable")

    results = [sweeps[name] if test.cases is None else sweeps[name].sel(case=test.cases) for name in test.sweeps]
    faults = [fault for name, one in zip(test.sweeps, results, strict=True) for fault in _faults_of(name, one)]
    finding = Finding(" ".join(faults), "failed") if faults else test.judge(*results)

    preset = parameter_value(results[0], "preset")
    sentences = [finding.measured]
    if test.is_capped and preset == "design" and not faults:
        sentences.append(CAP_NOTE)
    if any(name in cut_down for name in test.sweeps):
        sentences.append("The set-up was cut down, so it is not the standard's.")
    runs = [f"{name}.zarr, n = {one.sizes['replicate']}" for name, one in zip(test.sweeps, results, strict=True)]
    sentences.append(f"[{'; '.join(runs)}; preset {preset}]")
    expected = f"{test.expected} Our set-up: {test.note}" if test.note else test.expected
    return Row(standard, test.number, expected, " ".join(sentences), finding.verdict)


def _faults_of(name: str, results: xarray.Dataset) -> Iterator[str]:
    """Yield a sentence for each reason for which a sweep's results fail whatever test they serve."""
    total = results.done.size
    missing = total - int(results.done.sum())
    if missing:
        yield f"The model gave no result in {missing} of the {total} runs of {name}."
    blocked = int((results.remaining > 0).sum())
    if blocked and name not in WATCHED_FOR_A_TIME:
        yield f"Somebody was still inside at the end of {blocked} of the {total} runs of {name}."
