from crowdsweep.ensemble.store.integrity.digests import digest as digest  # FORWARD
