"""Running workers as actors on Ray."""
