"""The units of length that a drawing may be in, and the sizes that show a unit to be wrong."""

import re
from collections.abc import Sequence

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value
from crowdsweep.models.geometry.floor import MAX_SIDE

METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
UNIT_CHOICE = "--unit mm, cm, dm, m, in or ft, or its length in metres"
# In metres. No floor to evacuate is shorter than this.
MIN_SIDE = 2.0


def metres_per(unit: str) -> float:
    """Return the metres in the unit that --unit names, or gives as a number. Raise InputError for other text."""
    if unit in METRES_PER_UNIT:
        return METRES_PER_UNIT[unit]
    if re.fullmatch(r"[0-9]{0,4}\.?[0-9]{1,12}", unit) and float(unit) > 0:
        return float(unit)
    raise InputError(f"there is no unit {describe_value(unit)}. Give {UNIT_CHOICE}.")


def check_size(bounds: Sequence[float], unit: str, source: str) -> None:
    """Raise InputError if a plan with these bounds, in metres, is absurdly small or large.

    `source` says where the unit is from, such as "the file says".
    """
    width = bounds[2] - bounds[0]
    height = bounds[3] - bounds[1]
    if not MIN_SIDE <= max(width, height) <= MAX_SIDE:
        raise InputError(
            f"the plan is {width:,.6g} × {height:,.6g} m if its unit is {unit}, as {source}. A floor is from "
            f"{MIN_SIDE:g} to {MAX_SIDE:,.0f} m long. If the unit is wrong, give the right one: {UNIT_CHOICE}."
        )
