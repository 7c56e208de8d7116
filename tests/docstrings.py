"""Reading the list of public names, and running the examples in their docstrings."""

import doctest
import io
import re
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


def public_names():
    """Return the pairs of a module and a name that docs/python.md lists."""
    manual = (CHECKOUT / "docs" / "python.md").read_text(encoding="utf-8")
    table = manual.partition("## Running")[0]
    found = []
    for module, names in re.findall(r"(?m)^\| `([\w.]+)` \|(.*?)\|", table):
        for name in re.findall(r"\w+", names):
            found.append((f"crowdsweep.{module}", name))
    return found


def run_examples(value):
    """Run the examples of a function or class, and of its methods. They see no name that they do not import."""
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = io.StringIO()
    for test in doctest.DocTestFinder().find(value, globs={}):
        assert not any(example.options.get(doctest.SKIP) for example in test.examples), "An example is skipped."
        runner.run(test, out=report.write)
    assert runner.tries > 0, f"{value.__name__} has no example."
    assert runner.failures == 0, report.getvalue()
