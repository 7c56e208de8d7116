"""The paths and labels that the format of a store fixes. A change to any of them needs a new `FORMAT`."""

from crowdsweep.analysis.statistics.moments import MOMENT_STATISTICS
from crowdsweep.analysis.statistics.quantiles import QUANTILE_STATISTICS
from crowdsweep.analysis.statistics.sensitivity import SOBOL_ORDERS

FORMAT = 1

# The file in which Zarr keeps the metadata of a group or an array. The root's also has a copy of all the others.
METADATA_FILE = "zarr.json"
# A file with a random text, which distinguishes a store from any other that is later made at the same location.
IDENTITY_FILE = "done/store.id"
# A file that exists only as long as `summary` and `effects` cover all the replicates that the store holds.
SEAL_FILE = "summary/done/current"

# The arrays that say which replicates have run.
FLAGS = ("done", "failed")

LEDGER = "ledger"
MESSAGES = "ledger/message"
DIGESTS = "ledger/digest"
# How a failure's message ends if the replicate raised no error, but ended its process. `replay` looks for this text.
CRASH_MESSAGE_END = ", at each try."
# The names and the texts of the model's files.
MODEL_FILE_NAMES = "ledger/file_name"
MODEL_FILE_TEXTS = "ledger/file_text"
MODEL_FILES = (MODEL_FILE_NAMES, MODEL_FILE_TEXTS)
# In a mixed store: which earlier version of the code and data made each replicate, from 1. It is 0 for the latest.
EARLIER_VERSIONS = ("ledger/earlier_version", "ledger/earlier_version_copy")

# What `until` decided at each point, in the order of writing. The verdict is written last, and erased first.
VERDICTS = "summary/until_verdict"
DECISIONS = ("summary/until_replicates", "summary/until_estimate", "summary/until_low", "summary/until_high", VERDICTS)

# What `find` concluded in each search, in the order of writing. The last is empty while the search is open.
CONTRADICTIONS = "summary/found_contradiction"
NEXT_VERDICTS = "summary/found_next_verdict"
TEXT_ANSWERS = (CONTRADICTIONS, NEXT_VERDICTS)
ANSWERS = ("summary/found_value", "summary/found_next_value", *TEXT_ANSWERS)

# The labels of the dimension `statistic`, in `effects` and in `summary`.
EFFECT_STATISTICS = ("count", "censored", *MOMENT_STATISTICS[1:])
SUMMARY_STATISTICS = (*EFFECT_STATISTICS, *QUANTILE_STATISTICS)


def length_path(dimension: str) -> str:
    """Return the path of the array that has this dimension's length before padding.

    That array is over the points. For a ragged dimension, it is over the replicates too.
    """
    return f"ledger/{dimension}_unpadded"


def presence_path(dimension: str) -> str:
    """Return the path of the array that says whether each point has each label. It is absent if all points have all."""
    return f"ledger/{dimension}_present"


def share_path(output: str) -> str:
    """Return the path of the array that has the share of this output's variance that each source explains."""
    return f"effects/{output}_share"


def marginal_path(output: str, axis: str) -> str:
    """Return the path of this output's statistics along one axis, after averaging over all other axes."""
    return f"effects/{output}_by_{axis}"


def sobol_paths(output: str) -> list[str]:
    """Return the paths of this output's first-order and total Sobol indices."""
    return [f"effects/{output}_{order}" for order in SOBOL_ORDERS]


def group_prefix(path: str) -> str:
    """Return the group of an array with its slash, such as "summary/". It is empty for an array at the root."""
    return path[: path.rfind("/") + 1]


def array_name(path: str) -> str:
    """Return the name of an array without its group."""
    return path.rpartition("/")[2]
