"""Reproducing a paper: its sweeps, and then its figures and claims from their stores."""

import csv
import importlib
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import xarray
from dask.system import CPU_COUNT

from crowdsweep.analysis.claims import Claim
from crowdsweep.ensemble.caller_analyst import Reduce, reduce_store
from crowdsweep.ensemble.layout import check_free, estimate_bytes
from crowdsweep.ensemble.paper_sweeps import PaperSweep, differences
from crowdsweep.ensemble.plan import Plan
from crowdsweep.ensemble.runner import check_workers, cluster_address, execute
from crowdsweep.ensemble.status import describe_failures, read_status
from crowdsweep.ensemble.store import Store, root_attributes
from crowdsweep.ensemble.text import counted, duration, size, table
from crowdsweep.models.errors import InputError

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
    heading = "Where this differs from the paper's size:" if cuts else "These are the paper's own sizes."
    return "\n".join([table(rows, left=1), "", total, heading, *cuts])


def reproduce(sweeps: list[PaperSweep], folder: Path, *, workers: int | None, address: str | None) -> Reproduction:
    """Stores that are there already are used as they are."""
    paper = importlib.import_module(f"crowdsweep.analysis.papers.{sweeps[0].plan.sweep.model.name}")
    paths = {plan.name: folder / f"{plan.name}.zarr" for plan, _ in sweeps}
    to_run = [plan for plan, _ in sweeps if not _is_finished(plan, paths[plan.name])]
    reduced = _run(to_run, paths, paper.REDUCERS, workers, cluster_address(address)) if to_run else {}

    print("Drawing the figures and judging the claims", file=sys.stderr, flush=True)
    results, failures = {}, []
    for name, path in paths.items():
        if name in paper.REDUCERS and name not in reduced:
            reduced[name] = reduce_store(paper.REDUCERS[name], path)
        results[name] = xarray.open_zarr(path, chunks=None).assign(reduced.get(name, {}))
        if (status := read_status(Store(path))).failed:
            failures.append(f"{path}: {describe_failures(status)}")
            if not results[name].done.any("replicate").all():
                return Reproduction([], [*failures, "A point has no replicate left, so nothing was drawn or judged."])

    claims = list(paper.claims(results))
    _write_claims(claims, folder / "claims.csv")
    (folder / "size.txt").write_text("\n\n".join([describe_size(sweeps, workers), *failures]) + "\n", encoding="utf-8")
    for name, figure in paper.figures(results):
        figure.savefig(folder / f"{name}.png", dpi=DPI)
    return Reproduction(claims, failures)


def _is_finished(plan: Plan, path: Path) -> bool:
    """False if there is room for a new store. Anything else in its place is refused."""
    if not (found := root_attributes(path)):
        check_free(path)
        return False
    way_out = "Choose another folder, or delete that store."
    changed = differences(plan.sweep.resolved(), json.loads(found["sweep"]))
    if found["model_revision"] != plan.sweep.model.revision:
        changed.append("another revision of the model")
    if changed:
        raise InputError(f"{path} holds another sweep. This one has {', '.join(changed[:3])}. {way_out}")
    if read_status(Store(path)).pending:
        raise InputError(f"{path} is unfinished. {way_out}")
    return True


def _run(
    plans: list[Plan],
    paths: Mapping[str, Path],
    reducers: Mapping[str, Reduce],
    workers: int | None,
    address: str | None,
) -> dict[str, xarray.Dataset]:
    from crowdsweep.ensemble.ray_session import is_private, ray_session  # slow to import

    workers, reduced = check_workers(workers, local=is_private(address)), {}
    with ray_session(address, workers or CPU_COUNT):  # one for all the sweeps
        for number, plan in enumerate(plans, 1):
            print(f"\nSweep {number} of {len(plans)}: {plan.name}", file=sys.stderr, flush=True)
            path, reducer = paths[plan.name], reducers.get(plan.name)
            _, reduced[plan.name] = execute(plan, path, workers=workers, address=None, progress=True, reducer=reducer)
    return reduced


def _write_claims(claims: list[Claim], path: Path) -> None:
    # With a byte-order mark, by which spreadsheets know UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([Claim._fields, *map(_cells, claims)])


def describe_claims(claims: list[Claim]) -> str:
    rows = [[claim.verdict, *_cells(claim)[2:5], f"{claim.claim}: {claim.paper}"] for claim in claims]
    return table([["verdict", "measured", "low", "high", "claim"], *rows], left=5)


def _cells(claim: Claim) -> list[str]:
    return [claim.claim, claim.paper, *(f"{value:.4g}".replace("nan", "") for value in claim[2:5]), claim.verdict]
