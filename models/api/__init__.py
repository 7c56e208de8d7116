"""What a model declares and implements, and the checks of what users give to it."""
