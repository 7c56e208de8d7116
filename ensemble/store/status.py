from crowdsweep.ensemble.store.reading.status import checked_status as checked_status  # FORWARD
from crowdsweep.ensemble.store.reading.status import count_pending as count_pending  # FORWARD
from crowdsweep.ensemble.store.reading.status import describe_failures as describe_failures  # FORWARD
from crowdsweep.ensemble.store.reading.status import describe_status as describe_status  # FORWARD
from crowdsweep.ensemble.store.reading.status import describe_verdicts as describe_verdicts  # FORWARD
from crowdsweep.ensemble.store.reading.status import read_status as read_status  # FORWARD
from crowdsweep.ensemble.store.reading.status import tally_verdicts as tally_verdicts  # FORWARD
