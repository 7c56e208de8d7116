"""Hard disks crowding round a counter (Piazza)."""
