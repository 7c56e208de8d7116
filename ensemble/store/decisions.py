from crowdsweep.ensemble.store.reading.decisions import decide as decide  # FORWARD
