from crowdsweep.ensemble.store.integrity.digests import replicate_digest as replicate_digest  # FORWARD
digest = replicate_digest  # FORWARD
