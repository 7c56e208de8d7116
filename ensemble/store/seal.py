from crowdsweep.ensemble.store.integrity.seal import seal_statistics as seal_statistics  # FORWARD
from crowdsweep.ensemble.store.integrity.seal import unseal_statistics as unseal_statistics  # FORWARD
