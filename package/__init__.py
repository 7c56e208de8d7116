"""Crowd-simulation ensembles: one small file in, one labelled dataset with error bars out.

`crowdsweep.ensemble.run` runs a sweep, and `crowdsweep.models.simulate` runs one replicate. `crowdsweep.analysis` has
the measures and the plots, and `crowdsweep.errors` the exceptions.
"""

__version__ = "0.1.0"
