"""Drawings of one building in the many ways in which it can be drawn, with the doors that each must give.

The building is 16 × 9 m between the middles of its outer walls. A corridor runs along its south side, with an exit at
each end. Three rooms lie north of it, each with a door.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import ezdxf
import numpy as np
import shapely
from ezdxf.math import Matrix44
from shapely import box

WALL_STYLES = ["loose", "uncapped", "outline", "hatch", "wide", "single", "block"]
# A door of the style "leaf" is one open leaf, so only a gap can show where it is shut.
DOOR_STYLES = [
    "swing",
    "block",
    "mirrored",
    "bulge",
    "pieces",
    "double",
    "chord",
    "line",
    "rectangle",
    "sliding",
    "leaf",
]
UNIT_CODES = {0.001: 4, 0.01: 5, 1: 6, 0.0254: 1}


@dataclass
class Style:
    walls: str = "loose"
    doors: str = "swing"
    has_gaps: bool = True  # in the walls, at the doors
    has_windows: bool = False
    thickness: float = 0.2
    corridor: float = 2.0  # its clear width
    corner_distance: float = 0.6  # from the first door to the side wall
    sloppiness: float = 0.0  # the most by which a loose line is too short
    angle: float = 0.0
    offset: tuple = (0, 0)
    unit: float = 0.001
    seed: int = 0

    @property
    def half(self):
        return 0 if self.walls == "single" else self.thickness / 2

    @property
    def inner_wall(self):
        return self.corridor + 2 * self.half

    @property
    def openings(self):
        """The middle, the width and the direction of each door, and then of each exit. Doors open to their left."""
        first = self.half + self.corner_distance + 0.45
        doors = [((first, self.inner_wall), 0.9, 1), ((8, self.inner_wall), 1.0, -1), ((13, self.inner_wall), 1.6, 1)]
        return [*doors, ((0, self.inner_wall / 2), 1.0, 1j), ((16, self.inner_wall / 2), 1.1, 1j)]

    @property
    def middle_lines(self):
        inner = [[(0, self.inner_wall), (16, self.inner_wall)], *([(x, self.inner_wall), (x, 9)] for x in (5, 11))]
        return shapely.union_all([box(0, 0, 16, 9).exterior, shapely.MultiLineString(inner)])

    @property
    def floor_area(self):
        return 16 * 9 - self.solid(self.middle_lines).intersection(box(0, 0, 16, 9)).area

    def solid(self, lines):
        return lines.buffer(self.half, cap_style="square", join_style="mitre")

    def to_plan(self, point):
        turned = complex(*point) * np.exp(1j * math.radians(self.angle))
        return turned.real + self.offset[0], turned.imag + self.offset[1]


def draw(style, path):
    """Write the building with its walls on WALLS and its doors on DOORS."""
    document = ezdxf.new("R2013", units=UNIT_CODES[style.unit])
    space = document.modelspace()
    cuts = [(middle, width, along) for middle, width, along in style.openings if style.has_gaps]
    if style.has_windows:
        cuts += [((x, 9), 1.8, 1) for x in (1.4, 3.6, 8, 13)] + [((8, 0), 5, 1)]
    holes = []
    for middle, width, along in cuts:
        ends = [xy(complex(*middle) + side * along * width / 2) for side in (-1, 1)]
        holes.append(shapely.LineString(ends).buffer(style.half + 1e-4, cap_style="flat"))
    draw_walls(document, style, shapely.union_all(holes))
    for middle, width, along in style.openings:
        hinge = complex(*middle) + along * complex(-width / 2, style.half)
        draw_door(document, style, hinge, along * width)

    placing = Matrix44.z_rotate(math.radians(style.angle)) @ Matrix44.translate(*style.offset, 0)
    for entity in space:
        entity.transform(placing @ Matrix44.scale(1 / style.unit))
    document.saveas(path)
    return path


def xy(number):
    return number.real, number.imag


def draw_walls(document, style, holes):
    space = document.modelspace()
    on_layer = {"layer": "WALLS"}
    if style.walls == "wide":
        for line in shapely.get_parts(shapely.line_merge(style.middle_lines.difference(holes))):
            space.add_lwpolyline(line.coords, dxfattribs={**on_layer, "const_width": style.thickness})
        return
    solid = style.solid(style.middle_lines).difference(holes).simplify(1e-6)
    if style.walls == "hatch":
        for polygon in shapely.get_parts(solid):
            hatch = space.add_hatch(dxfattribs=on_layer)
            for ring in shapely.get_rings(polygon):
                hatch.paths.add_polyline_path(ring.coords)
        return

    lines = solid.boundary
    if style.walls == "single":
        lines = style.middle_lines.difference(holes)
    if style.walls == "uncapped":
        lines = style.solid(style.middle_lines).boundary.difference(holes)
    if style.walls == "block":
        space.add_blockref("PLAN", (0, 0), on_layer)
        space = document.blocks.new("PLAN")
        space.add_circle((8, 6), 1, {"layer": "FURNITURE"})
        on_layer = {}
    rng = np.random.default_rng(style.seed)
    for line in shapely.get_parts(lines):
        if style.walls == "outline":
            space.add_lwpolyline(line.coords[:-1], close=True, dxfattribs=on_layer)
            continue
        for start, end in pairwise(np.array(line.coords)):
            length = math.dist(start, end)
            share = rng.uniform(0, style.sloppiness) / length if length > 2 else 0
            space.add_line(start, end + share * (start - end), on_layer)


def draw_door(document, style, hinge, shut):
    """Draw a door whose leaf, when shut, reaches from the hinge by `shut`. Both are complex numbers."""
    space = document.modelspace()
    on_layer = {"layer": "DOORS"}
    width = abs(shut)
    angle = math.degrees(np.angle(shut))
    into_wall = -1j * shut / width

    def add_polyline(*points, close=False):
        space.add_lwpolyline([xy(point) for point in points], close=close, dxfattribs=on_layer)

    if style.doors in ("block", "mirrored"):
        if "DOOR" not in document.blocks:
            block = document.blocks.new("DOOR")
            block.add_lwpolyline([(0, 0), (0.04, 0), (0.04, 1), (0, 1)], close=True)
            block.add_arc((0, 0), 1, 0, 90, dxfattribs={"layer": "SWINGS"})
        is_mirrored = style.doors == "mirrored"
        settings = {**on_layer, "rotation": angle, "xscale": -width if is_mirrored else width, "yscale": width}
        space.add_blockref("DOOR", xy(hinge + shut if is_mirrored else hinge), settings)
    elif style.doors == "swing":
        space.add_arc(xy(hinge), width, angle, angle + 90, dxfattribs=on_layer)
        add_polyline(hinge, hinge + 1j * shut)
    elif style.doors == "bulge":
        vertices = [(*xy(hinge + shut), math.tan(math.pi / 8)), (*xy(hinge + 1j * shut), 0), (*xy(hinge), 0)]
        space.add_lwpolyline(vertices, format="xyb", dxfattribs=on_layer)
    elif style.doors == "pieces":
        for ends in pairwise([hinge, *(hinge + shut * np.exp(1j * np.linspace(math.pi / 2, 0, 9)))]):
            add_polyline(*ends)
    elif style.doors == "double":
        for leaf_hinge, start in [(hinge, angle), (hinge + shut, angle + 90)]:
            space.add_arc(xy(leaf_hinge), width / 2, start, start + 90, dxfattribs=on_layer)
            add_polyline(leaf_hinge, leaf_hinge + 0.5j * shut)
    elif style.doors == "line":
        add_polyline(hinge + style.half * into_wall, hinge + style.half * into_wall + shut)
    elif style.doors == "rectangle":
        back = hinge + max(2 * style.half, 0.05) * into_wall
        add_polyline(hinge, hinge + shut, back + shut, back, close=True)
    elif style.doors == "sliding":
        for start in (hinge, hinge + 0.45 * shut + 0.04 * into_wall):
            back = start + 0.04 * into_wall
            add_polyline(start, start + 0.55 * shut, back + 0.55 * shut, back, close=True)
    elif style.doors == "chord":
        add_polyline(hinge, hinge + 1j * shut, hinge + shut)
    else:
        add_polyline(hinge, hinge + shut * np.exp(1j * math.radians(60)))


def differences(style, contents):
    """Return how the contents differ from the building."""
    problems = []
    if (len(contents.doors), len(contents.exits)) != (3, 2):
        problems.append(f"{len(contents.doors)} doors and {len(contents.exits)} exits")
    for number, (middle, width, _) in enumerate(style.openings):
        parts = contents.doors if number < 3 else contents.exits
        reach = 0.06 if number < 3 else 0.06 + style.half
        widths = [part.width for part in parts if math.dist(part.at, style.to_plan(middle)) <= reach]
        if len(widths) != 1 or abs(widths[0] - width) > 0.025:
            problems.append(f"the opening at {middle} of {width} m has the widths {widths}")
    area = contents.floors[0].walkable.area
    if abs(area - style.floor_area) > 0.01 * style.floor_area:
        problems.append(f"the area is {area:.2f} and not {style.floor_area:.2f}")
    return problems
