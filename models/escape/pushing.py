from crowdsweep.models.escape.force_sums import compute_pressures

pressures = compute_pressures  # FORWARD
