"""Reproducing a paper: its sweeps, and then its figures and claims from their stores."""

import csv
import importlib
import io
import sys
from typing import NamedTuple

from dask.system import CPU_COUNT

from crowdsweep.analysis.claims import Claim
from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.ensemble.cli.paper_sweeps import PaperSweep
from crowdsweep.ensemble.runner import Runner
from crowdsweep.ensemble.scheduling.work import Work
from crowdsweep.ensemble.store.fit import Fit
from crowdsweep.ensemble.store.schema import estimate_bytes
from crowdsweep.ensemble.store.status import describe_failures, read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import counted, duration, size, table

DPI = 110


class Reproduction(NamedTuple):
    claims: list[Claim]
    failures: list[str]  # for each sweep that has any


def describe_size(sweeps: list[PaperSweep], workers: int | None) -> str:
    rows = [["sweep", "simulations", "CPU time", "store"]]
    rows += [[p.name, f"{p.simulations:,}", duration(p.seconds), size(estimate_bytes(p))] for p, _ in sweeps]
    seconds, cores = sum(plan.seconds for plan, _ in sweeps), workers or CPU_COUNT
    total = f"Roughly {duration(seconds)} of CPU time, or {duration(seconds / cores)} on {counted(cores, 'core')}."
    cuts = [f"  {plan.name}: {', '.join(cuts)}" for plan, cuts in sweeps if cuts]
    heading = "Where this is cut down from --full:" if cuts else "Nothing is cut down."
    return "\n".join([table(rows, left=1), "", total, heading, *cuts])


def reproduce(sweeps: list[PaperSweep], folder: Backend, runner: Runner) -> Reproduction:
    paper = importlib.import_module(f"crowdsweep.analysis.papers.{sweeps[0].plan.sweep.model.name}")
    paths = [folder / f"{plan.name}.zarr" for plan, _ in sweeps]
    for (plan, _), path in zip(sweeps, paths, strict=True):
        Work.of(Fit(plan, path), retrying=False)  # so that no place is refused only after hours
    results, failures = {}, []
    for number, ((plan, _), path) in enumerate(zip(sweeps, paths, strict=True), 1):
        name = plan.name
        print(f"\nSweep {number} of {len(sweeps)}: {name}", file=sys.stderr, flush=True)
        results[name] = runner.run(plan, path, reducer=paper.REDUCERS.get(name)).results(chunks=None)
        if (status := read_status(Store(path))).failed:
            failures.append(f"{path}: {describe_failures(status)}")
            if not results[name].done.any("replicate").all():
                return Reproduction([], [*failures, "A point has no replicate left, so nothing was drawn or judged."])

    runner.close()
    print("\nDrawing the figures and judging the claims", file=sys.stderr, flush=True)
    claims = list(paper.claims(results))
    folder.write("claims.csv", _claims_file(claims))
    folder.write("size.txt", ("\n\n".join([describe_size(sweeps, runner.workers), *failures]) + "\n").encode())
    for name, figure in paper.figures(results):
        figure.savefig(picture := io.BytesIO(), format="png", dpi=DPI)
        folder.write(f"{name}.png", picture.getvalue())
    return Reproduction(claims, failures)


def _claims_file(claims: list[Claim]) -> bytes:
    csv.writer(text := io.StringIO()).writerows([Claim._fields, *map(_cells, claims)])
    return text.getvalue().encode("utf-8-sig")  # with a byte-order mark, by which spreadsheets know UTF-8


def describe_claims(claims: list[Claim]) -> str:
    rows = [[claim.verdict, *_cells(claim)[2:5], f"{claim.claim}: {claim.paper}"] for claim in claims]
    return table([["verdict", "measured", "low", "high", "claim"], *rows], left=5)


def _cells(claim: Claim) -> list[str]:
    return [claim.claim, claim.paper, *(f"{value:.4g}".replace("nan", "") for value in claim[2:5]), claim.verdict]
