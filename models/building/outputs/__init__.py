"""The outputs of the building model: their declarations, and how they are measured."""
