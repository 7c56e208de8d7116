"""Plots of a store's results, summary and effects. Each function draws on a matplotlib `ax`, and returns it."""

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
