"""Cheng, Li and Yao, "Ordering leads to multiple fast tracks in simulated collective escape of human crowds"."""

from crowdsweep.analysis.papers.escape.crystal import crystal_measures, melting_measures
from crowdsweep.analysis.papers.escape.paper_claims import claims
from crowdsweep.analysis.papers.escape.paper_figures import figures, plot_defects, plot_ring
from crowdsweep.analysis.papers.escape.ring import ring_measures

__all__ = ["claims", "crystal_measures", "figures", "melting_measures", "plot_defects", "plot_ring", "ring_measures"]

# The reducer of each sweep that has one, by the name of the sweep.
REDUCERS = {
    "ring": ring_measures,
    "noise": ring_measures,
    "tendency": ring_measures,
    "crystal": crystal_measures,
    "melting": melting_measures,
}
