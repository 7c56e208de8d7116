"""The commands of `crowdsweep`. The docstring of a command is the help that users see.

Each command imports what it needs when it is called, so that `--help` starts at once.
"""

import dataclasses
import io
import json
import logging
import shlex
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Annotated, Any

import typer

from crowdsweep import __version__
from crowdsweep.ensemble.cli.console import VerboseOption, print_message, print_result
from crowdsweep.ensemble.cli.import_command import import_
from crowdsweep.ensemble.cli.preview_command import preview
from crowdsweep.errors import InputError, RunError

logger = logging.getLogger(__name__)

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

# `run` prints the means of at most this many points. `summarize` prints those of all.
MAX_PRINTED_POINTS = 50

app = typer.Typer(
    help="Crowd-simulation ensembles: one small file in, one labelled dataset with error bars out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _on_version(is_given: bool) -> None:
    """Print the version and exit, if --version is given."""
    if is_given:
        print(f"crowdsweep {__version__}")
        raise typer.Exit


StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="A folder or a URL that `crowdsweep run` wrote.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, help="How many workers. 0 runs all in this process.", show_default="one per core"),
]
AddressOption = Annotated[
    str | None,
    typer.Option(
        metavar="RAY_ADDRESS", help="A Ray cluster to join: auto, or HOST:PORT.", show_default="a private local Ray"
    ),
]
DeviceOption = Annotated[
    str,
    typer.Option(
        metavar="cpu|gpu",
        help="With gpu, each worker gets an NVIDIA GPU. The built-in kernels have not yet been run on a real card.",
    ),
]
# This acts through its callback, so a function that declares it need not read its value.
VersionOption = Annotated[
    bool, typer.Option("--version", callback=_on_version, is_eager=True, help="Show the version.")
]


@app.callback()
def _global_options(version: VersionOption = False, verbose: VerboseOption = False) -> None:
    """Declare the options that may stand before the name of a command."""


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
    device: DeviceOption = "cpu",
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
        bool,
        typer.Option("--allow-mixed", help="Add to a store of other code, data or device, and record the mixture."),
    ] = False,
    verbose: VerboseOption = False,
) -> None:
    """Run a sweep, or what its store still lacks of it, and print the means."""
    from crowdsweep.ensemble.planning.plan import load_plan

    def recall(name: str, model: Any) -> Any:
        """Return what the store knows about a user's model, which may spare the trial of that model."""
        from crowdsweep.ensemble.runner import recall_earlier_run

        earlier = recall_earlier_run(out, name, model)
        # A dry run is about the cost, which only a trial shows. The code then counts as changed.
        return earlier._replace(code={}) if earlier and dry_run else earlier

    # A mistake in the file is reported before the slower imports below.
    with _exit_on_interrupt(), redirect_stdout(sys.stderr):  # A model may print in its trial.
        plan = load_plan(sweep, None if overwrite else recall, device)

    from crowdsweep.ensemble.cli.plan_text import describe_plan
    from crowdsweep.ensemble.cli.results_text import describe_results
    from crowdsweep.ensemble.runner import Runner, check_options, output_backend
    from crowdsweep.ensemble.store.reading.status import read_status
    from crowdsweep.ensemble.store.reading.status_text import describe_failures
    from crowdsweep.ensemble.store.reading.trial_check import describe_disagreement

    backend = output_backend(plan.name, out)
    runner = Runner(workers=workers, address=address, device=device, progress=True)
    if dry_run:
        check_options(backend, verifying=False, overwrite=overwrite, allow_mixed=allow_mixed)
        print_result(
            describe_plan(
                plan,
                backend,
                runner.workers,
                retrying=retry_failed,
                overwrite=overwrite,
                allow_mixed=allow_mixed,
                is_local=runner.executor.is_local,
            )
        )
        return

    with _exit_on_interrupt(), redirect_stdout(sys.stderr), runner:
        outcome = runner.run(
            plan, backend, retry_failed=retry_failed, verifying=verify, overwrite=overwrite, allow_mixed=allow_mixed
        )
    print_result(describe_results(outcome.store, backend, max_rows=MAX_PRINTED_POINTS))
    disagreement = describe_disagreement(plan.sweep, outcome.store)
    if disagreement and not allow_mixed:
        print_message("\n" + disagreement)
    store_status = read_status(outcome.store)
    if store_status.failed:
        print_message("\n" + describe_failures(store_status))
        raise typer.Exit(EXIT_FAILED)


