"""The command `standards`: it runs the sweeps of the standards' tests, and then judges them and draws pictures."""

import csv
import io
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, get_args

from crowdsweep import configs
from crowdsweep.analysis.standards.measures import REDUCERS
from crowdsweep.analysis.standards.pictures import pictures
from crowdsweep.analysis.standards.table import Row, rows_of
from crowdsweep.analysis.standards.verdicts import Verdict
from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.cli.paper_sweeps import PaperSweep, sweeps_in_folder
from crowdsweep.ensemble.cli.reproduce import describe_size, run_sweeps, write_figures
from crowdsweep.ensemble.runner import Runner
from crowdsweep.ensemble.text import format_table

STANDARDS = Path(configs.__file__).with_name("standards")
PARAPHRASE_NOTICE = (
    "We worked from paraphrases of the standards, not from their texts, and most tolerances are ours.\n"
    "Check the set-ups and the criteria against a standard before you claim conformity with it."
)
CUT_HEADING = "Where this differs from the sweep files:"
TEXT_WIDTH = 80


class Verification(NamedTuple):
    """The result of running the standards' tests."""

    rows: list[Row]  # empty if some point has no replicate that is done
    failures: list[str]  # a message for each sweep that has failed replicates


def standard_sweeps(*, tiny: bool = False, preset: str = "design", runs: Sequence[str] = ()) -> list[PaperSweep]:
    """Return the sweeps of all tests. `runs` holds the values of the option --runs."""
    return sweeps_in_folder(STANDARDS, "tiny" if tiny else "full", runs, {"preset": preset})


def verify(sweeps: list[PaperSweep], folder: Backend, runner: Runner) -> Verification:
    """Run each sweep into a store in `folder`, and write tests.csv, about.txt and the pictures beside them.

    If every replicate of some point fails, stop after that sweep, and write none of those files.
    """
    results, failures = run_sweeps(sweeps, folder, runner, REDUCERS)
    if not results:
        return Verification([], failures)

    print("\nJudging the tests and drawing the pictures", file=sys.stderr, flush=True)
    cut_down = [sweep.plan.name for sweep in sweeps if any(not cut.startswith("replicates ") for cut in sweep.cuts)]
    rows = list(rows_of(results, cut_down))
    folder.write("tests.csv", _rows_as_csv(rows))
    about = [PARAPHRASE_NOTICE, describe_size(sweeps, runner.workers, CUT_HEADING), *failures]
    folder.write("about.txt", ("\n\n".join(about) + "\n").encode())
    write_figures(pictures(results), folder)
    return Verification(rows, failures)


def describe_rows(rows: list[Row]) -> str:
    """Return a table of the tests for the terminal, and after it how many have each verdict and which have failed."""
    table = [["standard", "test", "verdict", "", ""]]
    for row in rows:
        start = [row.standard, row.test, row.verdict]
        for heading, text in (("expected", row.expected), ("measured", row.measured)):
            for number, line in enumerate(textwrap.wrap(text, TEXT_WIDTH)):
                table.append([*start, heading if number == 0 else "", line])
                start = ["", "", ""]

    counts = Counter(row.verdict for row in rows)
    summary = f"Of {len(rows)} tests: {', '.join(f'{counts[verdict]} {verdict}' for verdict in get_args(Verdict))}."
    failed = [f"{row.standard} test {row.test}" for row in rows if row.verdict == "failed"]
    if failed:
        summary += f"\nFailed: {', '.join(failed)}."
    return "\n\n".join([format_table(table, left=len(table[0])), summary, PARAPHRASE_NOTICE])


def _rows_as_csv(rows: list[Row]) -> bytes:
    """Return the content of tests.csv. It starts with a byte-order mark, by which spreadsheets recognise UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([Row._fields, *rows])
    return text.getvalue().encode("utf-8-sig")
