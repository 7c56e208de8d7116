"""The command line. Each command imports what it needs, so that `--help` starts at once."""

import dataclasses
import io
import json
import shlex
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated

import typer

from crowdsweep.ensemble import text

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
TABLE_ROWS = 50

app = typer.Typer(
    help="Crowd-simulation ensembles: one small file in, one labelled dataset with error bars out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="A folder or a URL that `crowdsweep run` wrote.")]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="How many simulators.", show_default="one per core")
]
AddressOption = Annotated[
    str | None,
    typer.Option(
        metavar="RAY_ADDRESS", help="A Ray cluster to join: auto, or HOST:PORT.", show_default="a private local Ray"
    ),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"crowdsweep {version('crowdsweep')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    sweep: Annotated[str, typer.Argument(metavar="SWEEP", help="The sweep file.")],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="STORE",
            help="The store, new or to go on with: a folder, s3://… or gs://…",
            show_default="the file's name + .zarr",
        ),
    ] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the file and show its cost.")] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Try this sweep's failed replicates again.")
    ] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the store, and compute again what is damaged.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the store, if there is one. Nothing else is ever replaced.")
    ] = False,
    allow_mixed: Annotated[
        bool, typer.Option("--allow-mixed", help="Add to a store of other code or data, and record the mixture.")
    ] = False,
) -> None:
    """Run a sweep, or what its store still lacks of it, and print the means."""
    from crowdsweep.ensemble.planning.plan import load_plan

    plan = load_plan(sweep)

    from crowdsweep.ensemble.cli.plan_text import describe_plan
    from crowdsweep.ensemble.cli.results_text import describe_results
    from crowdsweep.ensemble.runner import Runner, check_options, store_path
    from crowdsweep.ensemble.store.status import describe_failures, read_status

    path, runner = store_path(plan, out), Runner(workers=workers, address=address, progress=True)
    if dry_run:
        check_options(path, verifying=False, overwrite=overwrite, allow_mixed=allow_mixed)
        _result(describe_plan(plan, path, runner.workers, retrying=retry_failed, overwrite=overwrite))
        return
    with _resumable(), runner:
        store = runner.run(
            plan, path, retry_failed=retry_failed, verifying=verify, overwrite=overwrite, allow_mixed=allow_mixed
        ).store
    _result(describe_results(store, path, most_rows=TABLE_ROWS))
    if (found := read_status(store)).failed:
        _message("\n" + describe_failures(found))
        raise typer.Exit(FAILED)


@app.command()
def status(store: StoreArgument, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Show how much of a store is done, and what failed. Safe during a run."""
    from crowdsweep.ensemble.store.status import checked_status, describe_status
    from crowdsweep.ensemble.store.store import Store

    found = checked_status(Store(store))
    _result(json.dumps(dataclasses.asdict(found), indent=2) if as_json else describe_status(found))


@app.command()
def summarize(store: StoreArgument) -> None:
    """Compute a store's summary and effects again from its replicates, and print the means."""
    from crowdsweep.ensemble.cli.results_text import describe_results
    from crowdsweep.ensemble.reducing.summarize import summarized

    with summarized(store) as (figures, saved):
        path = figures.backend
        _result(describe_results(figures, path))
    for advice in figures.sorting_advice(path):
        _message(advice)
    if not saved:
        _message(f"\nThese figures were not saved in {path}, because it is read-only or a run is writing to it.")


@app.command()
def report(
    store: StoreArgument, out: Annotated[str, typer.Option(metavar="FILE.html", help="The page to write.")]
) -> None:
    """Write one self-contained page about a store, finished or not."""
    from crowdsweep.ensemble.report import write_report

    _message(write_report(store, out))


@app.command()
def replay(
    store: StoreArgument,
    replicate: Annotated[
        str, typer.Option(metavar="K", help="Its number, or worst or median, by the model's main output.")
    ],
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Its point: once for each dimension of the sweep.")
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A film, .gif or .mp4, or trajectories, .txt.", show_default="only check it"),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="The code to run, if the model is your own.")
    ] = None,
) -> None:
    """Compute one replicate again, check it against the store, and film it or write its trajectories."""
    from crowdsweep.ensemble.replay import replay_replicate

    replayed = replay_replicate(store, replicate, at or [], out, model)
    _result(replayed.text)
    if not replayed.agrees:
        raise typer.Exit(FAILED)


