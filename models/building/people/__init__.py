"""Who is in a building: their profiles, the distributions of their traits, and where they start."""
