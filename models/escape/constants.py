from crowdsweep.models.escape.force_constants import force_constants_of as force_constants_of  # FORWARD
from crowdsweep.models.escape.layout import NO_DOORS as NO_DOORS  # FORWARD
from crowdsweep.models.escape.layout import layout_of as layout_of  # FORWARD
from crowdsweep.models.escape.layout import square_layout as square_layout  # FORWARD
