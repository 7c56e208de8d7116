"""Record pins with the crowdsweep that this Python has installed. docs/releases.md says when.

From the root of the checkout:

    PYTHON -m tests.release.record release NAME
    PYTHON -m tests.release.record results SETTING...
"""

import argparse
import json
import sys

from .interface import describe_interface
from .results import SETTINGS, record_result
from .stores import RELEASES, record_stores


def record_release(name):
    folder = RELEASES / name
    if folder.exists():
        sys.exit(f"{folder} exists, and the pins of a release are never written again.")
    folder.mkdir(parents=True)
    (folder / "interface.json").write_text(json.dumps(describe_interface(), indent=1) + "\n", encoding="utf-8")
    record_stores(folder)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.release.record")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("release", help="pin a release's interface and stores").add_argument("name")
    results = commands.add_parser("results", help="pin the results of new settings, or of a higher revision")
    results.add_argument("settings", nargs="+", choices=SETTINGS, metavar="SETTING")
    arguments = parser.parse_args()
    if arguments.command == "release":
        record_release(arguments.name)
        return
    for name in arguments.settings:
        try:
            print(f"Pinned {name} at revision {record_result(name)}.")
        except ValueError as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
