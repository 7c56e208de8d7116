from crowdsweep.models.escape.prepared import PreparedPoint
from crowdsweep.models.escape.replicate import crowd_at_rest

Scene = PreparedPoint  # FORWARD
at_rest = crowd_at_rest  # FORWARD
