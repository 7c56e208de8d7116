from crowdsweep.ensemble.scheduling.workload import Work as Work  # FORWARD
