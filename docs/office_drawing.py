"""Draw configs/drawings/office.dxf, the example for `crowdsweep import`:  python docs/office_drawing.py

It is an office floor as an architect would send it, in millimetres. Walls are loose double lines that do not always
meet, with gaps at the doors and the windows.
"""

import math
from itertools import pairwise
from pathlib import Path

import ezdxf
import shapely
from ezdxf.enums import TextEntityAlignment
from shapely import box

TARGET = Path(__file__).parents[1] / "configs" / "drawings" / "office.dxf"
LAYER_COLOURS = {"A-WALL": 7, "A-GLAZ": 4, "A-COLS": 8, "A-DOOR": 3, "A-FURN": 9, "A-ROOM-NAME": 2, "A-DIMS": 1}

# The inner faces of the outer wall, and the middles of the corridor's walls.
LENGTH = 36_000
DEPTH = 17_000
CORRIDOR_SOUTH = 6_000
CORRIDOR_NORTH = 8_150
OUTER_WALL = 300
INNER_WALL = 150
# The curved wall of the quiet room is a quarter of a circle round the north-west corner.
CURVE_RADIUS = 4_500
CURVE_DOOR_ANGLES = (-51.0, -39.0)

# Each room south of the corridor, with the x of its east wall and of its door's middle.
SOUTH_ROOMS = [
    ("Office 1", 5_000, 4_000),
    ("Office 2", 10_000, 6_000),
    ("Office 3", 15_000, 14_000),
    ("Meeting room", 23_000, 16_000),
    ("Kitchen", 28_000, 24_000),
    ("Toilets", 31_000, 29_500),
    ("Store", LENGTH, 32_000),
]
TRAINING_ROOM_WEST = 24_000
SOUTH_WINDOWS = [2_500, 7_500, 12_500, 17_000, 21_000, 25_500]
NORTH_WINDOWS = [2_200, 8_000, 14_000, 20_000, 27_000, 33_000]
WINDOW_WIDTH = 2_400
# Every so many lines of a wall, one is drawn short by so much.
SLOPPY_EVERY = 29
SLOPPY_GAP = 25


def define_blocks(document):
    """Define doors of 1,000 mm that are shut along x and open towards y, and a desk."""
    door = document.blocks.new("DOOR")
    door.add_lwpolyline([(0, 0), (40, 0), (40, 1000), (0, 1000)], close=True)
    door.add_arc((0, 0), 1000, 0, 90)
    double = document.blocks.new("DOUBLE DOOR")
    double.add_blockref("DOOR", (0, 0), {"xscale": 0.5, "yscale": 0.5})
    double.add_blockref("DOOR", (1000, 0), {"xscale": -0.5, "yscale": 0.5})
    desk = document.blocks.new("DESK")
    desk.add_lwpolyline([(-800, 0), (800, 0), (800, 800), (-800, 800)], close=True)
    desk.add_circle((0, -350), 250)


def add_door(space, block, middle, width, angle, thickness):
    """Add a door that runs at an angle, in degrees, and opens to its left. Return the gap that it needs."""
    along = complex(math.cos(math.radians(angle)), math.sin(math.radians(angle)))
    centre = complex(*middle)
    hinge = centre + along * complex(-width / 2, thickness / 2)
    scale = width / 1000
    settings = {"layer": "A-DOOR", "rotation": angle, "xscale": scale, "yscale": scale}
    space.add_blockref(block, (round(hinge.real), round(hinge.imag)), settings)
    ends = [centre - along * width / 2, centre + along * width / 2]
    return shapely.LineString([(end.real, end.imag) for end in ends]).buffer(thickness, cap_style="flat")


def add_window(space, x, y):
    """Add a window in an outer wall whose middle is at y. Return the gap that it needs."""
    left = x - WINDOW_WIDTH / 2
    right = x + WINDOW_WIDTH / 2
    for offset in (-OUTER_WALL / 2, 0, OUTER_WALL / 2):
        space.add_line((left, y + offset), (right, y + offset), {"layer": "A-GLAZ"})
    return box(left, y - OUTER_WALL, right, y + OUTER_WALL)


