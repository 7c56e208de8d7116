"""Reading a floor from a DXF drawing."""
