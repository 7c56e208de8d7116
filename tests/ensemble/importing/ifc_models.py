"""Small IFC models for tests. Arguments are in metres, and a box is (left, bottom, right, top) in the plan."""

import ifcopenshell.api.aggregate
import ifcopenshell.api.context
import ifcopenshell.api.project
import ifcopenshell.api.pset
import ifcopenshell.api.root
import ifcopenshell.api.spatial
import ifcopenshell.api.unit
import numpy as np
import shapely
from ifcopenshell.api import owner

from crowdsweep.ensemble.importing.ifc.building import read_building

METRES_PER_UNIT = {"m": 1.0, "mm": 0.001, "ft": 0.3048}
STOREY_HEIGHT = 3.0
RISER = STOREY_HEIGHT / 18
TREAD = 0.28
# The office has two rooms of 5.9 × 8 m, and the west one has a column of 0.4 × 0.4 m.
ROOM_AREA = 5.9 * 8
COLUMN_AREA = 0.16
# Its stair is in the north-east corner, and has two flights of 1.2 m with 0.1 m between them.
STAIR_BOX = (9.5, 4.56, 12, 8)


class Model:
    """An IFC model that is turned by `angle` about its origin, and then moved by `offset`."""

    def __init__(self, schema="IFC4", unit="m", angle=0.0, offset=(0.0, 0.0, 0.0)):
        self.file = ifcopenshell.api.project.create_file(schema)
        self.scale = 1 / METRES_PER_UNIT[unit]
        self.axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        self.offset = np.array(offset)
        if schema == "IFC2X3":
            owner.add_person_and_organisation(self.file, owner.add_person(self.file), owner.add_organisation(self.file))
            owner.add_application(self.file)
        project = self._entity("IfcProject", "Test project")
        if unit == "ft":
            length = ifcopenshell.api.unit.add_conversion_based_unit(self.file, "foot")
        else:
            length = ifcopenshell.api.unit.add_si_unit(self.file, "LENGTHUNIT", "MILLI" if unit == "mm" else None)
        ifcopenshell.api.unit.assign_unit(self.file, [length])
        context = ifcopenshell.api.context.add_context(self.file, "Model")
        self.body = ifcopenshell.api.context.add_context(self.file, "Model", "Body", "MODEL_VIEW", parent=context)
        self.building = self._entity("IfcBuilding", "Test office")
        ifcopenshell.api.aggregate.assign_object(self.file, [self.building], project)
        self.origin = self._placement(None, offset, (*self.axes[0], 0))
        self.building.ObjectPlacement = self.origin
        self.storeys = {}
        self.walls = {}

    def storey(self, name, elevation):
        storey = self._entity("IfcBuildingStorey", name)
        ifcopenshell.api.aggregate.assign_object(self.file, [storey], self.building)
        storey.Elevation = elevation * self.scale
        storey.ObjectPlacement = self._placement(self.origin, (0, 0, elevation))
        self.storeys[name] = storey

    def add(self, class_name, box, bottom, top, name=None, whole=None):
        """Add an element that is one box."""
        return self.add_shape(class_name, [self.prism(shapely.box(*box), bottom, top)], name, whole)

    def add_shape(self, class_name, solids, name=None, whole=None):
        element = self._entity(class_name, name)
        if whole is not None:
            ifcopenshell.api.aggregate.assign_object(self.file, [element], whole)
        element.ObjectPlacement = self._placement(self.origin, (0, 0, 0))
        if solids:
            body = self.file.createIfcShapeRepresentation(self.body, "Body", "SweptSolid", solids)
            element.Representation = self.file.createIfcProductDefinitionShape(None, None, [body])
        return element

    def prism(self, polygon, bottom, top):
        return self._extrusion(polygon, self._axes((0, 0, bottom)), top - bottom)

    def slope(self, box, bottom, top):
        """Return a wedge that rises towards greater y."""
        left, near, right, far = box
        profile = shapely.Polygon([(near, bottom), (far, bottom), (far, top)])
        return self._extrusion(profile, self._axes((left, 0, 0), (0, 1, 0), (1, 0, 0)), right - left)

    def space(self, number, name, box, bottom, height=2.7):
        space = self.add("IfcSpace", box, bottom, bottom + height, number)
        space.LongName = name
        return space

    def opening(self, host, box, bottom, top):
        opening = self.add("IfcOpeningElement", box, bottom, top)
        relation = self._entity("IfcRelVoidsElement", None)
        relation.RelatingBuildingElement = host
        relation.RelatedOpeningElement = opening
        return opening

    def fill(self, class_name, wall, box, bottom, top, name=None):
        """Add a door or a window, in an opening of a wall."""
        element = self.add(class_name, box, bottom, top, name)
        relation = self._entity("IfcRelFillsElement", None)
        relation.RelatingOpeningElement = self.opening(wall, box, bottom, top)
        relation.RelatedBuildingElement = element
        return element

    def door(self, wall, box, bottom, name=None, is_external=None):
        door = self.fill("IfcDoor", wall, box, bottom, bottom + 2.1, name)
        door.OverallWidth = max(box[2] - box[0], box[3] - box[1]) * self.scale
        if is_external is not None:
            self.set_properties(door, "Pset_DoorCommon", IsExternal=is_external)
        return door

    def set_properties(self, element, set_name, **values):
        properties = ifcopenshell.api.pset.add_pset(self.file, element, set_name)
        ifcopenshell.api.pset.edit_pset(self.file, properties, properties=values)

    def steps(self, left, right, start, direction, bottom, count):
        """Return the treads of a flight that starts at y = `start`, and runs towards greater or smaller y."""
        treads = []
        for number in range(count):
            near, far = sorted(start + direction * TREAD * step for step in (number, number + 1))
            top = bottom + RISER * (number + 1)
            treads.append(self.prism(shapely.box(left, near, right, far), top - 0.05, top))
        return treads

    def office_stair(self, form, bottom, storey_name):
        """Add the stair from one storey of the office to the next, in one of the ways in which files model it."""
        middle = bottom + STOREY_HEIGHT / 2
        landing = [self.prism(shapely.box(9.5, 6.8, 12, 8), middle - 0.2, middle)]
        flights = [self.steps(9.5, 10.7, 4.56, 1, bottom, 8), self.steps(10.8, 12, 6.8, -1, middle, 8)]
        if form == "loose flights":
            for flight in flights:
                self.add_shape("IfcStairFlight", flight)
            self.add_shape("IfcSlab", landing)
            return
        shapes = {
            "one shape": [*flights[0], *landing, *flights[1]],
            "box": [self.prism(shapely.box(*STAIR_BOX), bottom, bottom + STOREY_HEIGHT)],
        }
        stair = self.add_shape("IfcStair", shapes.get(form), "North stair")
        if form == "flights":
            for flight in flights:
                self.add_shape("IfcStairFlight", flight, whole=stair)
            self.add_shape("IfcSlab", landing, whole=stair)
        if form == "no shape":
            ifcopenshell.api.spatial.assign_container(self.file, [stair], self.storeys[storey_name])

    def placed(self, x, y):
        """Return where a place of the plan lies in the file."""
        return tuple(np.array([x, y]) @ self.axes + self.offset[:2])

    def write(self, folder):
        path = folder / "model.ifc"
        self.file.write(path)
        return path

    def read(self, folder, unit=None):
        return read_building(self.write(folder), unit)

    def _entity(self, class_name, name):
        return ifcopenshell.api.root.create_entity(self.file, class_name, name=name)

    def _point(self, coordinates):
        return self.file.createIfcCartesianPoint([float(value * self.scale) for value in coordinates])

    def _axes(self, origin, x_axis=(1, 0, 0), z_axis=(0, 0, 1)):
        directions = [self.file.createIfcDirection([float(value) for value in axis]) for axis in (z_axis, x_axis)]
        return self.file.createIfcAxis2Placement3D(self._point(origin), *directions)

    def _placement(self, parent, origin, x_axis=(1, 0, 0)):
        return self.file.createIfcLocalPlacement(parent, self._axes(origin, x_axis))

    def _extrusion(self, polygon, axes, depth):
        points = [self._point(corner) for corner in polygon.exterior.coords[:-1]]
        profile = self.file.createIfcArbitraryClosedProfileDef(
            "AREA", None, self.file.createIfcPolyline([*points, points[0]])
        )
        up = self.file.createIfcDirection((0.0, 0.0, 1.0))
        return self.file.createIfcExtrudedAreaSolid(profile, axes, up, float(depth * self.scale))


