from crowdsweep.analysis.papers.claim_statistics import moment_ratio as moment_ratio  # FORWARD
from crowdsweep.analysis.papers.claim_statistics import powers as powers  # FORWARD
from crowdsweep.analysis.papers.claim_statistics import ratio as ratio  # FORWARD
from crowdsweep.analysis.papers.claim_statistics import ratio_of_means as ratio_of_means  # FORWARD
