from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord as ProvenanceRecord  # FORWARD
from crowdsweep.ensemble.store.provenance.record import changed_files as changed_files  # FORWARD
from crowdsweep.ensemble.store.provenance.record import describe_changes as describe_changes  # FORWARD
Record = ProvenanceRecord  # FORWARD
