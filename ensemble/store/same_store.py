from crowdsweep.ensemble.store.reading.identity_check import SameStore as SameStore  # FORWARD