@app.command()
def derive(
    store: StoreArgument,
    function: Annotated[str, typer.Argument(metavar="FILE.py:FUNCTION", help="It takes and returns a Dataset.")],
    needs: Annotated[
        list[str] | None, typer.Option(metavar="OUTPUT", help="An output to compute again, if it was not recorded.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE.py:NAME", help="For --needs: the code to run, if the model is your own.")
    ] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    device: Annotated[
        str, typer.Option(metavar="cpu|gpu", help="With gpu, each worker gets a GPU: for the function, or for --needs.")
    ] = "cpu",
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Derive all again, even if the function has not changed.")
    ] = False,
    verbose: VerboseOption = False,
) -> None:
    """Apply a function to every replicate of a store, save its variables there, and print the means."""
    from crowdsweep.ensemble.cli.results_text import describe_results
    from crowdsweep.ensemble.deriving.driver import derive_into_store
    from crowdsweep.ensemble.executors.driver import Driver

    driver = Driver(workers=workers, address=address, device=device, progress=True)
    with _exit_on_interrupt(), redirect_stdout(sys.stderr), driver:
        derived = derive_into_store(driver, store, function, needs=needs or (), model=model, overwrite=overwrite)
    print_result(describe_results(derived, derived.backend, max_rows=MAX_PRINTED_POINTS))


@app.command()
def status(
    store: StoreArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    verbose: VerboseOption = False,
) -> None:
    """Show how much of a store is done, and what failed. Safe during a run."""
    from crowdsweep.ensemble.store.reading.status import read_checked_status
    from crowdsweep.ensemble.store.reading.status_text import describe_status
    from crowdsweep.ensemble.store.store import Store

    store_status = read_checked_status(Store(store))
    if as_json:
        print_result(json.dumps(dataclasses.asdict(store_status), indent=2))
    else:
        print_result(describe_status(store_status))


@app.command()
def summarize(store: StoreArgument, verbose: VerboseOption = False) -> None:
    """Compute a store's summary and effects again from its replicates, and print the means."""
    from crowdsweep.ensemble.cli.results_text import describe_results
    from crowdsweep.ensemble.reducing.summarize import open_summarized

    with open_summarized(store) as (summarized_store, is_saved):
        backend = summarized_store.backend
        print_result(describe_results(summarized_store, backend))
    for advice in summarized_store.sorting_advice(backend):
        print_message(advice)
    if not is_saved:
        print_message(
            f"\nThese statistics were not saved in {backend}, because it is read-only or a run is writing to it."
        )


@app.command()
def report(
    store: StoreArgument,
    out: Annotated[str, typer.Option(metavar="FILE.html", help="The page to write.")],
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="For building: the case to show in detail.", show_default="the slowest"
        ),
    ] = None,
    verbose: VerboseOption = False,
) -> None:
    """Write one self-contained page about a store, finished or not."""
    from crowdsweep.ensemble.report import write_report

    print_message(write_report(store, out, at or ()))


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
        str | None, typer.Option(metavar="FILE.py:NAME", help="The code to run, if the model is your own.")
    ] = None,
    colour: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="What the film's colours show. For building: speed, density or group."),
    ] = None,
    device: Annotated[
        str, typer.Option(metavar="cpu|gpu", help="With gpu, repeat exactly what a GPU computed. That makes no film.")
    ] = "cpu",
    verbose: VerboseOption = False,
) -> None:
    """Compute one replicate again, check it against the store, and film it or write its trajectories."""
    from crowdsweep.ensemble.replay import replay_replicate

    result = replay_replicate(store, replicate, at or [], out, model, colour, device)
    print_result(result.text)
    if not result.agrees:
        raise typer.Exit(EXIT_FAILED)


@app.command()
def export(
    store: StoreArgument,
    out: Annotated[str, typer.Option(metavar="FILE", help="A tidy table, .csv, or NetCDF, .nc.")],
    summary: Annotated[bool, typer.Option("--summary", help="The summary in place of the replicates.")] = False,
    verbose: VerboseOption = False,
) -> None:
    """Write a store's results for other programs."""
    from crowdsweep.ensemble.export import export_store

    print_message(export_store(store, out, summary=summary))


@app.command()
def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A model to describe: a name, or FILE.py:NAME.")
    ] = None,
) -> None:
    """List the models, or one model's parameters and outputs."""
    from crowdsweep.ensemble.cli.model_text import describe_model, list_models
    from crowdsweep.models.loading.registry import find_model

    if name is None:
        print_result(list_models())
    else:
        print_result(describe_model(find_model(name)))


