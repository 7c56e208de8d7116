from crowdsweep.ensemble.store.writing.commit import begin as begin  # FORWARD
from crowdsweep.ensemble.store.writing.commit import check_place as check_place  # FORWARD
from crowdsweep.ensemble.store.writing.commit import commit as commit  # FORWARD
from crowdsweep.ensemble.store.writing.commit import discard as discard  # FORWARD
