"""Sorting the elements of a model by the part that they play in a floor plan, and making their shapes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import ifcopenshell.util.element
import ifcopenshell.util.placement

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.solids import Solid, mention, solids_of
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.description import Place

# The limit on the walls, slabs, spaces, doors and other elements that are read, all together.
MAX_ELEMENTS = 100_000
# The kinds of elements that are not read although they may stand in people's way, and the words for them.
IGNORED_KINDS = {
    "IfcFurnishingElement": "Pieces of furniture",
    "IfcBuildingElementProxy": "Elements of no stated kind (IfcBuildingElementProxy)",
}
# An element belongs to the role of the first of these classes that it, or a whole that it is part of, has.
_ROLE_OF_CLASS = {
    "IfcRailing": "railing",
    "IfcDoor": "door",
    "IfcWindow": "window",
    "IfcStair": "stair",
    "IfcStairFlight": "stair",
    "IfcRamp": "ramp",
    "IfcRampFlight": "ramp",
    "IfcWall": "wall",
    "IfcCurtainWall": "wall",
    "IfcColumn": "column",
    "IfcChimney": "column",
    "IfcSlab": "slab",
    "IfcRoof": "slab",
    "IfcPlate": "wall",
    "IfcTransportElement": "lift",
    "IfcSpace": "space",
}
_ROLES = (*_ROLE_OF_CLASS.values(), "opening", "terrain")
# Elements of these classes are read only to see whether they close an opening.
_PANEL_CLASSES = ("IfcBuildingElementProxy", "IfcMember", "IfcCovering")
# Wholes are followed up through at most this many parts.
MAX_NESTING = 8


@dataclass
class Elements:
    """A model with the shapes of its elements. Walls are whole: their openings are solids of their own."""

    model: Any
    metres_per_unit: float
    by_role: dict[str, list[Solid]]

    def __getitem__(self, role: str) -> list[Solid]:
        return self.by_role[role]

    @cached_property
    def panels(self) -> list[Solid]:
        """The elements without a role that may stand in an opening, such as glazing of no stated kind."""
        found = [element for class_name in _PANEL_CLASSES for element in self.model.by_type(class_name)]
        solid = [element for element in found if getattr(element, "PredefinedType", None) != "PROVISIONFORVOID"]
        return solids_of(self.model, [element for element in solid if _role_of(element) is None], cut_openings=True)

    def origin_of(self, element: Any) -> tuple[Place | None, float]:
        """Return the place and the height of an element's own origin. The place is None if it has no placement."""
        placement = element.ObjectPlacement
        if placement is None or not placement.is_a("IfcLocalPlacement"):
            return None, 0.0
        x, y, z = ifcopenshell.util.placement.get_local_placement(placement)[:3, 3] * self.metres_per_unit
        return (float(x), float(y)), float(z)


def read_elements(model: Any, metres_per_unit: float, contents: Contents) -> Elements:
    """Return the shapes of the elements that bear on the floor plans, and note the others."""
    members: dict[str, list[Any]] = {role: [] for role in _ROLES}
    for element in model.by_type("IfcProduct"):
        role = _role_of(element) if element.Representation else None
        if role is not None:
            members[role].append(element)
    count = sum(map(len, members.values()))
    if count > MAX_ELEMENTS:
        raise InputError(
            f"the model has {count:,} walls, slabs, doors and other such elements, and the limit is {MAX_ELEMENTS:,}. "
            "Export one building at a time."
        )

    elements = Elements(model, metres_per_unit, {})
    elements.by_role["opening"] = solids_of(model, members.pop("opening"))
    # The shape of a door or a window is slow to make, and the opening that it fills says all that is needed.
    filled = {filling.id() for opening in elements["opening"] for filling in fillings_of(opening.element)}
    for role, group in members.items():
        needed = [element for element in group if role not in ("door", "window") or element.id() not in filled]
        elements.by_role[role] = solids_of(model, needed, cut_openings=role == "slab")
        if role in ("wall", "column", "slab", "space"):
            _note_failures(elements, needed, role, contents)

    for class_name, words in IGNORED_KINDS.items():
        ignored = [element for element in model.by_type(class_name) if _role_of(element) is None]
        if ignored:
            contents.note("left out", f"{words}: {len(ignored):,} in all. People walk through them.")
    return elements


def fillings_of(opening: Any) -> list[Any]:
    """Return the doors and windows in an opening."""
    return [relation.RelatedBuildingElement for relation in opening.HasFillings]


def host_of(opening: Any) -> Any:
    """Return the element that an opening is cut into, or None."""
    return opening.VoidsElements[0].RelatingBuildingElement if opening.VoidsElements else None


def wholes_of(element: Any) -> list[Any]:
    """Return an element, the element that it is a part of, the one that that is a part of, and so on."""
    chain = [element]
    for _ in range(MAX_NESTING):
        whole = ifcopenshell.util.element.get_aggregate(chain[-1])
        if whole is None or not whole.is_a("IfcElement"):
            break
        chain.append(whole)
    return chain


def _role_of(element: Any) -> str | None:
    kind = getattr(element, "PredefinedType", None)
    if element.is_a("IfcOpeningElement"):
        host = host_of(element)
        return "opening" if host is not None and not host.is_a("IfcSlab") and not host.is_a("IfcRoof") else None
    if element.is_a("IfcSite") or kind == "TERRAIN":
        return "terrain"
    if element.is_a("IfcCovering") and kind == "FLOORING":
        return "slab" if len(wholes_of(element)) == 1 else None
    chain = wholes_of(element)
    for class_name, role in _ROLE_OF_CLASS.items():
        if any(whole.is_a(class_name) for whole in chain):
            return role
    return None


def _note_failures(elements: Elements, needed: list[Any], role: str, contents: Contents) -> None:
    """Note each element that has no shape, unless its parts stand for it."""
    made = {solid.element.id() for solid in elements[role]}
    for element in needed:
        if element.id() not in made and not element.IsDecomposedBy:
            place, _ = elements.origin_of(element)
            contents.note("left out", f"{mention(element, role)} has no solid shape that can be read.", None, place)
            if role == "wall":
                contents.warnings.append("Some walls have no shape that can be read. People walk through them.")
