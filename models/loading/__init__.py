"""Finding and loading the model that a user names."""
