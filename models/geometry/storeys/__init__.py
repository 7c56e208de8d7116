"""Buildings of several floors: their rooms, and the doors, exits and stairs between them."""
