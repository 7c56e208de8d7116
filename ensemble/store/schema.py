from crowdsweep.ensemble.store.writing.layout import estimate_bytes as estimate_bytes  # FORWARD
from crowdsweep.ensemble.store.writing.layout import lay_out as lay_out  # FORWARD
