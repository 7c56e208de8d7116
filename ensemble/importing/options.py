"""What the user says about a drawing on the command line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LayerOptions:
    """The layers of a DXF drawing that hold each kind of thing. A name may have the wildcards * and ?."""

    walls: tuple[str, ...] = ()
    doors: tuple[str, ...] = ()
    exits: tuple[str, ...] = ()
    names: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        """Whether the user has named no layer."""
        return not (self.walls or self.doors or self.exits or self.names)
