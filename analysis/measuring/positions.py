from crowdsweep.analysis.measuring.broadcasting import Result as Result  # FORWARD
from crowdsweep.analysis.measuring.broadcasting import measure as measure  # FORWARD
from crowdsweep.analysis.measuring.inputs import CROWD as CROWD  # FORWARD
