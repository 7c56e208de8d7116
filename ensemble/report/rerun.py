from crowdsweep.ensemble.report.sections.rerun import _sweep_file as _sweep_file  # FORWARD