def office(storeys=1, stair="flights", *, spaces=True, partition=True, **options):
    """Return an office of 12 × 8 m inside, with an exit in the west. Its walls are in `walls`, by storey and side."""
    model = Model(**options)
    for number in range(storeys):
        bottom = number * STOREY_HEIGHT
        model.storey(f"Level {number}", bottom)
        slab = model.add("IfcSlab", (-0.3, -0.3, 12.3, 8.3), bottom - 0.2, bottom)
        sides = {
            "west": (-0.3, -0.3, 0, 8.3),
            "east": (12, -0.3, 12.3, 8.3),
            "south": (0, -0.3, 12, 0),
            "north": (0, 8, 12, 8.3),
        }
        if partition:
            sides["middle"] = (5.9, 0, 6.1, 8)
        for side, box in sides.items():
            model.walls[number, side] = model.add("IfcWall", box, bottom, bottom + 2.8)
        if partition:
            model.door(model.walls[number, "middle"], (5.9, 1.55, 6.1, 2.45), bottom, f"D{number}.1")
        model.add("IfcColumn", (2.8, 5.8, 3.2, 6.2), bottom, bottom + 2.8)
        if spaces:
            model.space(f"{number}01", "Office", (0, 0, 5.9, 8), bottom)
            model.space(f"{number}02", "Hall", (6.1, 0, 12, 8), bottom)
        if number > 0 and stair:
            model.opening(slab, STAIR_BOX, bottom - 0.3, bottom + 0.1)
            model.office_stair(stair, bottom - STOREY_HEIGHT, f"Level {number - 1}")
    model.door(model.walls[0, "west"], (-0.3, 3.4, 0, 4.6), 0, "Main entrance", is_external=True)
    roof = storeys * STOREY_HEIGHT
    model.storey("Roof", roof)
    model.add("IfcSlab", (-0.3, -0.3, 12.3, 8.3), roof - 0.2, roof)
    return model


def notes_with(contents, words):
    return [note for note in contents.notes if words in note.text]


def is_floor(floor, x, y):
    return bool(shapely.contains_xy(floor.walkable, x, y))
