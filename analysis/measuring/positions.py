from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.inputs import CROWD_DIMENSIONS

Result = MeasureOutput  # FORWARD
measure = apply_measure  # FORWARD
CROWD = CROWD_DIMENSIONS  # FORWARD
