"""What `crowdsweep standards` gives at its full size, for the report. docs/standards.md has the same figures."""

from typing import NamedTuple


class Tally(NamedTuple):
    """How many of a standard's tests were passed, and how many were failed."""

    passed: int
    failed: int


# For each preset, and then each standard.
TALLIES = {
    "design": {"RiMEA 4.1.1": Tally(9, 5), "IMO 1533": Tally(12, 0), "ISO 20414": Tally(14, 0)},
    "measured": {"RiMEA 4.1.1": Tally(12, 2), "IMO 1533": Tally(10, 2), "ISO 20414": Tally(12, 2)},
}
FAILED_TESTS = {
    "design": {
        "RiMEA 4.1.1": (
            "11: the nearer of two exits takes half of the people, and not more. 12a and 12b: the length of a "
            "bottleneck hardly changes the time. 13: people go up a crowded stair too slowly. 16: a dense single "
            "file is too slow."
        ),
    },
    "measured": {
        "RiMEA 4.1.1": "13: people on a crowded stair are too slow. 16: a single file is too fast.",
        "IMO 1533": "4: a door carries more than the design flow. 11: a stair's queue also fills the corridor.",
        "ISO 20414": "11: a door carries more than the design flow. 10: a stair's queue also fills the corridor.",
    },
}
