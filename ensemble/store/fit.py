from crowdsweep.ensemble.store.growth.update import Fit as Fit  # FORWARD
