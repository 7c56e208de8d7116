"""What the measures of a crowd share: their input of positions, and its triangulation."""
