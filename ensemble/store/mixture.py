from crowdsweep.ensemble.store.writing.mixing import record_mixture as record_mixture  # FORWARD
