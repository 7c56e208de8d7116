from crowdsweep.ensemble.store.writing.layout import estimate_store_bytes as estimate_store_bytes  # FORWARD
from crowdsweep.ensemble.store.writing.layout import build_metadata as build_metadata  # FORWARD
estimate_bytes = estimate_store_bytes  # FORWARD
lay_out = build_metadata  # FORWARD
