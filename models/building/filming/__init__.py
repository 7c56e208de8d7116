"""How `replay` shows the building model: as a film of all floors, or as a file of trajectories."""
