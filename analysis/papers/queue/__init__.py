"""Piazza, "Simple Monte Carlo model for crowd dynamics", Phys. Rev. E 82, 026111 (2010)."""

from crowdsweep.analysis.papers.queue.paper_claims import claims
from crowdsweep.analysis.papers.queue.paper_figures import figures
from crowdsweep.analysis.papers.queue.shells import outline_measures, shell_measures

__all__ = ["claims", "figures", "outline_measures", "shell_measures"]

# The reducer of each sweep that has one, by the name of the sweep.
REDUCERS = {
    "serving": shell_measures,
    "sizes": shell_measures,
    "advantage": shell_measures,
    "readings": shell_measures,
    "stop_rule": shell_measures,
    "paths": outline_measures,
}
