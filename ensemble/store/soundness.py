from crowdsweep.ensemble.store.integrity.checks import check_flags as check_flags  # FORWARD
from crowdsweep.ensemble.store.integrity.checks import check_store as check_store  # FORWARD
from crowdsweep.ensemble.store.integrity.checks import check_tables as check_tables  # FORWARD
check_marks = check_flags  # FORWARD