@app.command()
def export(
    store: StoreArgument,
    out: Annotated[str, typer.Option(metavar="FILE", help="A tidy table, .csv, or NetCDF, .nc.")],
    summary: Annotated[bool, typer.Option("--summary", help="The summary in place of the replicates.")] = False,
) -> None:
    """Write a store's results for other programs."""
    from crowdsweep.ensemble.export import export_store

    _message(export_store(store, out, summary=summary))


@app.command()
def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model to describe: a name, or FILE.py:CLASS.")
    ] = None,
) -> None:
    """List the models, or one model's parameters and outputs."""
    from crowdsweep.ensemble.cli.model_text import describe_model, list_models
    from crowdsweep.models.loading.registry import find_model

    _result(list_models() if name is None else describe_model(find_model(name)))


@app.command()
def init(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="One of `crowdsweep models`, or FILE.py:CLASS.")],
) -> None:
    """Write a commented sweep file to standard output: crowdsweep init escape > sweep.yaml"""
    from crowdsweep.ensemble.cli.model_text import starting_file
    from crowdsweep.models.loading.registry import find_model

    _result(starting_file(find_model(model)))
    if sys.stdout.isatty():
        _message(f"\nTo save this:  crowdsweep init {shlex.quote(model)} > sweep.yaml")


@app.command()
def reproduce(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A built-in model, whose paper it is.")],
    out: Annotated[str, typer.Option(metavar="FOLDER", help="For the stores, the figures and claims.csv.")],
    full: Annotated[bool, typer.Option("--full", help="The paper's own sizes, which can take days.")] = False,
    tiny: Annotated[bool, typer.Option("--tiny", help="Only enough to see that it works.")] = False,
    runs: Annotated[
        list[str] | None, typer.Option(metavar="[SWEEP=]N", help="Replicates, of all sweeps or of one.")
    ] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the size and the cost.")] = False,
) -> None:
    """Run a paper's sweeps, draw its figures, and judge its claims."""
    from crowdsweep.ensemble.backends.location import backend_at
    from crowdsweep.ensemble.cli import reproduce as paper
    from crowdsweep.ensemble.cli.paper_sweeps import paper_sweeps
    from crowdsweep.ensemble.runner import Runner

    if full and tiny:
        raise typer.BadParameter("give --full or --tiny, not both.")
    sweeps, folder = paper_sweeps(model, "full" if full else "tiny" if tiny else "default", runs or ()), backend_at(out)
    (_result if dry_run else _message)(paper.describe_size(sweeps, workers))
    if dry_run:
        return
    with _resumable(), Runner(workers=workers, address=address, progress=True) as runner:
        claims, failures = paper.reproduce(sweeps, folder, runner)
    if claims:
        _result(paper.describe_claims(claims))
        _message(f"\nThe figures and claims.csv are in {folder}.")
    if failures:
        _message("\n" + "\n".join(failures))
        raise typer.Exit(FAILED)


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        _message("Interrupted. What finished is kept: run the same command again to resume.")
        raise typer.Exit(INTERRUPTED) from None


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.filterwarnings("default", category=RuntimeWarning)  # `ray exec` sets PYTHONWARNINGS=ignore
    warnings.showwarning = lambda message, *_, **__: _message(str(message))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has a ±
    try:
        app()
    except Exception as error:
        from crowdsweep.errors import InputError, RunError

        if not isinstance(error, InputError | RunError | OSError):
            raise
        _message(str(error))
        sys.exit(FAILED if isinstance(error, RunError) else BAD_INPUT)


def _result(result: str) -> None:
    print(text.printable(result), flush=True)


def _message(message: str) -> None:
    print(text.printable(message), file=sys.stderr)
