"""Turning a drawing into a sweep file of the building model."""
