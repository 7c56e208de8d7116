from crowdsweep.ensemble.backends.backend import Backend as Backend  # FORWARD
from crowdsweep.ensemble.backends.registry import StoreLocation as StoreLocation  # FORWARD
from crowdsweep.ensemble.backends.registry import backend_at as backend_at  # FORWARD
