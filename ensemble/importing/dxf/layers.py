"""What the layers of a drawing hold, and which of them the user means."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from ezdxf.document import Drawing
from ezdxf.entities.dxfentity import DXFEntity
from ezdxf.entities.insert import Insert
from ezdxf.lldxf.encoding import decode_dxf_unicode

from crowdsweep.ensemble.importing.names import one_line
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean

# What is on this layer in a block takes the layer on which the block is inserted.
INHERITING_LAYER = "0"
MAX_BLOCK_DEPTH = 32
# The list of layers has at most so many lines, and names so many kinds of entity in each.
MAX_LISTED_LAYERS = 300
MAX_LISTED_KINDS = 5

# The number of entities by their layer and their kind, such as ("WALLS", "LINE").
Census = Counter[tuple[str, str]]


def layer_of(entity: DXFEntity) -> str:
    """Return the name of an entity's layer in upper case, since case means nothing in a layer's name."""
    return _name_as_drawn(entity).upper()


def _name_as_drawn(entity: DXFEntity) -> str:
    if entity.dxf.is_supported("layer"):
        return decode_dxf_unicode(str(entity.dxf.layer))
    # An entity that ezdxf does not know, such as an AEC_WALL, has only its raw tags.
    properties = entity.graphic_properties() if hasattr(entity, "graphic_properties") else {}
    return str(properties.get("layer", INHERITING_LAYER))


class Layers:
    """The layers of a drawing's model space, with what is in its blocks. They are counted, not unpacked."""

    def __init__(self, document: Drawing) -> None:
        self._document = document
        self._in_block: dict[str, Census] = {}
        self._spellings: dict[str, str] = {}
        self.hidden = set()
        # A frozen layer also hides all that is in the blocks that are inserted on it.
        self.frozen = set()
        for layer in document.layers:
            name = decode_dxf_unicode(layer.dxf.name)
            self._spellings[name.upper()] = name
            if layer.is_off() or layer.is_frozen():
                self.hidden.add(name.upper())
            if layer.is_frozen():
                self.frozen.add(name.upper())
        self.census = self._count(document.modelspace(), ())
        self.in_use = sorted({layer for layer, _ in self.census})

    def spelling(self, layer: str) -> str:
        """Return a layer's name as the drawing spells it."""
        return one_line(self._spellings.get(layer, layer))

    def in_block(self, name: str, parents: tuple[str, ...] = ()) -> Census:
        """Return what a block holds. Raise InputError if it holds itself."""
        key = name.upper()
        if key not in self._in_block:
            if key in parents or len(parents) >= MAX_BLOCK_DEPTH:
                raise InputError(
                    f'the block "{name:.100}" holds itself, or is nested over {MAX_BLOCK_DEPTH} deep. '
                    "The drawing is damaged: repair it in a CAD program."
                )
            self._in_block[key] = self._count(self._document.blocks.get(name) or (), (*parents, key))
        return self._in_block[key]

    def matching(self, patterns: Sequence[str], option: str) -> set[str]:
        """Return the layers that an option names. A wildcard finds no hidden layer. Raise InputError for no match."""
        layers = set()
        for pattern in patterns:
            wanted = pattern.upper()
            expression = re.sub(r"(\\\*)+", ".*", re.escape(wanted)).replace(r"\?", ".")
            visible = [layer for layer in self.in_use if layer not in self.hidden]
            found = [wanted] if wanted in self.in_use else [one for one in visible if re.fullmatch(expression, one)]
            if not found:
                hint = did_you_mean(pattern, map(self.spelling, self.in_use))
                raise InputError(f'{option} "{pattern}" names no layer with anything on it.{hint}\n\n{self.describe()}')
            layers.update(found)
        return layers

    def describe(self) -> str:
        """Return a table of the layers and what they hold."""
        kinds: dict[str, Counter[str]] = {layer: Counter() for layer in self.in_use}
        for (layer, kind), count in self.census.items():
            kinds[layer][kind] = count
        width = max(len(self.spelling(layer)) for layer in ["layer", *self.in_use])
        lines = [f"{'layer':<{width}}  holds, with what is in blocks"]
        for layer in self.in_use[:MAX_LISTED_LAYERS]:
            held = ", ".join(f"{count:,} {kind}" for kind, count in kinds[layer].most_common(MAX_LISTED_KINDS))
            lines.append(f"{self.spelling(layer):<{width}}  {held}{' (hidden)' if layer in self.hidden else ''}")
        if len(self.in_use) > MAX_LISTED_LAYERS:
            lines.append(f"... and {len(self.in_use) - MAX_LISTED_LAYERS:,} more")
        return "\n".join(lines)

    def _count(self, entities: Iterable[DXFEntity], parents: tuple[str, ...]) -> Census:
        census: Census = Counter()
        for entity in entities:
            layer = layer_of(entity)
            self._spellings.setdefault(layer, _name_as_drawn(entity))
            if not isinstance(entity, Insert):
                census[layer, entity.dxftype()] += 1
                continue
            copies = copies_of(entity)
            census[layer, "INSERT"] += copies
            census.update((layer_of(attribute), "ATTRIB") for attribute in entity.attribs)
            for (inner_layer, kind), count in self.in_block(entity.dxf.get("name", ""), parents).items():
                census[layer if inner_layer == INHERITING_LAYER else inner_layer, kind] += copies * count
        return census


def copies_of(insert: Insert) -> int:
    """Return how many times an insert repeats its block, in rows and columns."""
    return max(int(insert.dxf.row_count), 1) * max(int(insert.dxf.column_count), 1)
