from crowdsweep.ensemble.reducing.user_reducer import CallerAnalyst as CallerAnalyst  # FORWARD
from crowdsweep.ensemble.reducing.user_reducer import Reduce as Reduce  # FORWARD
from crowdsweep.ensemble.reducing.user_reducer import reduce_store as reduce_store  # FORWARD
