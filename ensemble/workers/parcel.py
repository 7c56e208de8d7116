from crowdsweep.ensemble.workers.payload import pack as pack  # FORWARD
