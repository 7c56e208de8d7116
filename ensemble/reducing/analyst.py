from crowdsweep.ensemble.reducing.analysis_worker import AnalysisWorker as AnalysisWorker  # FORWARD
Analyst = AnalysisWorker  # FORWARD
