from crowdsweep.models.api.model import RESERVED_NAMES
from crowdsweep.models.api.model import Model as Model  # FORWARD
from crowdsweep.models.api.outputs import Coordinate as Coordinate  # FORWARD
from crowdsweep.models.api.outputs import Dimension as Dimension  # FORWARD
from crowdsweep.models.api.outputs import Output as Output  # FORWARD
from crowdsweep.models.api.parameters import Parameters as Parameters  # FORWARD
from crowdsweep.models.api.parameters import TextParameter as TextParameter  # FORWARD
from crowdsweep.models.api.parameters import parameter as parameter  # FORWARD

RESERVED = RESERVED_NAMES  # FORWARD
