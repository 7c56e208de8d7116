"""Reading a building from an IFC model."""
