"""The frames of an animation, and how they are drawn."""
