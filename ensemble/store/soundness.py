from crowdsweep.ensemble.store.integrity.checks import check_marks as check_marks  # FORWARD
from crowdsweep.ensemble.store.integrity.checks import check_store as check_store  # FORWARD
from crowdsweep.ensemble.store.integrity.checks import check_tables as check_tables  # FORWARD
