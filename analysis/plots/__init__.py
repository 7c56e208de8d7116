"""Plots of a store. Each takes a matplotlib `ax`, or makes one, and returns it."""

from crowdsweep.analysis.plots.effects import plot_shares, plot_sobol
from crowdsweep.analysis.plots.means import plot_mean
from crowdsweep.analysis.plots.replicates import plot_convergence, plot_distribution, plot_precision
from crowdsweep.analysis.plots.summary import plot_map, plot_summary

__all__ = [
    "plot_convergence",
    "plot_distribution",
    "plot_map",
    "plot_mean",
    "plot_precision",
    "plot_shares",
    "plot_sobol",
    "plot_summary",
]
