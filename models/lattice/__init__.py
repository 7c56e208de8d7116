"""Finding the exit in the dark, on a lattice (Cirillo and Muntean). `exact_solution` is public."""

from crowdsweep.models.lattice.exact import exact_solution

__all__ = ["exact_solution"]
