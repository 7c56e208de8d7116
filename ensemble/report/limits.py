"""The limits that keep a report small, however large the store is. docs/report.md lists them for users."""

from crowdsweep.analysis.plots.style import COLOURS

# Of the outputs that are single numbers, and again of those that are arrays.
MAX_OUTPUTS = 12
MAX_TABLE_ROWS = 200

# Each curve of a plot has a colour of its own. The last of the colours, black, is not used for this.
MAX_CURVES = len(COLOURS) - 1
MAX_CURVE_VALUES = 1000
# Along each side of a map.
MAX_MAP_CELLS = 200
# Of one output against the parameters.
MAX_PLOTS_PER_OUTPUT = 9
# Where a plot shows only one point, so many points get a plot.
MAX_PANELS = 3

# In a plot of a distribution, or of convergence.
MAX_CURVE_REPLICATES = 100_000
# In one picture of an output that is an array.
MAX_PICTURE_REPLICATES = 100
MAX_PICTURE_VALUES = 2**25

MAX_FAILURE_MESSAGES = 20
MAX_MESSAGE_CHARACTERS = 1000
MAX_MODEL_CODE_CHARACTERS = 2**20
