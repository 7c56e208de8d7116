"""Collecting the shapes and the texts on the layers that have a role, out of all blocks, in metres."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import shapely
from ezdxf.document import Drawing
from ezdxf.entities.dxfentity import DXFEntity
from ezdxf.entities.insert import Insert
from ezdxf.entities.mtext import MText
from ezdxf.entities.text import Text
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44
from ezdxf.tools.text import fast_plain_mtext
from shapely import Geometry

from crowdsweep.analysis.formats.wkt import MAX_COORDINATE
from crowdsweep.ensemble.importing.dxf.layers import INHERITING_LAYER, Layers, copies_of, layer_of
from crowdsweep.ensemble.importing.dxf.shapes import FILLED_KINDS, LINE_KINDS, shapes_of
from crowdsweep.errors import InputError

# The limits on what is read, with every block unpacked.
MAX_ENTITIES = 200_000
MAX_VERTICES = 1_000_000
# These entities are no part of a building, so nothing is missed without them.
ANNOTATION_KINDS = frozenset(
    {"ATTDEF", "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "MLEADER", "POINT", "VIEWPORT", "WIPEOUT"}
)
# MTEXT writes raised or lowered text, such as the 2 of m², as a stack with one empty half.
_RAISED_OR_LOWERED = re.compile(r"\\S(?:([^;^]*)\^ *|\^ ?([^;^]*));")


class Stroke(NamedTuple):
    """A line, or a filled polygon. `insert` numbers the insert of the block that it is in, and is 0 outside blocks."""

    shape: Geometry
    insert: int = 0


class Label(NamedTuple):
    """A text, and the point at which it stands."""

    text: str
    point: shapely.Point


class _Context(NamedTuple):
    """What the entities of a block take from its insert."""

    to_metres: Matrix44
    layer: str = INHERITING_LAYER
    role: str | None = None  # that of the entities whose own layer has none
    insert: int = 0


class Unpacked:
    """The strokes and the labels of a drawing, by the role of their layer, such as "walls"."""

    def __init__(self, document: Drawing, layers: Layers, roles: Mapping[str, str], scale: float) -> None:
        """`roles` gives the role of each layer that is read, and `scale` the metres in a unit of the drawing."""
        self.strokes: defaultdict[str, list[Stroke]] = defaultdict(list)
        self.labels: defaultdict[str, list[Label]] = defaultdict(list)
        # The number of entities that could not be read, by their layer and by what they are.
        self.unread: Counter[tuple[str, str]] = Counter()
        self._layers = layers
        self._roles = roles
        self._insert_count = 0
        self._vertex_count = 0
        self._entity_count = 0
        self._refuse_too_many(sum(count for (layer, _), count in layers.census.items() if layer in roles))
        self._read(document.modelspace(), _Context(Matrix44.scale(scale)))

    def shapes(self, role: str) -> list[Geometry]:
        """Return the lines and the polygons of a role."""
        return [stroke.shape for stroke in self.strokes[role]]

    def keep_touching(self, area: Geometry) -> None:
        """Drop the strokes and the labels that lie wholly outside an area."""
        shapely.prepare(area)
        for role, strokes in self.strokes.items():
            self.strokes[role] = [stroke for stroke in strokes if area.intersects(stroke.shape)]
        for role, labels in self.labels.items():
            self.labels[role] = [label for label in labels if area.intersects(label.point)]

    def _read(self, entities: Iterable[DXFEntity], context: _Context) -> None:
        for entity in entities:
            layer = layer_of(entity)
            if layer == INHERITING_LAYER:
                layer = context.layer
            is_hidden = layer in self._layers.hidden and layer not in self._roles
            if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                continue
            role = self._roles.get(layer, None if is_hidden else context.role)
            try:
                if isinstance(entity, Insert):
                    self._read_insert(entity, layer, role, context)
                elif role is not None:
                    self._read_entity(entity, layer, role, context)
            except InputError:
                raise
            except (DXFError, ArithmeticError, ValueError, IndexError, TypeError):
                self.unread[layer, f"damaged {entity.dxftype()}"] += 1

    def _read_insert(self, insert: Insert, layer: str, role: str | None, context: _Context) -> None:
        self._read(insert.attribs, context._replace(layer=layer, role=role))
        census = self._layers.in_block(insert.dxf.name)
        inner_layers = {inner for inner, _ in census}
        if role is None and (layer in self._layers.frozen or inner_layers.isdisjoint(self._roles)):
            return
        block = insert.block()
        if block is None or not census:
            self.unread[layer, "empty or missing block"] += 1
            return

        # A symbol belongs to the layer on which it is inserted, whatever its own layers. A whole plan does not.
        has_walls = any(self._roles.get(inner) == "walls" for inner in inner_layers)
        if has_walls or (role == "walls" and INHERITING_LAYER in inner_layers):
            role = None
        copies = copies_of(insert)
        self._refuse_too_many(copies * (census.total() if role else 1))
        for copy in insert.multi_insert() if copies > 1 else [insert]:
            self._count_entity()
            self._insert_count += 1
            # The parts of a door may be blocks of their own. They keep the number of the door.
            number = context.insert if context.role else self._insert_count
            self._read(block, _Context(copy.matrix44() @ context.to_metres, layer, role, number))

    def _read_entity(self, entity: DXFEntity, layer: str, role: str, context: _Context) -> None:
        self._count_entity()
        kind = entity.dxftype()
        if kind in ANNOTATION_KINDS:
            return
        if isinstance(entity, Text | MText):
            self.labels[role].append(_label_of(entity, context.to_metres))
        elif kind in LINE_KINDS or kind in FILLED_KINDS:
            for shape in shapes_of(entity, context.to_metres):
                self.strokes[role].append(Stroke(shape, context.insert))
                self._vertex_count += shapely.get_num_coordinates(shape)
            if self._vertex_count > MAX_VERTICES:
                raise InputError(f"the layers to read have over {MAX_VERTICES:,} vertices, the limit. Name fewer.")
        else:
            self.unread[layer, kind] += 1

    def _count_entity(self) -> None:
        self._entity_count += 1
        self._refuse_too_many(self._entity_count)

    def _refuse_too_many(self, count: int) -> None:
        if count > MAX_ENTITIES:
            raise InputError(
                f"the layers to read have over {MAX_ENTITIES:,} entities once their blocks are unpacked, which is the "
                "limit. Name fewer layers, or save only the walls and doors of one floor."
            )


def _label_of(entity: Text | MText, to_metres: Matrix44) -> Label:
    if isinstance(entity, MText):
        text = str(fast_plain_mtext(_RAISED_OR_LOWERED.sub(r"\1\2", entity.text)))
        position = entity.dxf.insert
    else:
        text = entity.plain_text()
        position = entity.ocs().to_wcs(entity.get_placement()[1])
    x, y, _ = to_metres.transform(position)
    if not (abs(x) < MAX_COORDINATE and abs(y) < MAX_COORDINATE):
        raise ValueError("a coordinate is out of range")
    return Label(decode_dxf_unicode(text), shapely.Point(x, y))
