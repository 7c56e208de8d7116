from crowdsweep.ensemble.store.reading.caveats import caveats_of as caveats_of  # FORWARD
from crowdsweep.ensemble.store.reading.caveats import describe_mixtures as describe_mixtures  # FORWARD
from crowdsweep.ensemble.store.reading.caveats import notices_of as notices_of  # FORWARD
notices = notices_of  # FORWARD