@app.command()
def init(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="One of `crowdsweep models`, or FILE.py:NAME.")],
) -> None:
    """Write a commented sweep file to standard output: crowdsweep init escape > sweep.yaml"""
    from crowdsweep.ensemble.cli.model_text import sweep_file_template
    from crowdsweep.models.loading.registry import find_model

    print_result(sweep_file_template(find_model(model)))
    if sys.stdout.isatty():
        print_message(f"\nTo save this:  crowdsweep init {shlex.quote(model)} > sweep.yaml")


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
    verbose: VerboseOption = False,
) -> None:
    """Run a paper's sweeps, draw its figures, and judge its claims."""
    from crowdsweep.ensemble.backends.registry import backend_at
    from crowdsweep.ensemble.cli.paper_sweeps import PaperSize, paper_sweeps
    from crowdsweep.ensemble.cli.reproduce import describe_claims, describe_size, reproduce_paper
    from crowdsweep.ensemble.runner import Runner

    if full and tiny:
        raise typer.BadParameter("give --full or --tiny, not both.")
    paper_size: PaperSize = "default"
    if full:
        paper_size = "full"
    if tiny:
        paper_size = "tiny"
    sweeps = paper_sweeps(model, paper_size, runs or ())
    folder = backend_at(out)
    if dry_run:
        print_result(describe_size(sweeps, workers))
        return

    print_message(describe_size(sweeps, workers))
    with _exit_on_interrupt(), Runner(workers=workers, address=address, progress=True) as runner:
        claims, failures = reproduce_paper(sweeps, folder, runner)
    if claims:
        print_result(describe_claims(claims))
        print_message(f"\nThe figures and claims.csv are in {folder}.")
    if failures:
        print_message("\n" + "\n".join(failures))
        raise typer.Exit(EXIT_FAILED)


@app.command()
def standards(
    out: Annotated[str, typer.Option(metavar="FOLDER", help="For the stores, the pictures and tests.csv.")],
    preset: Annotated[str, typer.Option(metavar="NAME", help="The preset to test: design or measured.")] = "design",
    tiny: Annotated[bool, typer.Option("--tiny", help="Every test, but with very few runs.")] = False,
    runs: Annotated[
        list[str] | None, typer.Option(metavar="[SWEEP=]N", help="Replicates, of all sweeps or of one.")
    ] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the size and the cost.")] = False,
    verbose: VerboseOption = False,
) -> None:
    """Run the tests of RiMEA, IMO 1533 and ISO 20414 on the building model, and judge them."""
    from crowdsweep.ensemble.backends.registry import backend_at
    from crowdsweep.ensemble.cli.reproduce import describe_size
    from crowdsweep.ensemble.cli.standards import CUT_HEADING, describe_rows, standard_sweeps, verify
    from crowdsweep.ensemble.runner import Runner

    folder = backend_at(out)
    sweeps = standard_sweeps(tiny=tiny, preset=preset, runs=runs or ())
    size = describe_size(sweeps, workers, CUT_HEADING)
    if dry_run:
        print_result(size)
        return

    print_message(size)
    with _exit_on_interrupt(), Runner(workers=workers, address=address, progress=True) as runner:
        rows, failures = verify(sweeps, folder, runner)
    if rows:
        print_result(describe_rows(rows))
        print_message(f"\nThe pictures and tests.csv are in {folder}.")
    if failures:
        print_message("\n" + "\n".join(failures))
        raise typer.Exit(EXIT_FAILED)


app.command("import")(import_)
app.command()(preview)


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status.

    Warnings and expected errors are printed as plain messages. Any other exception keeps its traceback.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # SIGTERM then acts like Ctrl-C
    warnings.filterwarnings("default", category=RuntimeWarning)  # `ray exec` sets PYTHONWARNINGS=ignore
    warnings.showwarning = lambda message, *_, **__: print_message(str(message))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has a ±
    try:
        app()
    except (InputError, RunError, OSError) as error:
        logger.debug("The command ended with an error.", exc_info=True)
        print_message(str(error))
        sys.exit(EXIT_FAILED if isinstance(error, RunError) else EXIT_BAD_INPUT)


@contextmanager
def _exit_on_interrupt() -> Iterator[None]:
    """Turn Ctrl-C within the `with` block into a message on how to resume, and the exit status 130."""
    try:
        yield
    except KeyboardInterrupt:
        logger.debug("The command was interrupted.", exc_info=True)
        print_message("Interrupted. What finished is kept: run the same command again to resume.")
        raise typer.Exit(EXIT_INTERRUPTED) from None
