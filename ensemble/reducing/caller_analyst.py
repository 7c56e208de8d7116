from crowdsweep.ensemble.reducing.user_reducer import UserAnalysisWorker as UserAnalysisWorker  # FORWARD
from crowdsweep.ensemble.reducing.user_reducer import UserReducer as UserReducer  # FORWARD
from crowdsweep.ensemble.reducing.user_reducer import apply_user_reducer as apply_user_reducer  # FORWARD
CallerAnalyst = UserAnalysisWorker  # FORWARD
Reduce = UserReducer  # FORWARD
reduce_store = apply_user_reducer  # FORWARD
