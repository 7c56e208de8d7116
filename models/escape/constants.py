from crowdsweep.models.escape.force_constants import NO_DOORS as NO_DOORS  # FORWARD
from crowdsweep.models.escape.force_constants import force_constants_of as force_constants_of  # FORWARD
from crowdsweep.models.escape.force_constants import layout_of as layout_of  # FORWARD
from crowdsweep.models.escape.force_constants import square_layout as square_layout  # FORWARD
