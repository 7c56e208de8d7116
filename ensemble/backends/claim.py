from crowdsweep.ensemble.backends.registry import claim_lease, lease_holder_of

claim = claim_lease  # FORWARD
holder_of = lease_holder_of  # FORWARD
