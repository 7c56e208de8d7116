"""A store's record of the code, data and libraries that made its replicates."""
