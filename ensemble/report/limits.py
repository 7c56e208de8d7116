"""The limits that keep a report small, however large the store is. docs/report.md lists them for users."""

from crowdsweep.analysis.plots.style import COLOURS

# The report shows at most this many outputs that are single numbers, and plots the means of as many arrays.
MAX_OUTPUTS = 12
MAX_TABLE_ROWS = 200

# Of a building: the floors that get a plan and maps, the rows of a list of rooms or openings, and the findings.
MAX_FLOORS = 40
MAX_SCHEDULE_ROWS = 2000
MAX_FINDINGS = 200
# Each case with a hand calculation may need its plans to be read anew, which can take seconds.
MAX_HAND_CALCULATIONS = 40

# Each curve of a plot has a colour of its own. The last of the colours, black, is not used for this.
MAX_CURVES = len(COLOURS) - 1
MAX_CURVE_VALUES = 1000
# A map has at most this many cells along each side.
MAX_MAP_CELLS = 200
# One output gets at most this many plots. Only the first output may get more, one for each sampled parameter.
MAX_PLOTS_PER_OUTPUT = 9
# If each plot shows only one point, or one combination of the axes' values, at most this many get a plot.
MAX_PANELS = 3

# A curve of a distribution, or of convergence, uses at most this many replicates.
MAX_CURVE_REPLICATES = 100_000
# One picture of an output that is an array uses at most this many replicates, and this many of the output's values.
MAX_PICTURE_REPLICATES = 100
MAX_PICTURE_VALUES = 2**25

MAX_FAILURE_MESSAGES = 20
MAX_MESSAGE_CHARACTERS = 1000
MAX_MODEL_CODE_CHARACTERS = 2**20
