from crowdsweep.ensemble.store.reading.status import read_checked_status as read_checked_status  # FORWARD
from crowdsweep.ensemble.store.reading.status import count_pending as count_pending  # FORWARD
from crowdsweep.ensemble.store.reading.status_text import describe_failures as describe_failures  # FORWARD
from crowdsweep.ensemble.store.reading.status_text import describe_status as describe_status  # FORWARD
from crowdsweep.ensemble.store.reading.status_text import describe_verdicts as describe_verdicts  # FORWARD
from crowdsweep.ensemble.store.reading.status import read_status as read_status  # FORWARD
from crowdsweep.ensemble.store.reading.status import count_verdicts as count_verdicts  # FORWARD
checked_status = read_checked_status  # FORWARD
tally_verdicts = count_verdicts  # FORWARD
from crowdsweep.ensemble.store.reading.status import Failure as Failure  # FORWARD
from crowdsweep.ensemble.store.reading.status import Status as Status  # FORWARD