def add_straight_walls(space):
    middles = [[(0, y), (LENGTH, y)] for y in (CORRIDOR_SOUTH, CORRIDOR_NORTH)]
    middles += [[(x, 0), (x, CORRIDOR_SOUTH)] for _, x, _ in SOUTH_ROOMS[:-1]]
    middles.append([(TRAINING_ROOM_WEST, CORRIDOR_NORTH), (TRAINING_ROOM_WEST, DEPTH)])
    inside = box(0, 0, LENGTH, DEPTH)
    walls = inside.buffer(OUTER_WALL, join_style="mitre").difference(inside)
    walls = walls.union(shapely.MultiLineString(middles).buffer(INNER_WALL / 2, cap_style="flat"))

    corridor = (CORRIDOR_SOUTH + CORRIDOR_NORTH) / 2
    gaps = [add_door(space, "DOOR", (x, CORRIDOR_SOUTH), 900, 180, INNER_WALL) for _, _, x in SOUTH_ROOMS]
    gaps += [add_door(space, "DOOR", (x, CORRIDOR_NORTH), 1000, 0, INNER_WALL) for x in (7_000, 21_000)]
    gaps.append(add_door(space, "DOUBLE DOOR", (30_000, CORRIDOR_NORTH), 1400, 0, INNER_WALL))
    gaps.append(add_door(space, "DOUBLE DOOR", (-OUTER_WALL / 2, corridor), 1600, 90, OUTER_WALL))
    gaps.append(add_door(space, "DOOR", (LENGTH + OUTER_WALL / 2, corridor), 1000, 270, OUTER_WALL))
    gaps += [add_window(space, x, -OUTER_WALL / 2) for x in SOUTH_WINDOWS]
    gaps += [add_window(space, x, DEPTH + OUTER_WALL / 2) for x in NORTH_WINDOWS]

    outlines = shapely.set_precision(walls.difference(shapely.union_all(gaps)), 1).simplify(0).normalize().boundary
    lines = [line for outline in outlines.geoms for line in pairwise(outline.coords)]
    for number, (start, end) in enumerate(lines, 1):
        if number % SLOPPY_EVERY == 0:
            end = shapely.LineString([start, end]).interpolate(-SLOPPY_GAP).coords[0]
        space.add_line(start, end, {"layer": "A-WALL"})


def add_curved_wall(space):
    def place(radius, angle):
        return round(radius * math.cos(math.radians(angle))), round(DEPTH + radius * math.sin(math.radians(angle)))

    radii = (CURVE_RADIUS - INNER_WALL / 2, CURVE_RADIUS + INNER_WALL / 2)
    for radius in radii:
        space.add_arc((0, DEPTH), radius, -90, CURVE_DOOR_ANGLES[0], dxfattribs={"layer": "A-WALL"})
        space.add_arc((0, DEPTH), radius, CURVE_DOOR_ANGLES[1], 0, dxfattribs={"layer": "A-WALL"})
    for angle in CURVE_DOOR_ANGLES:
        space.add_line(place(radii[0], angle), place(radii[1], angle), {"layer": "A-WALL"})
    add_door(space, "DOOR", place(CURVE_RADIUS, -45), 900, 45, INNER_WALL)


def add_contents(space):
    """Add the columns, the furniture, the names and the dimensions."""
    for x in (6_000, 12_000, 18_000):
        space.add_circle((x, 12_500), 200, {"layer": "A-COLS"})
    space.add_lwpolyline(box(29_800, 12_300, 30_200, 12_700).exterior.coords, dxfattribs={"layer": "A-COLS"})
    desks = [(x, y) for x in (9_000, 15_000, 21_000) for y in (10_500, 14_500)]
    for place in [*desks, (2_500, 1_200), (7_500, 1_200), (12_500, 1_200)]:
        space.add_blockref("DESK", place, {"layer": "A-FURN"})

    names = {"Open office": (15_000, 12_800), "Training room": (30_000, 14_500), "Quiet room": (2_000, 15_200)}
    names["Corridor"] = (18_000, 7_100)
    west = 0
    for name, east, _ in SOUTH_ROOMS:
        names[name] = ((west + east) / 2, 3_300)
        west = east
    for name, place in names.items():
        text = space.add_text(name, height=300, dxfattribs={"layer": "A-ROOM-NAME"})
        text.set_placement(place, align=TextEntityAlignment.MIDDLE_CENTER)

    style = {"dimtxt": 300, "dimtsz": 100, "dimexo": 400, "dimgap": 100, "dimlfac": 1}
    for base, end, angle in [((0, -2_000), (LENGTH, 0), 0), ((-2_500, 0), (0, DEPTH), 90)]:
        space.add_linear_dim(base, (0, 0), end, angle=angle, override=style, dxfattribs={"layer": "A-DIMS"}).render()


def main():
    ezdxf.options.write_fixed_meta_data_for_testing = True  # Without dates, the file is the same each time.
    document = ezdxf.new("R2010", units=ezdxf.units.MM)
    for name, colour in LAYER_COLOURS.items():
        document.layers.add(name, color=colour)
    define_blocks(document)
    space = document.modelspace()
    add_straight_walls(space)
    add_curved_wall(space)
    add_contents(space)
    document.saveas(TARGET)


if __name__ == "__main__":
    main()
