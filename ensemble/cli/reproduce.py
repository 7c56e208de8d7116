"""The command `reproduce`: it runs a paper's sweeps, and then draws the figures and evaluates the claims."""

import csv
import importlib
import io
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from dask.system import CPU_COUNT

from crowdsweep.analysis.claims import Claim
from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.cli.paper_sweeps import PaperSweep
from crowdsweep.ensemble.deriving.driver import derive_into_store
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.runner import Runner
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.reading.status_text import describe_failures
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.layout import estimate_store_bytes
from crowdsweep.ensemble.text import format_bytes, format_count, format_duration, format_table

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from crowdsweep.ensemble.reducing.measure import Measure

FIGURE_DPI = 110


class Reproduction(NamedTuple):
    """The result of reproducing a paper."""

    claims: list[Claim]  # empty if some point has no replicate that is done
    failures: list[str]  # a message for each sweep that has failed replicates


def reproduce_paper(sweeps: list[PaperSweep], folder: Backend, runner: Runner) -> Reproduction:
    """Run each sweep into a store in `folder`, and write claims.csv, size.txt and the paper's figures beside them.

    If every replicate of some point fails, stop after that sweep, and write none of those files. Otherwise
    close the runner before drawing, which stops its executor.
    """
    paper = importlib.import_module(f"crowdsweep.analysis.papers.{sweeps[0].plan.sweep.model.name}")
    results, failures = run_sweeps(sweeps, folder, runner, paper.REDUCERS)
    if not results:
        return Reproduction([], failures)

    print("\nDrawing the figures and judging the claims", file=sys.stderr, flush=True)
    claims = list(paper.claims(results))
    folder.write("claims.csv", _claims_as_csv(claims))
    size_text = "\n\n".join([describe_size(sweeps, runner.workers), *failures]) + "\n"
    folder.write("size.txt", size_text.encode())
    write_figures(paper.figures(results), folder)
    return Reproduction(claims, failures)


def run_sweeps(
    sweeps: list[PaperSweep], folder: Backend, runner: Runner, reducers: Mapping[str, "Measure"]
) -> tuple[dict[str, "xarray.Dataset"], list[str]]:
    """Run each sweep into a store in `folder`, derive its reducer's variables if it has one, and then close the runner.

    Return the results by the name of the sweep, and a message for each sweep that has failed replicates. If every
    replicate of some point fails, stop after that sweep, and return no results.
    """
    plans = [sweep.plan for sweep in sweeps]
    _check_stores(plans, folder)

    results = {}
    failures = []
    for number, plan in enumerate(plans, start=1):
        print(f"\nSweep {number} of {len(plans)}: {plan.name}", file=sys.stderr, flush=True)
        backend = _backend_for(plan, folder)
        outcome = runner.run(plan, backend)
        if plan.name in reducers and outcome.store.blocks_with("done"):
            derive_into_store(runner, backend, reducers[plan.name])
        results[plan.name] = outcome.results(is_chunked=False)
        status = read_status(Store(backend))
        if status.failed:
            failures.append(f"{backend}: {describe_failures(status)}")
            point_has_results = results[plan.name].done.any("replicate")
            if not point_has_results.all():
                failures.append("A point has no replicate left, so nothing was drawn or judged.")
                return {}, failures
    runner.close()
    return results, failures


def _backend_for(plan: Plan, folder: Backend) -> Backend:
    """Return where the store of one sweep lies within the folder of the reproduction."""
    return folder / f"{plan.name}.zarr"


def _check_stores(plans: list[Plan], folder: Backend) -> None:
    """Check every sweep against its existing store, so that a refusal comes at once, and not after hours of running.

    A store may still be refused when its sweep is run, if the model's code or its declarations have changed.
    """
    for plan in plans:
        update = StoreUpdate(plan, _backend_for(plan, folder))
        Workload.of(update, retrying=False)


def write_figures(figures: Iterable[tuple[str, "Figure"]], folder: Backend) -> None:
    """Write each named figure into the folder as NAME.png."""
    for name, figure in figures:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=FIGURE_DPI)
        folder.write(f"{name}.png", png.getvalue())


def describe_size(
    sweeps: list[PaperSweep], workers: int | None, heading: str = "Where this is cut down from --full:"
) -> str:
    """Return a table of each sweep's size and cost, the total cost, and how the sweeps differ from the full size."""
    plans = [sweep.plan for sweep in sweeps]
    rows = [["sweep", "simulations", "CPU time", "store"]]
    for plan in plans:
        rows.append(
            [
                plan.name,
                f"{plan.simulations:,}",
                format_duration(plan.seconds),
                format_bytes(estimate_store_bytes(plan)),
            ]
        )

    seconds = sum(plan.seconds for plan in plans)
    cores = workers or CPU_COUNT
    wall_time = format_duration(seconds / cores)
    total = f"Roughly {format_duration(seconds)} of CPU time, or {wall_time} on {format_count(cores, 'core')}."

    cut_lines = [f"  {sweep.plan.name}: {', '.join(sweep.cuts)}" for sweep in sweeps if sweep.cuts]
    cut_heading = heading if cut_lines else "Nothing is cut down."
    return "\n".join([format_table(rows, left=1), "", total, cut_heading, *cut_lines])


def describe_claims(claims: list[Claim]) -> str:
    """Return a table of the claims for the terminal, with the verdict first."""
    header = ["verdict", "measured", "low", "high", "claim"]
    rows = [[claim.verdict, *_measurement_cells(claim), f"{claim.claim}: {claim.paper}"] for claim in claims]
    return format_table([header, *rows], left=len(header))


def _claims_as_csv(claims: list[Claim]) -> bytes:
    """Return the content of claims.csv. It starts with a byte-order mark, by which spreadsheets recognise UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(Claim._fields)
    for claim in claims:
        writer.writerow([claim.claim, claim.paper, *_measurement_cells(claim), claim.verdict])
    return text.getvalue().encode("utf-8-sig")


def _measurement_cells(claim: Claim) -> list[str]:
    """Return the measured value and its two bounds, each with four digits. NaN gives an empty cell."""
    return [f"{value:.4g}".replace("nan", "") for value in (claim.measured, claim.low, claim.high)]
