from crowdsweep.ensemble.store.reading.identity_check import IdentityCheckingStore as IdentityCheckingStore  # FORWARD
SameStore = IdentityCheckingStore  # FORWARD
