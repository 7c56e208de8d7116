from crowdsweep.models.escape.force_sums import pressures as pressures  # FORWARD
