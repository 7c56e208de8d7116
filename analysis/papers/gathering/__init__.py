"""Bottinelli, Sumpter and Silverberg, "Emergent structural mechanisms for high-density collective motion" (2016)."""

from crowdsweep.analysis.papers.gathering.motion import correlation_length, motion_measures
from crowdsweep.analysis.papers.gathering.paper_claims import claims
from crowdsweep.analysis.papers.gathering.paper_figures import figures, plot_correlation, plot_spectrum

__all__ = ["claims", "correlation_length", "figures", "motion_measures", "plot_correlation", "plot_spectrum"]

# The reducer of each sweep that has one, by the name of the sweep.
REDUCERS = {"crowd": motion_measures}
