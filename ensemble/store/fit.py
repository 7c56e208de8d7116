from crowdsweep.ensemble.store.growth.update import StoreUpdate as StoreUpdate  # FORWARD
Fit = StoreUpdate  # FORWARD
