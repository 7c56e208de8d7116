from crowdsweep.ensemble.report.sections.rerun import sweep_as_yaml

_sweep_file = sweep_as_yaml  # FORWARD
