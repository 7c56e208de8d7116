from crowdsweep.ensemble.store.provenance.record import Record as Record  # FORWARD
from crowdsweep.ensemble.store.provenance.record import changed_files as changed_files  # FORWARD
from crowdsweep.ensemble.store.provenance.record import describe_changes as describe_changes  # FORWARD
