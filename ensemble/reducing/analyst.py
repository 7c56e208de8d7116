from crowdsweep.ensemble.reducing.analysis_worker import Analyst as Analyst  # FORWARD
