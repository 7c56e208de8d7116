from crowdsweep.ensemble.scheduling.workload import Workload

Work = Workload  # FORWARD
