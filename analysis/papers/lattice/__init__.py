"""Cirillo and Muntean, "Dynamics of pedestrians in regions with no visibility: a lattice model without exclusion"."""

from crowdsweep.analysis.papers.lattice.paper_claims import claims
from crowdsweep.analysis.papers.lattice.paper_figures import figures
from crowdsweep.analysis.papers.lattice.profiles import profile_measures

__all__ = ["claims", "figures", "profile_measures"]

# The reducer of each sweep that has one, by the name of the sweep.
REDUCERS = {"corridor": profile_measures}
