"""People leave a building of several floors, by its doors, stairs and exits."""
