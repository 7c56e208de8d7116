from crowdsweep.ensemble.store.reading.decisions import apply_stopping_rule as apply_stopping_rule  # FORWARD
decide = apply_stopping_rule  # FORWARD
