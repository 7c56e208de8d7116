from crowdsweep.analysis.papers.sweep_results import moment_ratio as moment_ratio  # FORWARD
from crowdsweep.analysis.papers.sweep_results import powers as powers  # FORWARD
from crowdsweep.analysis.papers.sweep_results import ratio as ratio  # FORWARD
from crowdsweep.analysis.papers.sweep_results import ratio_of_means as ratio_of_means  # FORWARD
