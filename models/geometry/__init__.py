"""Floors, walls, exits, routes and the placement of people. They know no model."""
