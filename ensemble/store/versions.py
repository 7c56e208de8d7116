from crowdsweep.ensemble.store.provenance.code_versions import read_versions as read_versions  # FORWARD
from crowdsweep.ensemble.store.provenance.code_versions import repair_versions as repair_versions  # FORWARD
