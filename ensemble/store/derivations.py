"""A store's record of the variables that users' functions have derived from its replicates."""

import json
import uuid
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

# Attributes of the ledger, each with JSON text: the derivations, and the paths of the arrays that exist only for them.
DERIVATIONS = "derivations"
DERIVED_PATHS = "derived_paths"


class DerivedVariable(NamedTuple):
    """One variable that a function returns."""

    name: str
    meaning: str
    unit: str
    dimensions: list[str]  # of one replicate's value
    averaged: bool


class DerivedCoordinate(NamedTuple):
    """The labels of a dimension that a function adds, or another coordinate along it."""

    name: str
    dimension: str
    values: list[Any]
    attributes: dict[str, str]


class Derivation(NamedTuple):
    """What one function has added to a store."""

    function: str  # its module and name, or empty if those do not identify it, as for a lambda
    digest: str  # of its code, and of all else that its values depend on except the replicates
    identity: str  # a random text, by which a reader notices that the values have been replaced
    source: str  # its text, for readers only; empty if that is unknown or very long
    needs: list[str]  # the outputs that were named for it
    variables: list[DerivedVariable]
    coordinates: list[DerivedCoordinate]  # Each dimension that the store's outputs lack has one of its own name.

    @property
    def names(self) -> list[str]:
        """The names of the variables."""
        return [variable.name for variable in self.variables]

    @property
    def flag_path(self) -> str:
        """The path of the array that says for which replicates the variables have been derived."""
        return f"ledger/{self.names[0]}_derived"

    @property
    def digest_path(self) -> str:
        """The path of the array with a digest of each replicate's derived values, and of those they come from."""
        return f"ledger/{self.names[0]}_derived_digest"


def new_identity() -> str:
    """Return the identity for a new derivation."""
    return uuid.uuid4().hex


def read_derivations(ledger_attributes: Mapping[str, Any]) -> list[Derivation]:
    """Return the derivations in the attributes of a store's ledger."""
    derivations = []
    for entry in json.loads(ledger_attributes.get(DERIVATIONS, "[]")):
        derivation = Derivation(
            function=entry["function"],
            digest=entry["digest"],
            identity=entry["identity"],
            source=entry["source"],
            needs=entry["needs"],
            variables=[DerivedVariable(**variable) for variable in entry["variables"]],
            coordinates=[DerivedCoordinate(**coordinate) for coordinate in entry["coordinates"]],
        )
        derivations.append(derivation)
    return derivations


def derivations_as_json(derivations: Iterable[Derivation]) -> str:
    """Return the text from which `read_derivations` gets these derivations back."""
    entries = []
    for derivation in derivations:
        variables = [variable._asdict() for variable in derivation.variables]
        coordinates = [coordinate._asdict() for coordinate in derivation.coordinates]
        entries.append(derivation._asdict() | {"variables": variables, "coordinates": coordinates})
    return json.dumps(entries)
